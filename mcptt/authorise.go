package mcptt

import (
	"fmt"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/calls"
	"github.com/mcptt-go/sdk/profile"
)

var rightTo = [...]emergency.Rights{
	profile.SendAlert:           emergency.MaySendAlert,
	profile.CancelAlert:         emergency.MayCancelAlert,
	profile.EmergencyCall:       emergency.MayCallEmergency,
	profile.CancelEmergency:     emergency.MayCancelEmergency,
	profile.ImminentPerilCall:   emergency.MayCallImminentPeril,
	profile.CancelImminentPeril: emergency.MayCancelImminentPeril,
}

// permit is what the app's profile, policy and routing say of one operation. It
// is drawn up on the caller's goroutine, before the lock is taken.
type permit struct {
	group    URI
	private  bool // group is the other user of a private call
	psi      URI
	rights   emergency.Rights
	refusals [len(rightTo)]error
}

// privateActions are what the actions on a group are in a private call (6.2.8.3.1).
var privateActions = map[profile.Action]profile.Action{
	profile.SendAlert:       profile.PrivateAlert,
	profile.EmergencyCall:   profile.EmergencyPrivateCall,
	profile.CancelEmergency: profile.CancelPrivateEmergency,
}

func (c *Client) permit(group URI, actions ...profile.Action) (*permit, error) {
	return c.permitFor(target{id: group}, actions...)
}

func (c *Client) permitFor(to target, actions ...profile.Action) (*permit, error) {
	group := to.id
	var check checks
	if check.uri("group", group); check.err != nil {
		return nil, check.err
	}
	psi, err := c.psiFor(group)
	if err != nil && !to.private {
		return nil, err
	}
	p := &permit{group: group, private: to.private, psi: psi}
	for _, action := range actions {
		asked := action
		if private, differs := privateActions[action]; differs && to.private {
			asked = private
		}
		if reason := c.authorise(asked, group); reason != nil {
			p.refusals[action] = fmt.Errorf("%w: %w", ErrNotAuthorised, reason)
		} else {
			p.rights |= rightTo[action]
		}
	}
	return p, nil
}

func (c *Client) authorise(action profile.Action, group URI) error {
	action, err := c.adHocAction(action, group)
	switch {
	case err != nil:
		return err
	case c.config.ServerDecides:
		return nil
	case c.config.Policy != nil:
		return c.config.Policy(action, group)
	}
	return c.Profile().Authorise(action, group)
}

func (c *Client) psiFor(group URI) (URI, error) {
	if c.config.Controlling == nil {
		return c.config.PSI, nil
	}
	psi, err := c.config.Controlling(group)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrUnknownGroup, err)
	}
	var check checks
	name := "the controlling function of " + string(group)
	check.uri(name, psi)
	check.reachable(name, psi, c.conn.nextHops)
	return psi, check.err
}

// permittedTarget returns the calls of the group or the user that a permit is for.
func (c *Client) permittedTarget(p *permit) *calls.Target {
	if p.private {
		return &c.peer(p.group).calls
	}
	return &c.permittedGroup(p).calls
}

func (p *permit) forCalls() calls.Permit {
	return calls.Permit{PSI: p.psi, Rights: p.rights, Refusal: p.refusalOf}
}

func (p *permit) refusalOf(right emergency.Rights) error {
	for action, refusal := range p.refusals {
		if refusal != nil && rightTo[action] == right {
			return refusal
		}
	}
	return nil
}
