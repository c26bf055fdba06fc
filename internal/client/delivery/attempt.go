package delivery

// attempt sends one more MESSAGE for the goal, in place of any that is out.
func (s *step) attempt() {
	s.abandon()
	s.prepare()
}

// prepare takes MEA through 12.1.1.1 for each attempt at an alert. It stays 4 through
// those at a cancel.
func (s *step) prepare() {
	s.enter(Preparing)
	if s.goal == Raise {
		s.tell(RequestAlert)
	}
	s.tell(ReportAttempt)
	s.do(Prepare)
}

// abandon stops waiting for what is out, which makes it a late copy.
func (s *step) abandon() {
	if s.flight != (flight{}) {
		s.mayHaveActed()
		s.addLateCopy(s.goal)
	}
	if s.flight.resent {
		s.addResends(s.goal)
	}
	s.flight, s.callAnswered = flight{}, false
	s.do(Abandon)
}

// mayHaveActed notes that the network may have acted on a request for the goal.
func (s *step) mayHaveActed() {
	if s.goal == Raise {
		s.held.mayBeKnown = true
	} else {
		s.held.cancelMayBeKnown = true
	}
}

func (s *step) clientActs(event Event) {
	switch {
	case event == BetterPosition:
		s.updatePosition()
	case event == Ready && s.phase == Preparing:
		s.depart()
		s.enter(Sent)
		s.do(Send)
	case event == Ready:
	case s.phase == BackingOff, s.phase == AwaitingJoin:
		s.attempt()
	case event == Moved && s.phase == Sent && !s.SingleAttempt:
		s.sendBeside()
	case event == Moved && s.phase == InCall && s.goal == Raise:
		s.takeOverFromCall()
	}
}

func (s *step) depart() {
	s.late.mayOvertake = s.late.of(s.goal.opposite()).exist() || s.late.mayOvertake && s.flight.older
	s.flight.latest = true
	if !s.flight.older {
		s.next = noReason // This request has the latest press and position.
	}
	if s.Pending() == Cancel {
		s.contradicted = false
	}
	if s.why == forLateCopy && s.held.receipt != overdue {
		s.awaitReceipt() // From now, as it may overtake the 2xx.
	}
}

// sendBeside repeats the attempt on the new connection. MEA has not moved since.
func (s *step) sendBeside() {
	if s.flight.older {
		s.mayHaveActed()
		s.addLateCopy(s.goal)
	}
	s.flight = flight{older: true}
	s.enter(Preparing)
	s.do(KeepOlder)
	s.tell(ReportAttempt)
	s.do(Prepare)
}

// updatePosition repeats an alert that left before the locator had answered.
func (s *step) updatePosition() {
	switch {
	case s.goal != Raise:
	case s.phase == Sent, s.phase == InCall:
		s.next = max(s.next, forPosition)
	case s.why == noReason && s.held.stands:
		s.repeat(forPosition)
	}
}

func (s *step) repeat(why reason) {
	if s.phase == Watching {
		why = forLateCopy
	}
	s.why, s.timeouts = why, 0
	s.attempt()
}

func (s *step) messageEnds(event Event) {
	switch {
	case event == OlderFailed:
		s.olderFails()
	case event == Accepted && (s.phase == Sent || s.flight.older):
		s.accepted()
	case event == Unsent && (s.phase == Sent || s.phase == Preparing):
		s.flight.latest = false
		s.fail(BackingOff)
	case s.phase != Sent:
	case event == Lost:
		s.fail(BackingOff)
	default:
		s.rejected(event)
	}
}

func (s *step) olderFails() {
	if s.flight.older {
		s.flight.older = false
		s.mayHaveActed()
		s.addLateCopy(s.goal)
	}
}

// accepted takes the 2xx to either request. If two were out, one is left.
func (s *step) accepted() {
	s.flight = flight{latest: s.flight.latest && s.flight.older}
	s.mayHaveActed()
	s.abandon()
	s.networkAnswered()
	s.tell(ApplyAccepted)
	if s.Pending() == Cancel {
		s.enter(AwaitingReceipt)
		return
	}
	s.grant()
}

func (s *step) rejected(event Event) {
	s.flight.latest = false
	s.networkAnswered()
	switch event {
	case Refused:
		s.tell(ApplyGivenUp)
		s.giveUp(ReportGivenUp)
	case LockedOut:
		s.fail(AwaitingJoin)
	case Forgotten:
		// A server that has restarted does not say what became of an earlier copy.
		s.mayHaveActed()
		s.fail(AwaitingJoin)
	default:
		// A proxy's 408 or 5xx does not say that the server never saw the request.
		s.mayHaveActed()
		s.fail(BackingOff)
	}
}

// fail ends an attempt that got no verdict, and waits for the next.
func (s *step) fail(wait Phase) {
	if s.SingleAttempt {
		s.tell(ApplyGivenUp)
		s.giveUp(ReportGivenUp)
		return
	}
	s.abandon()
	s.enter(wait)
	if s.goal == Raise {
		s.tell(ApplyFailed)
	}
	s.do(ReportSetback)
}

func (s *step) callFares(event Event) {
	if s.phase != InCall {
		return
	}
	switch event {
	case CallSent, CallSentByUDP:
		s.depart()
		s.flight.resent, s.callAnswered = event == CallSentByUDP, false
	case CallAnswered:
		s.flight, s.callAnswered = flight{}, true
		s.enter(InCall) // The wait for an INFO is longer than that for the answer.
		s.mayHaveActed()
		s.networkAnswered()
	case CallReturned:
		s.flight = flight{}
	case CallUnconfirmed:
		s.grantUnconfirmed()
	case CallFailed:
		// A call that was hung up before any response goes on retransmitting (RFC 3261 9.1).
		s.takeOverFromCall()
	}
}

// takeOverFromCall sends by MESSAGE what a call has not delivered.
func (s *step) takeOverFromCall() {
	switch {
	case s.goal == Raise:
		s.attempt()
	case s.SingleAttempt:
		s.do(ApplyFailed)
		s.giveUp(ReportDenied)
	default:
		s.do(RequestCancel)
		s.attempt()
	}
}
