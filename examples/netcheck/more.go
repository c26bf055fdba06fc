package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

const tryPrivate = "both users' rights to private calls, at the server; " + tryPriorities

// extras are the procedures that a network need not offer. Each is tried only on request.
type extras struct {
	private, follow bool
	// criteria choose who gets an ad hoc alert, and area is a point in one of the server's areas.
	criteria string
	area     location.Position
}

func (c *check) extraStories() (stories [][]step) {
	if c.plan.private {
		stories = append(stories, []step{
			{"private emergency call", c.placePrivately(mcptt.Emergency), c.privateCallAt(mcptt.Emergency), tryPrivate},
			{"private emergency cancel", c.cancelPrivately(false), c.privateCallAt(mcptt.Normal), tryRight},
			{"private upgrade with alert", c.upgradeWithAlert, c.alertRaised(c.first), tryPrivate},
			{"private alert cancel", c.cancelPrivately(true), c.alertCancelled(c.first), tryRight},
		})
	}
	if c.plan.criteria != "" {
		stories = append(stories, []step{
			{"ad hoc alert", c.sendAdHocAlert, c.alertRaised(c.first), "-adhoc with criteria that the second user meets, in the server's words"},
			{"ad hoc cancel", c.cancelAdHocAlert, c.alertCancelled(c.first), tryRight},
		})
	}
	if c.plan.follow {
		stories = append(stories, []step{
			{"following", c.alertAndMove, c.alertMoved, "having the server pass the first user's location reports to the second"},
		})
	}
	if !c.plan.area.IsZero() { // It comes last, since leaving an area can end an affiliation.
		stories = append(stories, []step{
			{"area notice", c.enterArea, enteredArea, "an area at the server, and a location configuration that reports a move"},
		})
	}
	return stories
}

func (c *check) placePrivately(priority mcptt.Priority) func(context.Context) error {
	return func(ctx context.Context) (err error) {
		c.call, err = c.first.PrivateCall(ctx, c.second.User(), &mcptt.PrivateCallOptions{Priority: priority})
		return err
	}
}

func (c *check) upgradeWithAlert(ctx context.Context) error {
	return c.inCall(func(call *mcptt.Call) error {
		return call.Upgrade(ctx, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true})
	})
}

func (c *check) cancelPrivately(alert bool) func(context.Context) error {
	return func(ctx context.Context) error {
		return c.inCall(func(call *mcptt.Call) error { return call.CancelEmergency(ctx, &mcptt.CancelOptions{Alert: alert}) })
	}
}

func (c *check) privateCallAt(priority mcptt.Priority) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool {
		status := statusIn(event)
		return status.Stage == mcptt.CallActive && status.Peer.Equal(c.first.User()) && status.Priority == priority
	}
}

func (c *check) sendAdHocAlert(ctx context.Context) error {
	_, err := c.first.SendAlert(ctx, mcptt.AdHocGroup, &mcptt.AlertOptions{Criteria: c.plan.criteria})
	return err
}

func (c *check) cancelAdHocAlert(ctx context.Context) error {
	return c.first.CancelAlert(ctx, mcptt.AdHocGroup, nil)
}

func (c *check) alertAndMove(ctx context.Context) error {
	if err := c.sendAlert(ctx); err != nil {
		return fmt.Errorf("the alert: %w", err)
	}
	if c.await(ctx, c.second, c.alertRaised(c.first)) != nil {
		return errors.New("the alert did not reach the second user")
	}
	return c.first.SetPosition(nextPosition)
}

func (c *check) alertMoved(event mcptt.Event) bool {
	raised, is := event.(mcptt.AlertRaised)
	return is && raised.Moved && raised.User.Equal(c.first.User()) && raised.Position.Point != nil &&
		raised.Position.Point.Latitude > (testPosition.Point.Latitude+nextPosition.Point.Latitude)/2
}

func (c *check) enterArea(context.Context) error { return c.second.SetPosition(c.plan.area) }

func enteredArea(event mcptt.Event) bool {
	switch e := event.(type) {
	case mcptt.AlertArea:
		return e.Entered
	case mcptt.GroupArea:
		return e.Entered
	}
	return false
}
