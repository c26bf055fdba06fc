package mcptt

import (
	"cmp"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
)

// alertGoal is what the network has yet to be told of the user's alert.
type alertGoal string

const (
	settled    alertGoal = ""
	raising    alertGoal = "raise"
	cancelling alertGoal = "cancel"
)

// ownAlert brings the network to the user's latest wish for the alert on one
// group, however many attempts that takes. This file decides what is wanted and
// when it is reached; attempt.go does the sending, and stray.go the repeating.
type ownAlert struct {
	group   *group
	goal    alertGoal
	waiters []func(error)
	intent  emergency.Intent
	carrier *request // the call or cancel that carries the goal, if no MESSAGE does

	attempts attempts
	strays   strays

	given        location.Position // for the next attempt, in place of the locator's
	again        bool              // it was raised anew after the latest attempt had left
	position     location.Position // the latest that went out
	positionLags bool              // that was not a fresh one
	raised       time.Time
	updated      time.Time
	mayBeKnown   bool // some attempt at it may have reached the network
	acknowledged bool

	knownBeforeCarrier bool // mayBeKnown, should the carrier come back unread (491)
}

func (a *ownAlert) mea() emergency.MEA { return a.group.machines.State().MEA }

func (a *ownAlert) active() bool {
	return a.goal == raising || a.mea() != emergency.MEANoAlert
}

func (a *ownAlert) idle() bool {
	return a.goal == settled && a.strays.repeat == settled && !a.group.machines.AlertOutstanding()
}

func (a *ownAlert) status() AlertStatus {
	switch mea := a.mea(); {
	case a.goal == raising:
		return AlertPending
	case mea == emergency.MEACancelPending:
		return AlertCancelling
	case mea == emergency.MEAInitiated && a.acknowledged:
		return AlertAcknowledged
	case mea == emergency.MEAInitiated:
		return AlertAccepted
	case a.attempts.err != nil:
		return AlertFailed
	}
	return AlertEnded
}

func (a *ownAlert) snapshot() Alert {
	config := &a.group.client.config
	alert := Alert{
		Group: a.group.id, User: config.User, Alias: config.Alias,
		Position: a.position, Raised: a.raised, Updated: a.updated, Status: a.status(),
	}
	if config.Profile != nil {
		alert.Organisation = config.Profile.Organisation
	}
	return alert
}

func (a *ownAlert) report(err error) {
	a.group.store()
	a.group.client.emit(AlertProgress{Group: a.group.id, Status: a.status(), Attempt: a.attempts.count, Err: err})
}

func (a *ownAlert) stillPending(cause error) error {
	what := "the alert"
	if a.goal == cancelling {
		what = "the cancel of the alert"
	}
	return withLatest(fmt.Errorf("%s is %w: %w", what, ErrPending, cause), a.attempts.err)
}

// aim sets a new goal, which overtakes the one before.
func (a *ownAlert) aim(goal alertGoal) {
	a.halt()
	overtaken := a.goal != goal
	if goal == raising {
		// A cancel that is not through, or is to be repeated, may have left an alert behind.
		a.mayBeKnown = a.mayBeKnown || a.goal == cancelling || a.strays.repeat == cancelling
		a.strays.cancelled = false
	}
	if goal == raising && (a.goal == cancelling || a.goal == settled && a.mea() != emergency.MEAInitiated) {
		a.raised, a.acknowledged = time.Now(), false
		a.updated, a.position = a.raised, location.Position{}
	}
	a.goal, a.strays.repeat = goal, settled
	if overtaken {
		a.attempts.restart()
		a.group.store()
		a.answerWaiters(ErrCancelled)
	}
}

func (a *ownAlert) await(waiter func(error)) {
	if waiter != nil {
		a.waiters = append(a.waiters, waiter)
	}
}

func (a *ownAlert) answerWaiters(err error) {
	waiters := a.waiters
	a.waiters = nil
	for _, waiter := range waiters {
		waiter(err)
	}
}

// raise sends the alert by MESSAGE: now, or after the attempt that is under way.
func (a *ownAlert) raise(position location.Position, waiter func(error)) {
	if !position.IsZero() {
		a.given = position
		a.group.client.remember(position)
	}
	if a.goal == raising && a.attempts.underWay {
		a.again = true
		a.await(waiter)
		return
	}
	a.aim(raising)
	a.await(waiter)
	a.group.client.membership.hurry()
	a.attempt()
}

// carry lets a call or a cancel carry the goal. A MESSAGE takes over if that
// fails, or is too slow for an alert.
func (a *ownAlert) carry(goal alertGoal, r *request) {
	a.aim(goal)
	a.carrier, a.intent, a.knownBeforeCarrier = r, r.intent, a.mayBeKnown
	if a.attempts.count++; goal == raising {
		a.group.client.remember(r.position)
		a.attempts.timer = a.group.client.after(firstPatience, a.attempt)
	}
	a.report(nil)
}

// cancel ends the alert (12.1.1.2).
func (a *ownAlert) cancel(waiter func(error)) error {
	g := a.group
	if a.goal == cancelling && a.mea() == emergency.MEACancelPending {
		a.await(waiter)
		return nil
	}
	if a.goal == raising && !a.mayBeKnown && !a.attempts.mayHaveLeft() {
		a.withdraw()
		waiter(nil)
		return nil
	}
	intent, t, err := g.machines.Cancel(emergency.CancelRequest{Alert: emergency.OwnAlert}, emergency.AllRights)
	if err != nil {
		return err
	}
	a.aim(cancelling)
	a.intent = intent
	a.await(waiter)
	g.apply(t)
	a.attempt()
	return nil
}

