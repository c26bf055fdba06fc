package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
)

var (
	errOvertaken   = errors.New("it has ended or was raised again since it was shown, so nothing was sent")
	errStillActive = errors.New("the server accepted the cancel, but the alert is active again")
	errNoGroup     = errors.New("the alert names no group, and the console has none to send a cancel on")
	errNoUser      = errors.New("the alert names no user, so a cancel could not say whose it is")
	errNoCall      = errors.New("only the private call could carry a cancel, and it has ended")
	errBadTarget   = errors.New(`"what" must be "alert", "emergency" or "peril"`)
)

// sighting is what an operator marks as seen: each alert and each group with its
// Updated. What has changed since then was not seen.
type sighting struct {
	Alerts map[cardID]millis    `json:"alerts"`
	Groups map[mcptt.URI]millis `json:"groups"`
}

// acknowledge marks as seen. It is the console's own affair: nothing goes to the network.
func (d *desk) acknowledge(seen sighting) {
	d.change(func() {
		var lines []entry
		for id, updated := range seen.Alerts {
			if c := d.Cards[id]; c.Unseen && c.Updated == updated {
				d.markSeen(c)
				lines = append(lines, c.entry(kindAcknowledged, ""))
			}
		}
		for group, updated := range seen.Groups {
			if note := d.Alarms[group]; note.Unseen && note.Updated == updated {
				note.Unseen = false
				d.putNote(group, note)
				lines = append(lines, entry{Kind: kindAcknowledged, Group: group, Private: note.Private})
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

// order is a cancel or a dismissal that an operator has confirmed.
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
		return d.cancelPriority(ctx, o, mcptt.Emergency, kindEmergencyEnded)
	case targetPeril:
		return d.cancelPriority(ctx, o, mcptt.ImminentPeril, kindPerilEnded)
	}
	return errBadTarget
}

// alertOf returns the alert of an order, which the operator has now seen.
func (d *desk) alertOf(o order) (c card, err error) {
	d.change(func() {
		if c = d.Cards[o.ID]; c.active() && c.Updated == o.Updated {
			d.markSeen(c)
		} else {
			err = errOvertaken
		}
	})
	return c, err
}

// groupOf does as much for an order on a group.
func (d *desk) groupOf(o order) (seen groupNote, _ error) {
	d.ifGroupUnchanged(o, func(note *groupNote) {
		note.Unseen = false
		seen = *note
	})
	if !seen.active() {
		return seen, errOvertaken
	}
	return seen, nil
}

// ifGroupUnchanged edits the group's note, unless it has had news since the order.
func (d *desk) ifGroupUnchanged(o order, edit func(*groupNote)) {
	d.change(func() {
		if note := d.Alarms[o.Group]; note.active() && note.Updated == o.Updated {
			edit(&note)
			d.putNote(o.Group, note)
		}
	})
}

// ifAlertUnchanged does the same for the alert's card.
func (d *desk) ifAlertUnchanged(o order, edit func(card)) {
	d.change(func() {
		if c := d.Cards[o.ID]; c.active() && c.Updated == o.Updated {
			edit(c)
		}
	})
}

// unknownOutcome reports whether a cancel that failed may have taken effect all the same.
func unknownOutcome(err error) bool {
	silences := []error{mcptt.ErrTimeout, mcptt.ErrOffline, mcptt.ErrUnconfirmed, mcptt.ErrClosed, context.DeadlineExceeded}
	return slices.ContainsFunc(silences, func(silence error) bool { return errors.Is(err, silence) })
}

func failureKind(err error) entryKind {
	if unknownOutcome(err) {
		return kindCancelUnconfirmed
	}
	return kindCancelFailed
}

func (d *desk) cancelAlert(ctx context.Context, o order) error {
	c, err := d.alertOf(o)
	if err != nil {
		return err
	}
	if err := d.sendAlertCancel(ctx, c); err != nil {
		d.ifAlertUnchanged(o, func(c card) {
			c.Unconfirmed = unknownOutcome(err)
			d.put(c)
		})
		d.note(c.entry(failureKind(err), err.Error()))
		return err
	}
	// No event comes for an alert that the desk remembered and the client's Store had lost.
	d.ifAlertUnchanged(o, func(c card) { d.alertEnded(c.ID, d.client.User()) })
	return nil
}

func (d *desk) sendAlertCancel(ctx context.Context, c card) error {
	if c.User == "" {
		return errNoUser
	}
	if c.Private {
		return d.cancelInPrivateCall(ctx, c.Group, &mcptt.CancelOptions{Alert: true, User: c.User})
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
		return a.Updated.UnixMilli() > c.Updated && cardIDFor(a) == c.ID
	}
	if slices.ContainsFunc(d.client.Alerts(), raisedSince) {
		return errStillActive
	}
	return nil
}

// cancelInPrivateCall is TS 24.379 11.1.1.2.1.4. It ends the emergency with the alert.
func (d *desk) cancelInPrivateCall(ctx context.Context, peer mcptt.URI, options *mcptt.CancelOptions) error {
	for _, call := range d.client.Calls() {
		if call.Peer().Equal(peer) {
			return call.CancelEmergency(ctx, options)
		}
	}
	return errNoCall
}

// cancelPriority writes the timeline itself, since a server tells everyone of a
// cancel but the one who asked.
func (d *desk) cancelPriority(ctx context.Context, o order, priority mcptt.Priority, ended entryKind) error {
	seen, err := d.groupOf(o)
	switch {
	case err != nil:
		return err
	case priority == mcptt.ImminentPeril:
		err = d.client.CancelImminentPeril(ctx, o.Group)
	case seen.Private:
		err = d.cancelInPrivateCall(ctx, o.Group, nil)
	default:
		err = d.client.CancelEmergency(ctx, o.Group, nil)
	}
	if err != nil {
		d.ifGroupUnchanged(o, func(note *groupNote) { note.Unconfirmed = unknownOutcome(err) })
		d.note(entry{Kind: failureKind(err), Group: o.Group, Private: seen.Private, Detail: err.Error()})
		return err
	}
	d.ifGroupUnchanged(o, func(note *groupNote) {
		if note.Doubtful { // No change of state will follow.
			*note.flag(priority) = false
		}
	})
	d.note(entry{Kind: ended, Group: o.Group, Private: seen.Private, By: d.client.User()})
	return nil
}

// dismiss takes an alert, or a group's emergency and imminent peril, off this console
// alone. The client may have forgotten them already.
func (d *desk) dismiss(_ context.Context, o order) error {
	switch o.What {
	case targetAlert:
		return d.dismissAlert(o)
	case targetEmergency, targetPeril:
		return d.dismissPriority(o)
	}
	return errBadTarget
}

func (d *desk) dismissAlert(o order) error {
	c, err := d.alertOf(o)
	if err != nil {
		return err
	}
	if err := d.client.DismissAlert(c.Group, c.User); err != nil && !errors.Is(err, emergency.ErrNothingToCancel) {
		return err
	}
	d.ifAlertUnchanged(o, func(c card) { d.remove(c.ID) })
	d.note(c.entry(kindDismissed, "alert"))
	return nil
}

func (d *desk) dismissPriority(o order) error {
	seen, err := d.groupOf(o)
	if err != nil {
		return err
	}
	if o.Group != "" {
		if err := d.client.DismissEmergency(o.Group); err != nil && !errors.Is(err, emergency.ErrNothingToCancel) {
			return err
		}
	}
	d.ifGroupUnchanged(o, func(note *groupNote) { *note = groupNote{} })
	d.note(entry{Kind: kindDismissed, Group: o.Group, Private: seen.Private, Detail: string(o.What)})
	return nil
}
