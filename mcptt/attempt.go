package mcptt

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	firstAlertBackOff = 500 * time.Millisecond
	maxAlertBackOff   = 4 * time.Second
	// firstPatience is how long the first attempt waits for its answer. The next
	// wait longer, so that a slow network still gets to say yes.
	firstPatience = 8 * time.Second
	// maxDenials is how many attempts at a cancel must have been upheld for it to count as denied.
	maxDenials = 3
)

// attempts is the progress of the MESSAGEs towards one goal.
type attempts struct {
	count, timeouts, denials int
	err                      error // of the latest
	quiet                    bool  // a cancel that is only repeated, and moves no machine
	rejoined                 bool  // the client joined anew because the server did not know it

	round    int // tells the callbacks of a stopped attempt that they are stale
	underWay bool
	accepted bool
	upheld   bool // a receipt since its 2xx says that the alert stands
	departed time.Time
	joins    int // of the membership, when the latest left
	tx       *sipua.ClientTx
	timer    *sipua.Timer // for the answer, the receipt or the next attempt

	heldUntil time.Time // by the Retry-After of heldBy
	heldBy    sipua.Target
}

func (t *attempts) restart() { *t = attempts{round: t.round} }

func (t *attempts) mayHaveLeft() bool { return t.tx != nil && t.tx.Transmitted() }

// requestAnswered reports whether the latest request for the goal has had a response.
func (a *ownAlert) requestAnswered() bool {
	if r := a.carrier; r != nil {
		return r.accepted || rejected(r.err).Status != 0
	}
	return a.attempts.accepted
}

// stopAttempt gives up on the attempt under way, or on the wait for the next.
func (a *ownAlert) stopAttempt() {
	t := &a.attempts
	unansweredCarrier := a.carrier != nil && a.carrier.sent && !a.requestAnswered()
	if t.mayHaveLeft() || unansweredCarrier {
		a.mayBeKnown = a.mayBeKnown || a.goal == raising
		a.strays.add(a.goal)
	}
	if unansweredCarrier && a.carrier.err == nil && a.group.client.conn.link.Target().Transport == sipua.UDP {
		a.strays.of(a.goal).resentUntil = time.Now().Add(transactionLimit)
	}
	t.tx.Abandon()
	t.timer.Stop()
	t.round++
	t.tx, a.carrier = nil, nil
	t.underWay, t.accepted, t.upheld = false, false, false
}

// attempt sends one MESSAGE towards the goal. MEA follows 12.1.1.1 on each
// attempt at an alert; it stays 4 through those at a cancel.
func (a *ownAlert) attempt() {
	g, t := a.group, &a.attempts
	a.stopAttempt()
	if g.client.closed {
		return
	}
	t.count++
	t.underWay, t.heldUntil = true, time.Time{}
	round := t.round
	if a.goal == raising {
		var transition emergency.Transition
		a.intent, transition, _ = g.machines.SendAlert(emergency.AllRights) // Authorised when it was raised.
		g.apply(transition)
	}
	if !t.quiet {
		a.report(nil)
	}
	g.client.whenOnline(firstPatience, func(error) bool { return true }, func(err error) {
		switch {
		case t.round != round:
		case err != nil:
			a.attemptFailed(reply{err: err})
		case a.goal == cancelling:
			a.transmit(location.Position{})
		default:
			a.locateAndTransmit(round)
		}
	})
}

func (a *ownAlert) locateAndTransmit(round int) {
	given := a.given
	a.given = location.Position{}
	a.group.client.locate(given, func(position location.Position) {
		if a.attempts.round == round {
			a.transmit(position)
		}
	})
}

func (a *ownAlert) transmit(position location.Position) {
	c, t := a.group.client, &a.attempts
	if c.membership != nil {
		t.joins = c.membership.joins
	}
	sender := c.sender(a.group.psi)
	req, err := sender.Message(sipmsg.Content{Group: a.group.id, Intent: a.intent, Location: a.departs(position)})
	tx := c.send(req, err, a.answered)
	if tx == nil {
		return
	}
	if t.tx = tx; !c.config.NoRetry && t.timeouts < 2 {
		t.timer = c.after(firstPatience<<t.timeouts, func() {
			t.timeouts++
			a.attemptFailed(reply{err: ErrTimeout})
		})
	}
}