// withdraw ends an alert of which no attempt has left.
func (a *ownAlert) withdraw() {
	g := a.group
	if a.halt(); a.mea() == emergency.MEAConfirmPending && a.intent.Indications.Emergency == emergency.True {
		// Take it over from its call, which goes on.
		a.intent, _, _ = g.machines.SendAlert(emergency.AllRights)
	}
	a.goal, a.attempts.err = settled, nil
	g.apply(g.machines.Withdraw(a.intent))
	a.finish(ErrCancelled)
}

// review looks, after each transition, whether the goal is reached or lost.
func (a *ownAlert) review() {
	mea, outstanding := a.mea(), a.group.machines.AlertOutstanding()
	switch {
	case a.goal == settled || a.attempts.quiet:
		a.mayBeKnown = a.mayBeKnown && outstanding
	case mea == emergency.MEAConfirmPending || mea == emergency.MEACancelPending:
	case a.goal == raising && mea == emergency.MEAInitiated && (a.attempts.accepted || a.carrier != nil), a.goal == cancelling && !outstanding:
		a.succeed()
	case a.carrier != nil && a.carrierRefused():
		a.fail(cmp.Or(a.carrier.err, ErrDenied))
	case !outstanding && a.group.client.config.NoRetry && a.attempts.mayHaveLeft():
		a.finish(ErrCancelled)
	case !outstanding, a.carrier != nil && a.goal == raising:
		// Another user's cancel does not end a pending alert: it may be of an earlier one.
		a.attempt()
	case a.carrier != nil && !a.group.client.config.NoRetry:
		_ = a.cancel(nil) // It is outstanding, so there is one to cancel.
	case a.goal == cancelling:
		a.fail(ErrDenied)
	}
}

// carrierRefused reports whether the network spoke against the goal itself, and
// not only against the request that carried it.
func (a *ownAlert) carrierRefused() bool {
	if a.goal == raising {
		return a.carrier.alertSaid == emergency.False
	}
	err := a.carrier.err
	status := rejected(err).Status
	unread := status == sip.StatusCallTransactionDoesNotExists || status == sip.StatusRequestPending || forgotten(err)
	return a.carrier.alertSaid == emergency.True || isVerdict(err) && !unread
}

func (a *ownAlert) succeed() {
	goal, again, newer := a.goal, a.again, a.given
	a.attempts.err = nil
	a.strays.cancelled = a.strays.cancelled || goal == cancelling && !a.attempts.quiet
	if goal == cancelling && !a.requestAnswered() {
		a.strays.add(raising) // The word that ended it may be late, and of an earlier alert.
	}
	a.halt()
	a.repeatIfCrossed(goal)
	receiptCameFirst := a.acknowledged && goal == raising
	a.acknowledged = false
	if a.finish(nil); receiptCameFirst {
		a.acknowledge()
	}
	if goal == raising && (again || !newer.IsZero()) {
		a.raise(newer, nil)
	}
}

func (a *ownAlert) endedByOther() {
	a.attempts.err = nil
	a.report(nil)
}

func (a *ownAlert) fail(err error) {
	a.attempts.err = err
	a.finish(err)
}

func (a *ownAlert) finish(err error) {
	a.stopAttempt()
	quiet := a.attempts.quiet
	a.goal, a.given, a.attempts.quiet = settled, location.Position{}, false
	a.mayBeKnown = a.mayBeKnown && a.group.machines.AlertOutstanding()
	if a.group.store(); !quiet {
		a.report(err)
	}
	a.answerWaiters(err)
}

// halt stops all sending, and keeps the goal.
func (a *ownAlert) halt() {
	a.stopAttempt()
	a.strays.timer.Stop()
}

// acknowledge takes the controlling function's receipt, which can overtake the 2xx.
func (a *ownAlert) acknowledge() {
	if a.acknowledged || a.goal != raising && a.mea() != emergency.MEAInitiated {
		return
	}
	if a.acknowledged, a.mayBeKnown = true, true; a.goal == settled {
		a.report(nil)
	}
}

// departs notes that the goal is about to go on the wire, and returns the
// location report that an alert is to carry (6.2.9.1).
func (a *ownAlert) departs(position location.Position) *location.Report {
	a.attempts.departed, a.again = time.Now(), false
	if a.goal != raising {
		return nil
	}
	c := a.group.client
	a.mayBeKnown = a.mayBeKnown || a.carrier != nil
	a.updated, a.positionLags = a.attempts.departed, c.locating.lagging()
	if position.IsZero() {
		return nil
	}
	report := c.locator().reporter.AlertReport(a.updated, position)
	a.position = report.Position
	c.locating.scheduleReport()
	return &report
}

// fresherPosition sends the alert again if it went out before the locator answered.
func (a *ownAlert) fresherPosition(position location.Position) {
	if a.positionLags && (a.goal == raising && a.carrier == nil || a.goal == settled && a.mea() == emergency.MEAInitiated) {
		a.positionLags = false
		a.raise(position, nil)
	}
}
