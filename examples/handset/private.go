package main

import (
	"context"

	"github.com/mcptt-go/sdk/examples/internal/ordered"
	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
)

// startPrivateCall places the call with a user, or upgrades the one that there is.
func (h *handset) startPrivateCall(c command) {
	options := &mcptt.PrivateCallOptions{Priority: c.priority, Alert: c.alert, Position: h.position}
	var granted mcptt.Priority
	h.runner.Start(func(err error) { h.say(report.CallResult(c.name, granted, err)) }, func(ctx context.Context) error {
		if c.name == "upgrade" && h.callWith(c.peer) == nil {
			return errNoCall
		}
		call, err := h.client.PrivateCall(ctx, c.peer, options)
		if err == nil {
			granted = call.Status().Priority
		}
		return err
	})
}

// cancelPrivately needs the call: between two users, nothing else can carry a cancel.
func (h *handset) cancelPrivately(peer mcptt.URI, priority mcptt.Priority, options mcptt.CancelOptions) ordered.Step {
	return func(ctx context.Context) error {
		switch call := h.callWith(peer); {
		case call == nil:
			return errNoCall
		case priority == mcptt.ImminentPeril:
			return call.CancelImminentPeril(ctx)
		default:
			return call.CancelEmergency(ctx, &options)
		}
	}
}

// callWith returns the private call with a user or, with none named, the current call.
func (h *handset) callWith(peer mcptt.URI) *mcptt.Call {
	if peer == "" {
		return h.currentCall()
	}
	for _, call := range h.client.Calls() {
		if call.Peer().Equal(peer) {
			return call
		}
	}
	return nil
}