func (a *ownAlert) answered(re reply) {
	g, t := a.group, &a.attempts
	if re.response != nil {
		// A proxy's 408 or 5xx does not say that the server never saw it. Nor does being
		// unknown to a server that has restarted since an earlier copy.
		a.mayBeKnown = a.mayBeKnown || a.goal == raising && (re.err == nil || !isVerdict(re.err) || forgotten(re.err))
		t.tx = nil
		a.strays.networkAnswered()
	}
	if re.err != nil {
		a.attemptFailed(re)
		return
	}
	t.timer.Stop()
	if t.accepted = true; t.quiet {
		a.succeed()
		return
	}
	if a.goal == cancelling {
		t.timer = g.client.after(g.client.config.ConfirmTimeout, a.cancelUnconfirmed)
	}
	g.apply(g.machines.Accepted(a.intent, re.Answer))
}

// cancelUnconfirmed ends the wait for the receipt of a cancel. One that upheld the
// alert looks just like a late one for the alert itself, so the cancel is asked again.
func (a *ownAlert) cancelUnconfirmed() {
	g, t := a.group, &a.attempts
	if !t.upheld {
		g.client.emit(Unconfirmed{Group: g.id, Asked: a.intent.Indications})
		g.apply(g.machines.Expired(a.intent))
	} else if t.denials++; t.denials < maxDenials && !g.client.config.NoRetry {
		a.attempt()
	} else {
		g.apply(g.machines.Receipt(emergency.Indications{Alert: emergency.True}))
	}
}

func (a *ownAlert) attemptFailed(re reply) {
	g, c, t := a.group, a.group.client, &a.attempts
	a.stopAttempt()
	t.err = re.err
	lockedOut := a.lockedOut(re)
	if c.config.NoRetry || isVerdict(re.err) && !lockedOut {
		a.giveUp(re)
		return
	}
	if a.goal == raising {
		g.apply(g.machines.Failed(a.intent))
	}
	if !t.quiet {
		a.report(re.err)
	}
	if cause := c.connection().Err; needsOperator(cause) && (lockedOut || errors.Is(re.err, ErrOffline)) {
		t.err = nil
		a.answerWaiters(a.stillPending(cause))
		t.err = re.err
	}
	if lockedOut && !c.membership.joined {
		return // The next attempt comes when the client has joined.
	}
	hold := retryAfter(re.err)
	t.heldUntil, t.heldBy = time.Now().Add(hold), c.conn.link.Target()
	t.timer = c.after(hold+c.backOff(firstAlertBackOff, maxAlertBackOff, t.count), a.attempt)
	if c.conn.up() {
		c.considerFailOver(t.count, re.err)
	}
}

// lockedOut reports whether a refusal was of the client, which the network did
// not know yet or had forgotten, rather than of the alert.
func (a *ownAlert) lockedOut(re reply) bool {
	m := a.group.client.membership
	switch {
	case m == nil || !isVerdict(re.err) || re.Answer.Indications.Alert != emergency.Absent:
		return false
	case !m.joined, m.joins != a.attempts.joins:
		return true
	case a.attempts.rejoined || !forgotten(re.err):
		return false
	}
	a.attempts.rejoined = true
	m.startOver()
	return true
}

func (a *ownAlert) giveUp(re reply) {
	g, goal := a.group, a.goal
	a.goal = settled // The transition is not for review to judge.
	if isVerdict(re.err) {
		g.apply(g.machines.Refused(a.intent, re.Answer.Indications))
	} else {
		g.apply(g.machines.Failed(a.intent))
	}
	if goal == cancelling && !g.machines.AlertOutstanding() {
		a.attempts.err = nil
	}
	a.finish(fmt.Errorf("%s the alert: %w", goal, re.err))
}

// networkIsBack cuts the wait for the next attempt short, unless this very server
// asked for it. It reports whether an attempt is under way.
func (a *ownAlert) networkIsBack() bool {
	t := &a.attempts
	held := time.Now().Before(t.heldUntil) && t.heldBy == a.group.client.conn.link.Target()
	if a.goal != settled && !t.underWay && a.carrier == nil && !held {
		a.attempt()
	}
	return t.underWay
}
