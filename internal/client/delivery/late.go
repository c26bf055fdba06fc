package delivery

// lateCopies tracks the requests that were never answered, and may still arrive.
type lateCopies struct {
	alerts, cancels copies
	// mayOvertake is whether one against the goal may arrive after the latest request for it.
	mayOvertake bool
}

// copies are the late copies of one kind.
type copies struct {
	// held ones may be stuck on a broken path, for as long as it is broken.
	held bool
	// fading ones were out when the network last answered, and so are gone when their timer ends.
	fading bool
	// resent ones are still being retransmitted by their call.
	resent bool
}

func (c *copies) exist() bool { return *c != copies{} }

func (l *lateCopies) of(goal Goal) *copies {
	if goal == Raise {
		return &l.alerts
	}
	return &l.cancels
}

func fadeTimer(goal Goal) Timer   { return LateAlertTimer + Timer(goal-Raise) }
func resendTimer(goal Goal) Timer { return AlertResendTimer + Timer(goal-Raise) }

func (l *lateCopies) running() (timers Timers) {
	for _, kind := range [...]Goal{Raise, Cancel} {
		if l.of(kind).fading {
			timers.add(fadeTimer(kind))
		}
		if l.of(kind).resent {
			timers.add(resendTimer(kind))
		}
	}
	return timers
}

func (s *step) addLateCopy(kind Goal) {
	s.late.of(kind).held = true
	if kind != s.goal {
		s.late.mayOvertake = true
	}
}

func (s *step) addResends(kind Goal) {
	s.late.of(kind).resent = true
	s.Start.add(resendTimer(kind))
}

// networkAnswered shows that the path works, and so starts the time of the copies on it.
func (s *step) networkAnswered() {
	for _, kind := range [...]Goal{Raise, Cancel} {
		if c := s.late.of(kind); c.held {
			c.held, c.fading = false, true
			s.Start.add(fadeTimer(kind))
		}
	}
}

// lateCopyArrived takes the receipt of a request against the goal. More may follow it.
func (s *step) lateCopyArrived(kind Goal) {
	s.held.mayBeKnown = true
	s.addLateCopy(kind)
	if s.why == noReason {
		s.watchIfOvertakable()
	}
}

// watchIfOvertakable arranges to repeat a goal that is reached, if a late copy could undo it.
func (s *step) watchIfOvertakable() {
	s.networkAnswered()
	switch {
	case !s.late.mayOvertake:
	case s.SingleAttempt:
		s.doubt()
	default:
		s.phase = Watching
		if !s.late.of(s.goal.opposite()).exist() {
			s.then(repeatDue)
		}
	}
}

func (s *step) lateCopiesFade(event Event) {
	kind := Raise
	if event == LateCancelsGone || event == CancelResendsOver {
		kind = Cancel
	}
	if event == fadeTimer(kind).Expiry() {
		s.late.of(kind).fading = false
	} else {
		s.late.of(kind).resent = false
	}
	if kind != s.goal {
		s.repeatIfWatching()
	}
}

// repeatIfWatching repeats the goal, unless the network has contradicted every alert so far.
func (s *step) repeatIfWatching() {
	if s.phase != Watching {
		return
	}
	if s.goal == Raise && s.contradicted {
		s.contradicted = false
		s.denials = min(s.denials+1, maxDenials)
	}
	switch {
	case s.goal == Cancel, s.denials < maxDenials:
		s.repeat(forLateCopy)
	case s.held.acknowledged:
		s.phase = Idle
		s.doubt()
	default:
		s.phase = Idle
		s.held = knowledge{mayBeKnown: true, inDoubt: true}
		s.do(ApplyForgotten, ReportDenied)
	}
}
