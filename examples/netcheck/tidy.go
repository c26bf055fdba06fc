package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/sdk/mcptt"
)

// tidy ends whatever a story has left, even after an interrupt. It gets a row only if it fails.
func (c *check) tidy() {
	ctx := context.Background()
	errs := []error{c.within(ctx, c.lowerPriority)}
	for _, u := range []*user{c.first, c.second} {
		if u.hasAlert(c.plan.group) {
			err := c.within(ctx, func(ctx context.Context) error { return u.CancelAlert(ctx, c.plan.group, nil) })
			errs = append(errs, mayStand("the alert of "+string(u.User()), err))
		}
	}
	for _, u := range []*user{c.first, c.second} {
		for _, call := range u.Calls() {
			_ = c.within(ctx, call.Hangup) // The call ends whatever the answer.
		}
		u.ClearEmergency()
	}
	c.call, c.raised = nil, mcptt.Normal
	if err := errors.Join(errs...); err != nil {
		c.report(row{Step: "clean-up", Result: failed, Error: err.Error(), Try: "ending it at the server's console"})
	}
}

// lowerPriority ends the group's emergency or imminent peril, if it is the check's own.
func (c *check) lowerPriority(ctx context.Context) error {
	switch priority := c.first.State(c.plan.group).Priority(); {
	case priority != c.raised:
		return nil
	case priority == mcptt.Emergency:
		return mayStand("the group's emergency", c.first.CancelEmergency(ctx, c.plan.group, nil))
	case priority == mcptt.ImminentPeril:
		return mayStand("the group's imminent peril", c.first.CancelImminentPeril(ctx, c.plan.group))
	}
	return nil
}

func mayStand(what string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s may still stand: %w", what, err)
}

func (c *check) leave() {
	for _, u := range []*user{c.first, c.second} {
		_ = c.within(context.Background(), u.Shutdown) // tidy has reported what was left.
	}
}
