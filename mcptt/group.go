package mcptt

import (
	"context"
	"fmt"
	"log/slog"
	"maps"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/alerts"
	"github.com/mcptt-go/sdk/internal/client/calls"
	"github.com/mcptt-go/sdk/internal/client/journal"
)

// maxGroups limits the groups on which something is going on at one time.
const maxGroups = 4096

// group is a client's business on one group.
type group struct {
	client   *Client
	id       URI
	psi      URI // where its requests go
	machines *emergency.Group

	alert  *alerts.Own
	calls  calls.Target
	stored journal.Group
	adHoc  adHocAlert // only on AdHocGroup
}

// group returns the group with the given ID, new if need be.
func (c *Client) group(id URI) *group {
	key := id.Canonical()
	g := c.groups[key]
	if g == nil {
		if c.groups == nil {
			c.groups = map[URI]*group{}
		}
		if len(c.groups) >= maxGroups {
			c.forgetIdleGroups()
		}
		g = &group{client: c, id: id, machines: c.user.NewGroup(), stored: journal.Group{ID: id}}
		g.alert = c.newAlert(g)
		g.calls = c.newTarget(g)
		c.groups[key] = g
	}
	return g
}

func (c *Client) permittedGroup(p *permit) *group {
	g := c.group(p.group)
	g.psi = p.psi
	return g
}

// groupNamedByNetwork is group with a limit, which the user's own actions do not have.
func (c *Client) groupNamedByNetwork(id URI) (*group, error) {
	g := c.group(id)
	if len(c.groups) > maxGroups && g.idle() {
		delete(c.groups, id.Canonical())
		return nil, fmt.Errorf("%w: more than %d groups are active", ErrLimit, maxGroups)
	}
	return g, nil
}

func (c *Client) forgetIdleGroups() {
	maps.DeleteFunc(c.groups, func(_ URI, g *group) bool { return g.idle() })
}

func (g *group) idle() bool {
	return !g.calls.InCall() && !g.calls.HasRequests() && g.alert.Idle() && g.machines.State() == g.client.user.State()
}

// apply follows up a transition of the group's machines: it is stored and
// reported, and whatever was waiting for it goes on.
func (g *group) apply(t emergency.Transition) {
	g.store()
	g.client.record(target{id: g.id}, t)
	g.alert.Review()
	g.calls.Review()
}

func (c *Client) record(of target, t emergency.Transition) {
	if c.conn.trace != nil && len(t.Branches()) > 0 {
		c.conn.observe(Trace{User: c.config.User, Group: of.group(), Peer: of.peer(), Transition: t})
	}
	if !t.Changed() {
		return
	}
	if t.Before.Emergency != t.After.Emergency {
		c.storeClient()
		c.tracking.Reschedule()
	}
	if log := c.conn.log; log.Enabled(context.Background(), slog.LevelInfo) {
		log.Info("transition", "user", c.config.User, "group", of.id, "clause", t.Clause, "state", t.After)
	}
	if c.hasReaders() {
		c.emit(StateChanged{Group: of.group(), Peer: of.peer(), Before: t.Before, After: t.After, Clause: t.Clause})
	}
}

func (g *group) stateError(cause error) error {
	return &StateError{Group: g.id, State: g.machines.State(), Err: cause}
}
