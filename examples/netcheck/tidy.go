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
	errs := []error{c.lowerPriority(ctx), c.endAlert(ctx, c.first, c.second), c.endAlert(ctx, c.second, c.first)}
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
	stands := func(u *user) bool { return c.raised != mcptt.Normal && u.State(c.plan.group).Priority() == c.raised }
	cancel, what := c.cancelEmergency(false), "the group's emergency"
	if c.raised == mcptt.ImminentPeril {
		cancel, what = c.cancelPeril, "the group's imminent peril"
	}
	if stands(c.first) {
		if err := c.within(ctx, cancel); err != nil {
			return mayStand(what, err)
		}
	}
	return mayStand(what, c.awaitEnd(ctx, c.second, stands))
}

// endAlert cancels the owner's alert. What stays is dismissed, so that it spoils no later step.
func (c *check) endAlert(ctx context.Context, owner, witness *user) (err error) {
	stands := func(u *user) bool { return u.showsAlert(owner.User(), c.plan.group) }
	if stands(owner) {
		err = c.within(ctx, func(ctx context.Context) error { return owner.CancelAlert(ctx, c.plan.group, nil) })
	}
	if err == nil {
		err = c.awaitEnd(ctx, witness, stands)
	}
	for _, u := range []*user{owner, witness} {
		_ = u.DismissAlert(c.plan.group, owner.User()) // There is seldom one to dismiss.
	}
	return mayStand("the alert of "+string(owner.User()), err)
}

func (c *check) awaitEnd(ctx context.Context, witness *user, stands func(*user) bool) error {
	ended := func(mcptt.Event) bool { return !stands(witness) }
	if ended(nil) || c.within(ctx, func(ctx context.Context) error { return c.await(ctx, witness, ended) }) == nil {
		return nil
	}
	return fmt.Errorf("%s has not heard of its end", witness.User())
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
