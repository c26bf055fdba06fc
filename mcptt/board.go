package mcptt

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/sipmsg"
)

// board holds the alerts of other users. Nothing but a cancel takes one off.
type board struct{ alerts map[alertKey]*Alert }

type alertKey struct{ group, user URI }

func keyOf(group, user URI) alertKey { return alertKey{group.Canonical(), user.Canonical()} }

func (b *board) get(group, user URI) *Alert { return b.alerts[keyOf(group, user)] }

// endedBy returns an alert that a cancel would end: one that named no group ends
// with any cancel of its user's.
func (b *board) endedBy(group, user URI) *Alert { return cmp.Or(b.get(group, user), b.get("", user)) }

func (b *board) put(alert *Alert) {
	if b.alerts == nil {
		b.alerts = map[alertKey]*Alert{}
	}
	b.alerts[keyOf(alert.Group, alert.User)] = alert
}

func (b *board) appendTo(alerts []Alert) []Alert {
	for _, alert := range b.alerts {
		alerts = append(alerts, *alert)
	}
	return alerts
}

func (b *board) newestFirst() []Alert {
	alerts := b.appendTo(nil)
	slices.SortFunc(alerts, newestFirst)
	return alerts
}

func newestFirst(a, b Alert) int {
	if order := b.Raised.Compare(a.Raised); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Group, b.Group))
}

// onlyGroupOf finds the group of a cancel that names none, if there is no doubt.
func (b *board) onlyGroupOf(user URI) (group URI) {
	found, user := 0, user.Canonical()
	for key, alert := range b.alerts {
		if key.user == user {
			found, group = found+1, alert.Group
		}
	}
	if found != 1 {
		return ""
	}
	return group
}

// roomFor refuses a new alert on a full board, rather than push an active one off.
func (c *Client) roomFor(group, user URI) error {
	if len(c.board.alerts) >= c.config.MaxAlerts && c.board.get(group, user) == nil {
		return fmt.Errorf("%w: the board holds %d alerts (Config.MaxAlerts)", ErrLimit, c.config.MaxAlerts)
	}
	return nil
}

func (c *Client) alertRaised(n *sipmsg.Notice) {
	if g := c.groups[n.Group.Canonical()]; g != nil && g.alert.active() && c.isUser(n.User) {
		return // The echo of our own.
	}
	now := time.Now()
	known := c.board.get(n.Group, n.User)
	alert := Alert{Group: n.Group, User: n.User, Raised: now, Status: AlertReceived}
	if known != nil {
		alert = *known
	}
	alert.Updated, alert.Alias, alert.Organisation = now, cmp.Or(n.Alias, alert.Alias), cmp.Or(n.Organisation, alert.Organisation)
	if report := n.Location.Report; report != nil && !report.Position.IsZero() {
		alert.Position = report.Position
	}
	c.board.put(&alert)
	c.storeAlert(alert.Group, alert.User, &alert)
	c.emit(AlertRaised{Alert: alert, Repeat: known != nil})
}

func (c *Client) alertCancelled(group, user, by URI) {
	for alert := c.board.endedBy(group, user); alert != nil; alert = c.board.endedBy(group, user) {
		delete(c.board.alerts, keyOf(alert.Group, alert.User))
		c.storeAlert(alert.Group, alert.User, nil)
	}
	c.emit(AlertCancelled{Group: group, User: user, By: by})
}

func (c *Client) isUser(id URI) bool { return id != "" && id.Equal(c.config.User) }
