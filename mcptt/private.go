package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/calls"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// PrivateState is the user's emergency state and the three machines of private calls with
// one other user.
type PrivateState = emergency.PrivateState

// ErrNotAPeer is the cause of the [FieldError] for a private call to oneself or to a group.
var ErrNotAPeer = errors.New("a private call needs another user")

// AnswerMode is how a private call asks to be answered.
type AnswerMode string

// The values of an [AnswerMode]. Each needs its own right in the user profile.
const (
	AnswerAutomatic AnswerMode = "automatic" // unless the other user has chosen manual answer
	AnswerManual    AnswerMode = "manual"
	AnswerForced    AnswerMode = "forced" // whatever the other user has chosen
)

var answerActions = map[AnswerMode]profile.Action{
	AnswerAutomatic: profile.AutomaticAnswer, AnswerManual: profile.ManualAnswer, AnswerForced: profile.ForceAnswer,
}

// PrivateCallOptions are the options of [Client.PrivateCall].
type PrivateCallOptions struct {
	// Priority is [Normal] or [Emergency]. A private call has no imminent peril.
	Priority Priority
	// Alert sends the other user an emergency alert, and so makes the call an emergency.
	// Only the call can carry it: if the call fails, so does the alert, and
	// [AlertProgress] says why. Alert a group then, with [Client.SendAlert].
	Alert bool
	// Position, if known, is sent without asking Config.Locator.
	Position location.Position
	// Answer is automatic by default, or manual if the profile allows only that.
	Answer AnswerMode
	// NoFloorControl lets both users talk at once (11.1.2.2). NoFloorRequest only leaves
	// out the implicit floor request (6.4).
	NoFloorControl, NoFloorRequest bool
	// KeyManagement is the value of the offer's a=key-mgmt (RFC 4567), such as "mikey"
	// and a message. The other user finds it in the Attributes of [CallStatus.Remote].
	KeyManagement string
}

// PrivateCall calls one other user (11.1.1), and returns when that user has answered. It
// follows the rules of [Client.Call], and the [Call] is upgraded and cancelled in the same way.
//
// An emergency between two users outlasts its call, and only a call can cancel it. Until
// then each call between them is an emergency call.
func (c *Client) PrivateCall(ctx context.Context, user URI, options *PrivateCallOptions) (*Call, error) {
	if c.config.Controlling != nil {
		return nil, fmt.Errorf("%w: a participating function places no private call", errors.ErrUnsupported)
	}
	private := orZero(options)
	if err := c.checkPrivateCall(user, private); err != nil {
		return nil, err
	}
	asked, p, err := c.permitCall(target{user, true}, CallOptions{
		Priority: private.Priority, Alert: private.Alert, Position: private.Position, NoFloorRequest: private.NoFloorRequest,
	})
	if err != nil {
		return nil, err
	}
	asked.NoFloorControl, asked.KeyManagement = private.NoFloorControl, private.KeyManagement
	if err := c.permitAnswer(user, private.Answer, &asked); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotAuthorised, err)
	}
	return c.call(ctx, p, asked)
}

func (c *Client) checkPrivateCall(user URI, options PrivateCallOptions) error {
	var check checks
	_, known := answerActions[options.Answer]
	keyed := sipmsg.Media{Address: netip.IPv4Unspecified(), Attributes: []string{"key-mgmt:" + options.KeyManagement}}
	check.uri("user", user)
	check.that("PrivateCallOptions.Answer", known || options.Answer == "", "is not an answer mode")
	check.that("PrivateCallOptions.KeyManagement", keyed.Validate() == nil, "must be one line")
	switch {
	case check.err != nil:
		return check.err
	case c.isUser(user) || user.Equal(c.config.Identity):
		return &FieldError{Field: "user", Err: fmt.Errorf("is this client's own: %w", ErrNotAPeer)}
	case c.isGroup(user):
		return &FieldError{Field: "user", Err: fmt.Errorf("is a group: %w", ErrNotAPeer)}
	}
	return nil
}

// isGroup reports whether the client knows an ID to be a group's. An MCPTT ID has the same form.
func (c *Client) isGroup(id URI) (is bool) {
	c.conn.locked(func() {
		g, user := c.groups[id.Canonical()], c.config.Profile
		is = g != nil && g.calls.InCall() || c.member.Statuses()[id.Canonical()] != "" ||
			slices.ContainsFunc(c.config.Groups, id.Equal) || user != nil && slices.ContainsFunc(user.Groups, id.Equal)
	})
	return is
}

// permitAnswer checks the rights that every private call needs (11.1.1.2.1.1), and sets the mode.
func (c *Client) permitAnswer(user URI, mode AnswerMode, asked *calls.Options) error {
	if err := c.authorise(profile.PrivateCall, user); err != nil {
		return err
	}
	err := c.authorise(answerActions[cmp.Or(mode, AnswerAutomatic)], user)
	if err != nil && mode == "" && c.authorise(profile.ManualAnswer, user) == nil {
		mode, err = AnswerManual, nil
	}
	if mode == AnswerManual {
		asked.AnswerMode = sipmsg.AnswerManual
	}
	asked.ForceAnswer = mode == AnswerForced
	return err
}

// Peer returns the other user of a private call, and is empty for a group call.
func (call *Call) Peer() URI { return call.target().peer() }

// PrivateState returns the user's emergency state and the machines of private calls with a user.
func (c *Client) PrivateState(user URI) (state PrivateState) {
	c.conn.locked(func() {
		state = c.user.State().Private()
		if p := c.peers[user.Canonical()]; p != nil {
			state = p.machines.State().Private()
		}
	})
	return state
}

// PrivateStates returns the state of every user with whom some machine is not in state 1.
func (c *Client) PrivateStates() map[URI]PrivateState {
	states := map[URI]PrivateState{}
	c.conn.locked(func() {
		for _, p := range c.peers {
			if state := p.machines.State(); state != c.user.State() {
				states[p.id] = state.Private()
			}
		}
	})
	return states
}
