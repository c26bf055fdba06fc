package mobile

import (
	"cmp"
	"context"
	"fmt"

	"github.com/mcptt-go/sdk/mcptt"
)

// CallOptions are the options of [Client.PlaceCall].
type CallOptions struct {
	// Priority is one of the Priority constants; empty is normal.
	Priority string
	// These are as in [mcptt.CallOptions].
	Alert, Chat, NoFloorRequest bool
}

// NewCallOptions returns the options of a call at a priority.
func NewCallOptions(priority string) *CallOptions { return &CallOptions{Priority: priority} }

func (o *CallOptions) translate() (*mcptt.CallOptions, error) {
	if o == nil {
		return nil, nil
	}
	for _, priority := range []mcptt.Priority{mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency} {
		if o.Priority == "" || o.Priority == priority.String() {
			return &mcptt.CallOptions{Priority: priority, Alert: o.Alert, Chat: o.Chat, NoFloorRequest: o.NoFloorRequest}, nil
		}
	}
	return nil, &mcptt.FieldError{Field: "CallOptions.Priority", Err: fmt.Errorf("%q is not a priority", o.Priority)}
}

// PlaceCall places or joins a group call. If the group has an active call and the
// options ask for a priority, it upgrades that call. The options may be null.
func (c *Client) PlaceCall(group string, options *CallOptions) *Result {
	return c.do(func(ctx context.Context) error {
		translated, err := options.translate()
		if err == nil {
			_, err = c.client.Call(ctx, mcptt.URI(group), translated)
		}
		return err
	})
}

// Answer answers the ringing call of a group.
func (c *Client) Answer(group string) *Result { return c.inCall(group, (*mcptt.Call).Answer) }

// Hangup leaves the call of a group, or declines it if it is ringing.
func (c *Client) Hangup(group string) *Result { return c.inCall(group, (*mcptt.Call).Hangup) }

// SetMedia moves the app's end of a group's call, as after a change of network.
func (c *Client) SetMedia(group string, endpoint *Endpoint) *Result {
	return c.inCall(group, func(call *mcptt.Call, _ context.Context) error {
		local, err := endpoint.translate()
		if err != nil {
			return err
		}
		return call.SetMedia(local)
	})
}

func (c *Client) inCall(group string, operation func(*mcptt.Call, context.Context) error) *Result {
	for _, call := range c.client.Calls() {
		if cmp.Or(call.Group(), call.Peer()).Equal(mcptt.URI(group)) {
			return c.do(func(ctx context.Context) error { return operation(call, ctx) })
		}
	}
	return resultOf(fmt.Errorf("there is no call on %q: %w", group, mcptt.ErrCallEnded))
}

// CancelEmergency ends a group's emergency, with or without a call, and with
// alertToo the user's own alert as well.
func (c *Client) CancelEmergency(group string, alertToo bool) *Result {
	return c.do(func(ctx context.Context) error {
		return c.client.CancelEmergency(ctx, mcptt.URI(group), &mcptt.CancelOptions{Alert: alertToo})
	})
}

// CancelImminentPeril ends a group's imminent peril, with or without a call.
func (c *Client) CancelImminentPeril(group string) *Result {
	return c.do(func(ctx context.Context) error { return c.client.CancelImminentPeril(ctx, mcptt.URI(group)) })
}

// Calls returns the calls that have not ended.
func (c *Client) Calls() *CallList {
	list := &CallList{}
	for _, call := range c.client.Calls() {
		list.items = append(list.items, callOf(call.Status()))
	}
	return list
}
