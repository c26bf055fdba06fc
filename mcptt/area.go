package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

// policyPatience is how long the 200 to an area notice waits for Config.Policy.
const policyPatience = time.Second

// receiveAlertArea is 12.1.1.6. With a store, it calls accept only once any alert that
// it raises is on its way there, so that a crash after the 200 cannot lose that alert.
func (c *Client) receiveAlertArea(n *sipmsg.Notice, accept func()) {
	entered, named := n.AlertArea == emergency.True, cmp.Or(n.Group, n.AreaGroup)
	c.emit(AlertArea{Group: named, Entered: entered})
	if !entered || !c.config.AreaAlerts || c.user.InEmergency() {
		accept()
		return
	}
	if !c.journal.Works() {
		accept()
		accept = func() {}
	}
	app.Ask(&c.loop, policyPatience,
		func(context.Context) (*permit, error) { return c.permitRedButton(named) },
		func(p *permit, err error) {
			c.raiseAreaAlert(p, err)
			accept()
		},
		c.raiseAreaAlert)
}

func (c *Client) raiseAreaAlert(p *permit, err error) {
	switch {
	case c.loop.Closed() || c.user.InEmergency():
	case errors.Is(err, ErrNotAuthorised):
		c.emit(AlertProgress{Group: p.group, Status: AlertFailed, Err: err})
	case err != nil:
		c.problem(fmt.Errorf("alert on entering an area: %w", err))
	default:
		c.permittedGroup(p).alert.Raise(location.Position{}, nil)
	}
}

// receiveGroupArea is 12.1.1.4. To walk out of an area must not cut the user off from
// the group of their own alert or call.
func (c *Client) receiveGroupArea(id URI, entered bool) {
	report := func(err error) {
		if err != nil && !errors.Is(err, ErrCancelled) {
			c.problem(fmt.Errorf("follow the area of the group %q: %w", id, public(err)))
		}
	}
	if err := id.Validate(); err != nil {
		report(err)
		return
	}
	c.emit(GroupArea{Group: id, Entered: entered})
	switch g := c.groups[id.Canonical()]; {
	case c.config.NoRegister:
		report(errNotRegistered)
	case !entered && g != nil && (g.alert.Active() || g.calls.InCall()):
		report(errors.New("the client stays affiliated, since the user has an alert or a call on it"))
	default:
		c.member.Affiliate(id, entered, report)
	}
}
