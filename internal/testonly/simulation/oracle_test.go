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
		}
	}
	for _, d := range w.devices {
		w.judgeRest(d)
	}
	if n := w.server.Undelivered(); n > 0 {
		w.journal.fail("the server has %d requests undelivered", n)
	}
	return t
}

func (w *world) judgeAlert(owner *device, group mcptt.URI, history account) {
	id, f := alertID{owner.user, group}, history.fate(group)
	active := slices.ContainsFunc(w.server.Alerts(), func(a mcptttest.Alert) bool { return alertID{a.User, a.Group} == id })
	switch believed := owner.ownAlert(group) != ""; {
	case f == standing && !active:
		w.journal.fail("%v %s", id, lost)
	case f != standing && f != open && active:
		w.journal.fail("%v is still active", id)
	case believed && !active && (history.wanted || !history.unsavedWish):
		// Only a cancel that left, and that a crash then took before it was saved, can bring this about.
		w.journal.fail("%v is active only in its handset", id)
	case f == standing && !believed && history.contestedAt.IsZero():
		// The notice of a dispatcher's cancel names no one alert, and a late one must be obeyed (12.1.1.3 2b).
		w.journal.fail("%v is unknown to its handset", id)
	}
	want := 0
	if active {
		want = 1
	}
	for _, d := range w.devices {
		board := slices.DeleteFunc(d.client.Alerts(), func(a mcptt.Alert) bool { return alertID{a.User, a.Group} != id })
		if d != owner && len(board) != want {
			w.journal.fail("%v is on the board of %s %d times, want %d", id, d.name, len(board), want)
		}
	}
	if shown := w.dispatcher.timesShown(id); shown != want {
		w.journal.fail("the dispatcher's events show %v %d times, want %d", id, shown, want)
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
