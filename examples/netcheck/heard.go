package main

import "github.com/mcptt-go/sdk/mcptt"

// isTestAlert reports whether an alert is of a kind that the check raises, and is the owner's.
func (c *check) isTestAlert(alert mcptt.Alert, owner *user) bool {
	isExtra := c.plan.private && alert.Peer != "" || c.plan.criteria != "" && alert.AdHoc
	return alert.User.Equal(owner.User()) && (alert.Group.Equal(c.plan.group) || isExtra)
}

func (c *check) alertRaised(owner *user) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool {
		raised, is := event.(mcptt.AlertRaised)
		if !is || raised.Moved || !c.isTestAlert(raised.Alert, owner) {
			return false
		}
		if raised.Position.IsZero() {
			c.note("the alert came without its position")
		}
		c.alertedOn = raised.Group
		return true
	}
}

// alertCancelled picks the end of the alert that was last heard.
func (c *check) alertCancelled(owner *user) func(mcptt.Event) bool {
	return func(event mcptt.Event) bool {
		cancelled, is := event.(mcptt.AlertCancelled)
		if !is || cancelled.Dismissed || !cancelled.User.Equal(owner.User()) || cancelled.Group.Canonical() != c.alertedOn.Canonical() {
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
