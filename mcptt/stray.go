package mcptt

import (
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
)

// A request that got no answer may still be on its way, and arrive after the
// next. A stray cancel would then end a new alert, and a stray alert would undo
// its cancel. Neither request may wait, so each goes out at once, and once more
// when no stray can be left.

// strayLife is T4 of RFC 3261: the longest that a message stays in the network.
const strayLife = 5 * time.Second

type strays struct {
	alert, cancel stray
	repeat        alertGoal // what the timer will say again
	timer         *sipua.Timer
	cancelled     bool // the user's last word was a cancel, and it went through
}

// stray stands for the unanswered requests of one kind. Their time runs from the
// network's next answer, since a broken path can hold them for as long as it is broken.
type stray struct {
	adrift bool
	until  time.Time
	// A call goes on retransmitting its request, whatever becomes of the alert in it.
	resentUntil time.Time
}

func (s *strays) of(goal alertGoal) *stray {
	if goal == raising {
		return &s.alert
	}
	return &s.cancel
}

func (s *strays) against(goal alertGoal) *stray {
	if goal == raising {
		return &s.cancel
	}
	return &s.alert
}

func (s *strays) add(goal alertGoal) { s.of(goal).adrift = true }

func (s *strays) networkAnswered() {
	for _, kind := range [...]*stray{&s.alert, &s.cancel} {
		if kind.adrift {
			kind.adrift, kind.until = false, time.Now().Add(strayLife)
		}
	}
}

func (s *stray) mayArriveAfter(t time.Time) bool {
	return s.adrift || s.until.After(t) || s.resentUntil.Add(strayLife).After(t)
}

// nextRepeat is when the strays that are out now have gone or, after that, when those
// yet to leave will have.
func (s *stray) nextRepeat() time.Time {
	if s.until.IsZero() {
		return s.resentUntil.Add(strayLife)
	}
	return s.until
}

// repeatIfCrossed arranges to repeat a goal just reached, if a stray could undo it.
func (a *ownAlert) repeatIfCrossed(goal alertGoal) {
	c := a.group.client
	a.strays.networkAnswered()
	contrary := a.strays.against(goal)
	if c.config.NoRetry || !contrary.mayArriveAfter(a.attempts.departed) {
		return
	}
	a.strays.repeat = goal
	a.strays.timer = c.after(time.Until(contrary.nextRepeat()), func() {
		a.strays.repeat, contrary.until = settled, time.Time{}
		switch {
		case goal == cancelling:
			a.repeatCancel()
		case a.mea() == emergency.MEAInitiated:
			a.raise(location.Position{}, nil)
		default:
			a.group.store()
		}
	})
}

// strayCancelArrived takes the receipt of a cancel that the user no longer wants.
// It may have come after the alert, which the network then no longer holds.
func (a *ownAlert) strayCancelArrived() {
	a.strays.add(cancelling)
	if a.goal == settled {
		a.strays.timer.Stop()
		a.repeatIfCrossed(raising)
	}
}

// strayAlertArrived takes the receipt of an alert that the user has cancelled. A
// server that restarts takes a late copy of it for a new one. This acts only once,
// lest a server that upholds the alert be asked for ever.
func (a *ownAlert) strayAlertArrived() {
	a.strays.cancelled = false
	a.strays.add(raising)
	a.strays.timer.Stop()
	a.repeatIfCrossed(cancelling)
	a.group.store()
}

func (a *ownAlert) repeatCancel() {
	a.aim(cancelling)
	a.attempts.quiet = true
	a.intent = emergency.Intent{Indications: emergency.Indications{Alert: emergency.False}}
	a.attempt()
}
