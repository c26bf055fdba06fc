package mobile

import (
	"context"

	"github.com/mcptt-go/sdk/mcptt"
)

// PrivateCallOptions are the options of [Client.PlacePrivateCall].
type PrivateCallOptions struct {
	Emergency bool
	// Answer is "automatic", "manual" or "forced"; empty is the default.
	Answer string
	// These are as in [mcptt.PrivateCallOptions].
	Alert, NoFloorControl, NoFloorRequest bool
	KeyManagement                         string
}

// NewPrivateCallOptions returns the options of an ordinary private call.
func NewPrivateCallOptions() *PrivateCallOptions { return &PrivateCallOptions{} }

func (o *PrivateCallOptions) translate() *mcptt.PrivateCallOptions {
	if o == nil {
		return nil
	}
	options := &mcptt.PrivateCallOptions{
		Alert: o.Alert, Answer: mcptt.AnswerMode(o.Answer),
		NoFloorControl: o.NoFloorControl, NoFloorRequest: o.NoFloorRequest, KeyManagement: o.KeyManagement,
	}
	if o.Emergency {
		options.Priority = mcptt.Emergency
	}
	return options
}

// PlacePrivateCall calls one user or, for an emergency, upgrades the call with that user.
// The options may be null. To act on the call, give the user where a method takes a group.
func (c *Client) PlacePrivateCall(user string, options *PrivateCallOptions) *Result {
	return c.do(func(ctx context.Context) error {
		_, err := c.client.PrivateCall(ctx, mcptt.URI(user), options.translate())
		return err
	})
}

// CancelPrivateEmergency ends the emergency of the active call with a user. alertOf is
// whose alert ends with it: either user's, or with an empty one nobody's.
func (c *Client) CancelPrivateEmergency(user, alertOf string) *Result {
	return c.inCall(user, func(call *mcptt.Call, ctx context.Context) error {
		return call.CancelEmergency(ctx, &mcptt.CancelOptions{Alert: alertOf != "", User: mcptt.URI(alertOf)})
	})
}

// PrivateState is the user's emergency state and the machines of private calls with one
// other user, numbered as in TS 24.379 annex G.
type PrivateState struct {
	Emergency        bool
	MEPP, MEPC, MPEA int
}

// PrivateState returns the state of private calls with a user.
func (c *Client) PrivateState(user string) *PrivateState {
	return privateStateOf(c.client.PrivateState(mcptt.URI(user)))
}

func privateStateOf(s mcptt.PrivateState) *PrivateState {
	return &PrivateState{Emergency: s.Emergency, MEPP: int(s.MEPP), MEPC: int(s.MEPC), MPEA: int(s.MPEA)}
}
