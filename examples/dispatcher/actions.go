package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/mcptt"
)

var (
	errOvertaken   = errors.New("it has ended or was raised again since it was shown, so nothing was sent")
	errStillActive = errors.New("the server accepted the cancel, but the alert is active again")
	errNoGroup     = errors.New("the alert names no group, and the console has none to send a cancel on")
	errNoUser      = errors.New("the alert names no user, so a cancel could not say whose it is")
	errBadTarget   = errors.New(`"what" must be "alert", "emergency" or "peril"`)
)

// sighting is what an operator acknowledges: each alert and each group with its
// Updated. What has changed since then was not seen.
type sighting struct {
	Alerts map[cardID]millis    `json:"alerts"`
	Groups map[mcptt.URI]millis `json:"groups"`
}

// acknowledge is the console's own affair: nothing goes to the network.
func (d *desk) acknowledge(seen sighting) {
	d.change(func() {
		var lines []entry
		for id, updated := range seen.Alerts {
			if c := d.Cards[id]; c.Unseen && c.Updated == updated {
				d.markSeen(c)
				lines = append(lines, entry{Kind: kindAcknowledged, User: c.User, Group: c.Group})
			}
		}
		for group, updated := range seen.Groups {
			if note := d.Alarms[group]; note.Unseen && note.Updated == updated {
				note.Unseen = false
				d.Alarms[group] = note
				lines = append(lines, entry{Kind: kindAcknowledged, Group: group})
			}
		}
		switch {
		case len(lines) == 1:
			d.Timeline.add(lines[0])
		case len(lines) > 1:
			d.Timeline.add(entry{Kind: kindAcknowledged, Detail: fmt.Sprintf("%d at once", len(lines))})
		}
	})
}

func (d *desk) markSeen(c card) {
	if c.Unseen = false; c.active() {
		d.put(c)
	} else {
		d.remove(c.ID)
	}
}

// target is what a cancel ends.
type target string

const (
	targetAlert     target = "alert"
	targetEmergency target = "emergency"
	targetPeril     target = "peril"
)

// order is a cancel that an operator has confirmed.
type order struct {
	What target `json:"what"`
	// ID names an alert, and Group a group.
	ID    cardID    `json:"id"`
	Group mcptt.URI `json:"group"`
	// Updated is the alert's or the group's, so that a dialogue that was left open
	// cannot end a call for help that came after it.
	Updated millis `json:"updated"`
}

func (d *desk) cancel(ctx context.Context, o order) error {
	switch o.What {
	case targetAlert:
		return d.cancelAlert(ctx, o)
	case targetEmergency:
		return d.cancelPriority(o, kindEmergencyEnded, func() error { return d.client.CancelEmergency(ctx, o.Group, nil) })
	case targetPeril:
		return d.cancelPriority(o, kindPerilEnded, func() error { return d.client.CancelImminentPeril(ctx, o.Group) })
	}
	return errBadTarget
}

func (d *desk) cancelAlert(ctx context.Context, o order) error {
	var c card
	d.change(func() {
		if c = d.Cards[o.ID]; c.active() && c.Updated == o.Updated {
			d.markSeen(c)
		}
	})
	if !c.active() || c.Updated != o.Updated {
		return errOvertaken
	}
	err := d.sendAlertCancel(ctx, c)
	if err != nil {
		d.note(entry{Kind: kindCancelFailed, User: c.User, Group: c.Group, Detail: err.Error()})
	}
	return err
}

func (d *desk) sendAlertCancel(ctx context.Context, c card) error {
	if c.User == "" {
		return errNoUser
	}
	group := c.Group
	if group == "" {
		if len(d.watched) == 0 {
			return errNoGroup
		}
		group = d.watched[0]
	}
	if err := d.client.CancelAlert(ctx, group, &mcptt.CancelOptions{User: c.User}); err != nil {
		return err
	}
	raisedSince := func(a mcptt.Alert) bool {
		return a.Updated.UnixMilli() > c.Updated && cardIDOf(a.Group, a.User) == c.ID
	}
	if slices.ContainsFunc(d.client.Alerts(), raisedSince) {
		return errStillActive
	}
	// No event comes for an alert that the desk remembered and the client's Store had lost.
	d.change(func() {
		if d.Cards[c.ID].Updated == c.Updated {
			d.alertEnded(c.ID, d.client.User())
		}
	})
	return nil
}

// cancelPriority writes the timeline itself, since a server tells everyone of a
// cancel but the one who asked.
func (d *desk) cancelPriority(o order, ended entryKind, send func() error) error {
	var note groupNote
	d.read(func() { note = d.Alarms[o.Group] })
	if !note.active() || note.Updated != o.Updated {
		return errOvertaken
	}
	if err := send(); err != nil {
		d.note(entry{Kind: kindCancelFailed, Group: o.Group, Detail: err.Error()})
		return err
	}
	d.note(entry{Kind: ended, Group: o.Group, By: d.client.User()})
	return nil
}
