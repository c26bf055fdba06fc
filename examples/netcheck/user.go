package main

import (
	"bytes"
	"context"
	"sync"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

// These are in the open sea, so that nobody takes them for an incident.
var testPosition, nextPosition = location.At(0.5, 0.5), location.At(0.6, 0.5)

// user is a client, and what the check needs to watch it.
type user struct {
	*mcptt.Client
	events <-chan mcptt.Event
	// reached is closed when the first request from the server arrives.
	reached chan struct{}
}

func newUser(config mcptt.Config, group mcptt.URI) (_ *user, err error) {
	u := &user{reached: make(chan struct{})}
	reach := sync.OnceFunc(func() { close(u.reached) })
	config.Trace = func(trace mcptt.Trace) {
		if trace.Message != nil && !trace.Sent && !bytes.HasPrefix(trace.Message, []byte("SIP/")) {
			reach()
		}
	}
	config.Groups, config.Locator = []mcptt.URI{group}, testPosition
	if u.Client, err = mcptt.NewClient(config); err != nil {
		return nil, err
	}
	u.events = u.Events(context.Background()) // until Close
	return u, nil
}
