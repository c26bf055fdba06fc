package main

import "github.com/mcptt-go/sdk/mcptt"

func (c *check) isOf(u *user, id, group mcptt.URI) bool {
	return id.Equal(u.User()) && group.Equal(c.plan.group)
}

func (c *check) alertRaised(owner *user) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool {
		raised, is := event.(mcptt.AlertRaised)
		if !is || !c.isOf(owner, raised.User, raised.Group) {
			return false
		}
		if raised.Position.IsZero() {
			c.note("the alert came without its position")
		}
		return true
	}
}

func (c *check) alertCancelled(owner *user) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool {
		cancelled, is := event.(mcptt.AlertCancelled)
		if !is || cancelled.Dismissed || !c.isOf(owner, cancelled.User, cancelled.Group) {
			return false
		}
		if owner == c.second { // Its word stands for a receipt that the first user may not have had.
			_ = c.first.DismissAlert(c.plan.group, owner.User())
		}
		return true
	}
}

// callUp also picks a change of a call that is up.
func (c *check) callUp(event mcptt.Event) bool {
	status := statusIn(event)
	return status.Stage == mcptt.CallActive && status.Group.Equal(c.plan.group)
}

func statusIn(event mcptt.Event) mcptt.CallStatus {
	switch e := event.(type) {
	case mcptt.IncomingCall:
		return e.Status
	case mcptt.CallChanged:
		return e.Status
	}
	return mcptt.CallStatus{}
}

// priorityBegun wants the call itself at that priority: a notice alone lets nobody speak.
func (c *check) priorityBegun(priority mcptt.Priority) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool { return c.callUp(event) && statusIn(event).Priority == priority }
}

func (c *check) priorityEnded(priority mcptt.Priority) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool {
		notice, is := event.(mcptt.PriorityNotice)
		return is && notice.Ended && notice.Priority == priority && notice.Group.Equal(c.plan.group)
	}
}
