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
	psi      URI
	rights   emergency.Rights
	refusals [len(rightTo)]error
}

func (c *Client) permit(group URI, actions ...profile.Action) (*permit, error) {
	var check checks
	if check.uri("group", group); check.err != nil {
		return nil, check.err
	}
	psi, err := c.psiFor(group)
	if err != nil {
		return nil, err
	}
	p := &permit{group: group, psi: psi}
	for _, action := range actions {
		if reason := c.authorise(action, group); reason != nil {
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
	check.uri("the controlling function of "+string(group), psi)
	return psi, check.err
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
