package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/mcptt"
)

const (
	tryPlain      = "-dialect plain"
	tryPriorities = tryPlain + "; -priorities or -service-config with the network's values"
	tryRight      = tryPlain + "; the user's right to cancel, at the server"
)

// stories lists all that is tried once the users have joined. The steps of a story build on each other.
func (c *check) stories() [][]step {
	emergency, peril := mcptt.CallOptions{Priority: mcptt.Emergency}, mcptt.CallOptions{Priority: mcptt.ImminentPeril}
	withAlert := mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true}
	var stories [][]step
	if !c.plan.second.NoRegister {
		stories = [][]step{{c.reachability()}, {c.affiliation()}}
	}
	return slices.Concat(stories, [][]step{
		{
			{"alert", c.sendAlert, c.alertRaised(c.first), tryPlain + "; the second user's affiliation"},
			{"cancel", c.cancelAlert, c.alertCancelled(c.first), tryRight},
		},
		{
			{"third-party cancel", c.cancelSecondUsersAlert, c.alertCancelled(c.second), tryRight},
		},
		{
			{"emergency call", c.place(emergency), c.priorityBegun(mcptt.Emergency), tryPriorities},
			{"emergency cancel", c.cancelEmergency(false), c.priorityEnded(mcptt.Emergency), tryRight},
		},
		{
			{"alert in a call", c.place(withAlert), c.alertRaised(c.first), "-alerts-by-message; " + tryPlain},
			{"alert cancel in a call", c.cancelEmergency(true), c.alertCancelled(c.first), "-alerts-by-message; " + tryRight},
		},
		{
			{"call", c.place(mcptt.CallOptions{}), c.callUp, "-chat for a chat group; the second user's affiliation"},
			{"upgrade", c.upgrade, c.priorityBegun(mcptt.Emergency), tryPriorities},
			{"upgrade cancel", c.cancelEmergency(false), c.priorityEnded(mcptt.Emergency), tryRight},
		},
		{
			{"imminent peril", c.place(peril), c.priorityBegun(mcptt.ImminentPeril), tryPriorities},
			{"imminent peril cancel", c.cancelPeril, c.priorityEnded(mcptt.ImminentPeril), tryRight},
		},
	}, c.extraStories())
}

func (c *check) joining() step {
	return step{name: "joining", try: "another transport in -server; -proxy; -identity", act: func(ctx context.Context) error {
		for _, u := range []*user{c.first, c.second} {
			if err := u.WaitReady(ctx); err != nil {
				connection := u.Connection()
				return fmt.Errorf("%s is %s: %w", u.User(), connection.Status, cmp.Or(connection.Err, err))
			}
		}
		return nil
	}}
}

// reachability waits for the NOTIFY of any of the second user's subscriptions.
func (c *check) reachability() step {
	return step{name: "reachability", try: "another transport in -server; -trusted-hosts; a way through the firewall, and no -no-listen", act: func(ctx context.Context) error {
		select {
		case <-c.second.reached:
			return nil
		case <-ctx.Done():
			return errors.New("no request from the server has reached the second user")
		}
	}}
}

func (c *check) affiliation() step {
	return step{name: "affiliation", try: tryPlain + "; the users' membership of the group", act: func(ctx context.Context) error {
		for _, u := range []*user{c.second, c.first} {
			if err := u.Affiliate(ctx, c.plan.group); err != nil {
				return fmt.Errorf("%s: %w", u.User(), cmp.Or(u.Hearing()[c.plan.group.Canonical()], err))
			}
		}
		return nil
	}}
}

func (c *check) sendAlert(ctx context.Context) error {
	_, err := c.first.SendAlert(ctx, c.plan.group, nil)
	return err
}

func (c *check) cancelAlert(ctx context.Context) error {
	return c.first.CancelAlert(ctx, c.plan.group, nil)
}

// cancelSecondUsersAlert has the first user play the dispatcher.
func (c *check) cancelSecondUsersAlert(ctx context.Context) error {
	if _, err := c.second.SendAlert(ctx, c.plan.group, nil); err != nil {
		return fmt.Errorf("the second user's alert: %w", err)
	}
	if c.await(ctx, c.first, c.alertRaised(c.second)) != nil {
		return errors.New("the second user's alert did not reach the first")
	}
	return c.first.CancelAlert(ctx, c.plan.group, &mcptt.CancelOptions{User: c.second.User()})
}

func (c *check) place(options mcptt.CallOptions) func(context.Context) error {
	options.Chat = c.plan.chat
	return func(ctx context.Context) (err error) {
		if err := c.awaitCalm(ctx); err != nil {
			return err
		}
		if options.Chat && options.Priority == mcptt.Normal { // Nobody is invited to an ordinary chat.
			if _, err := c.second.Call(ctx, c.plan.group, &options); err != nil {
				return fmt.Errorf("the second user's call: %w", err)
			}
		}
		c.raised = options.Priority
		c.call, err = c.first.Call(ctx, c.plan.group, &options)
		return err
	}
}

// awaitCalm keeps a priority that the group has already from passing for the one that a step asks for.
func (c *check) awaitCalm(ctx context.Context) error {
	calm := func(mcptt.Event) bool { return c.second.State(c.plan.group).Priority() == mcptt.Normal }
	if !calm(nil) && c.await(ctx, c.second, calm) != nil {
		return errors.New("not tried: the second user shows the group in emergency or imminent peril already")
	}
	c.drain()
	return nil
}

func (c *check) upgrade(ctx context.Context) error {
	c.raised = mcptt.Emergency
	return c.inCall(func(call *mcptt.Call) error { return call.Upgrade(ctx, nil) })
}

// inCall is for a call that the second user heard of, though the first may have been told that it failed.
func (c *check) inCall(work func(*mcptt.Call) error) error {
	if c.call == nil {
		return errors.New("the first user has no call")
	}
	return work(c.call)
}

func (c *check) cancelEmergency(alert bool) func(context.Context) error {
	return func(ctx context.Context) error {
		return c.first.CancelEmergency(ctx, c.plan.group, &mcptt.CancelOptions{Alert: alert})
	}
}

func (c *check) cancelPeril(ctx context.Context) error {
	return c.first.CancelImminentPeril(ctx, c.plan.group)
}
