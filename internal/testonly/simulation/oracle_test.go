package simulation

import (
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// fate is what must have become of an alert.
type fate int

const (
	standing  fate = iota // on every board
	cancelled             // by its user, and on none
	overruled             // by the dispatcher, and on none
	refused               // by the server, and on none
	// open may be either, but alike on every board: the dispatcher's cancel crossed the alert, or a crash took the
	// user's word before the disk had it.
	open
	neverRaised
)

// tally counts the alerts of each fate.
type tally [neverRaised + 1]int

func (t *tally) add(other tally) {
	for i, n := range other {
		t[i] += n
	}
}

func (t tally) String() string {
	return fmt.Sprintf("Alerts: %d standing, %d cancelled by the user, %d by the dispatcher, %d refused, %d either way",
		t[standing], t[cancelled], t[overruled], t[refused], t[open])
}

func (a *account) fate(group mcptt.URI) fate {
	switch {
	case a.raisedAt.IsZero():
		return neverRaised
	case group == noAlerts:
		return refused
	case a.unsavedWish, a.unsavedAlert && !a.wanted:
		return open
	case !a.wanted && a.withdrawn && !a.contestedAt.IsZero():
		return open // An earlier alert may have outlived the dispatcher's cancel, unknown to the handset.
	case !a.wanted:
		return cancelled
	case a.arrivedAt.Before(a.raisedAt), a.contestedAt.Before(a.raisedAt):
		return standing // Nobody can cancel an alert before it has arrived.
	case a.overruledAt.After(a.arrivedAt):
		return overruled
	}
	return open
}

const lost = "is lost"

// judge looks at the healed world.
func (w *world) judge() (t tally) {
	for _, owner := range w.handsets {
		for _, group := range groups {
			var history account
			w.ledger.with(alertID{owner.user, group}, func(a *account) { history = *a })
			t[history.fate(group)]++
			w.judgeAlert(owner, group, history)
			w.judgeOwnReport(owner, group, history)
		}
	}
	for _, d := range w.devices {
		w.judgeCalls(d)
		w.judgeRest(d)
	}
	if n := w.server.Undelivered(); n > 0 {
		w.journal.fail("the server has %d requests undelivered", n)
	}
	return t
}

// judgeAlert is the first oracle: the server and every board hold what the users asked for.
func (w *world) judgeAlert(owner *device, group mcptt.URI, history account) {
	id, f, active := alertID{owner.user, group}, history.fate(group), w.serverHolds(owner, group)
	switch knownIgnored := w.quirks.IgnoreAlerts && owner.doubts(group); {
	case f == standing && !active && !knownIgnored:
		w.journal.fail("%v %s", id, lost)
	case f != standing && f != open && active && !w.quirks.IgnoreCancels:
		w.journal.fail("%v is still active", id)
	}
	for _, d := range w.devices {
		board := slices.DeleteFunc(d.client.Alerts(), func(a mcptt.Alert) bool { return alertID{a.User, a.Group} != id })
		// A dispatcher whose cancel was not confirmed has been told so, and keeps the alert.
		kept := len(board) == 1 && d.console() && history.unconfirmed > 0
		if shown := len(board) == 1; d != owner && (len(board) > 1 || shown != active && !kept) {
			w.journal.fail("%v is on the board of %s %d times; the server holds it: %t", id, d.name, len(board), active)
		}
		if shown := d.timesShown(id); d.console() && shown != len(board) {
			w.journal.fail("the dispatcher's events show %v %d times, and its board %d", id, shown, len(board))
		}
	}
}

func (w *world) serverHolds(owner *device, group mcptt.URI) bool {
	return slices.ContainsFunc(w.server.Alerts(), func(a mcptttest.Alert) bool { return a.User == owner.user && a.Group == group })
}

// judgeOwnReport is the second oracle for an alert: what its handset shows is what the
// server holds, or is marked unconfirmed.
func (w *world) judgeOwnReport(owner *device, group mcptt.URI, history account) {
	id, shown, active := alertID{owner.user, group}, owner.ownAlert(group) != "", w.serverHolds(owner, group)
	switch {
	case shown == active, owner.doubts(group):
	case history.unsavedWish || history.unsavedAlert: // A crash took the fact before anything was reported.
	case shown:
		w.journal.fail("%v is active only in its handset", id)
	default:
		w.journal.fail("%v is unknown to its handset", id)
	}
}

// judgeCalls is the second oracle for calls: each has the priority at which the server holds
// its group, or is marked unconfirmed.
func (w *world) judgeCalls(d *device) {
	for _, call := range d.client.Calls() {
		shown, held := call.Status(), w.server.Group(call.Group())
		switch {
		case shown.Stage != mcptt.CallActive:
			w.journal.fail("%s has a call on %s that is still %s", d.name, short(shown.Group), shown.Stage)
		case !slices.Contains(held.Participants, d.user):
			if shown.Priority != mcptt.Normal {
				w.journal.fail("%s shows a call on %s at %v that the server does not have", d.name, short(shown.Group), shown.Priority)
			}
		case shown.Priority != held.Priority && !shown.Unconfirmed:
			w.journal.fail("%s shows its call on %s as %v, and the server holds it as %v", d.name, short(shown.Group), shown.Priority, held.Priority)
		}
	}
}

// judgeRest finds whatever is still pending.
func (w *world) judgeRest(d *device) {
	if status := d.client.Connection().Status; status != mcptt.Ready {
		w.journal.fail("%s is %s", d.name, status)
	}
	if n := d.running.Load(); n > 0 {
		w.journal.fail("%s has %d operations that never returned", d.name, n)
	}
	for _, group := range groups {
		s := d.client.State(group)
		if s.MEA == emergency.MEAConfirmPending || s.MEA == emergency.MEACancelPending || s.MEGC == emergency.MEGCRequested ||
			s.MEG == emergency.MEGConfirmPending || s.MEG == emergency.MEGCancelPending || d.ownAlert(group) == mcptt.AlertPending {
			w.journal.fail("%s is left pending on %s: %v", d.name, short(group), s)
		}
	}
}
