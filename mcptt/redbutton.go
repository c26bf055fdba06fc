package mcptt

import (
	"cmp"
	"context"
	"fmt"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/profile"
)

var errNoTarget = fmt.Errorf("%w: none is selected, and the profile names none", ErrUnknownGroup)

// SelectGroup tells the client which group the user has selected. Until then it is
// the first of Config.Groups. It affiliates to nothing.
func (c *Client) SelectGroup(group URI) error {
	var check checks
	check.uri("group", group)
	if check.err == nil {
		c.conn.locked(func() { c.selected = group })
	}
	return check.err
}

// Target returns the group, or for a private call the user, that an action is for when
// the user names none: the profile's dedicated one or, where the profile leaves the
// choice to the user, the selected group. It is empty if there is none.
func (c *Client) Target(action profile.Action) (target URI) {
	c.conn.locked(func() {
		selected := c.selected
		if selected == "" && len(c.config.Groups) > 0 {
			selected = c.config.Groups[0]
		}
		if action == profile.EmergencyPrivateCall || action == profile.PrivateAlert {
			selected = ""
		}
		target = c.config.Profile.Target(action, selected)
	})
	return target
}

// RedButton is [Client.SendAlert] to the [Client.Target] of an alert. If there is
// none, the error matches [ErrUnknownGroup].
func (c *Client) RedButton(ctx context.Context, options *AlertOptions) (Alert, error) {
	group := c.Target(profile.SendAlert)
	if group == "" {
		return Alert{}, errNoTarget
	}
	return c.SendAlert(ctx, group, options)
}

// permitRedButton takes the fallback if there is no target.
func (c *Client) permitRedButton(fallback URI) (*permit, error) {
	group := cmp.Or(c.Target(profile.SendAlert), fallback)
	if group == "" {
		return nil, errNoTarget
	}
	p, err := c.permit(group, profile.SendAlert)
	if err != nil {
		return nil, err
	}
	return p, p.refusalOf(emergency.MaySendAlert)
}
