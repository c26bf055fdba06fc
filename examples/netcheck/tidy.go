package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
)

// tidy ends whatever a story has left, even after an interrupt. It gets a row only if it fails.
func (c *check) tidy() {
	ctx := context.Background()
	errs := []error{
		c.lowerPriority(ctx), c.endPrivateEmergency(ctx), c.endAlerts(ctx, c.first, c.second), c.endAlerts(ctx, c.second, c.first),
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

// endPrivateEmergency calls again if it has to, since only a call can cancel that.
func (c *check) endPrivateEmergency(ctx context.Context) error {
	state := c.first.PrivateState(c.second.User())
	if state.MEPP == emergency.MEPPNoEmergency {
		return nil
	}
	err := c.within(ctx, func(ctx context.Context) error {
		if len(c.first.Calls()) == 0 {
			if err := c.placePrivately(mcptt.Normal)(ctx); err != nil {
				return err
			}
		}
		return c.cancelPrivately(len(c.alertsOf(c.first, c.first)) > 0)(ctx)
	})
	if err != nil {
		_ = c.first.DismissEmergency(c.second.User()) // It is reported once.
	}
	return mayStand("the two users' private emergency", err)
}

// endAlerts cancels the owner's alerts. What stays is dismissed, so that it spoils no later step.
func (c *check) endAlerts(ctx context.Context, owner, witness *user) (err error) {
	for _, alert := range c.alertsOf(owner, owner) {
		if alert.Peer == "" {
			err = cmp.Or(c.within(ctx, func(ctx context.Context) error { return owner.CancelAlert(ctx, alert.Group, nil) }), err)
		}
	}
	if err == nil {
		err = c.awaitEnd(ctx, witness, func(u *user) bool { return len(c.alertsOf(owner, u)) > 0 })
	}
	for _, u := range []*user{owner, witness} {
		for _, alert := range c.alertsOf(owner, u) {
			_ = u.DismissAlert(cmp.Or(alert.Group, alert.Peer), alert.User) // It may have just ended.
		}
	}
	return mayStand("the alert of "+string(owner.User()), err)
}

// alertsOf returns the owner's test alerts on a user's board.
func (c *check) alertsOf(owner, board *user) []mcptt.Alert {
	return slices.DeleteFunc(board.Alerts(), func(alert mcptt.Alert) bool { return !c.isTestAlert(alert, owner) })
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
