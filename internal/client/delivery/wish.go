package delivery

func (s *step) userActs(event Event) {
	switch event {
	case UserRaises:
		s.raise()
	case UserCancels:
		s.cancel()
	case UserRaisesInCall:
		s.carry(Raise)
	case UserCancelsInCall:
		s.carry(Cancel)
	case UserDismisses:
		s.dismiss()
	}
}

// raise sends the alert now or, if a MESSAGE for it is out, after that one.
func (s *step) raise() {
	switch pending := s.Pending() == Raise; {
	case pending && s.phase == Preparing:
	case pending && s.phase == Sent:
		s.next = forUser
	default:
		s.aim(Raise)
		s.attempt()
	}
}

func (s *step) cancel() {
	switch {
	case s.Pending() == Cancel:
	case s.Pending() == Raise && !s.mayHaveArrived():
		s.takeBack(ApplyWithdrawn)
	default:
		s.aim(Cancel)
		s.do(RequestCancel)
		s.attempt()
	}
}

func (m *Machine) mayHaveArrived() bool {
	return m.held.mayBeKnown || m.flight != flight{} || m.late.of(Raise).exist()
}

// carry lets a call's request bring the wish. That request has moved the machines.
func (s *step) carry(goal Goal) {
	s.aim(goal)
	s.enter(InCall)
	s.do(TakeCarrier, ReportAttempt)
}

// dismiss forgets the alert without a word to the network. The late copies are still
// counted, since they could undo the next wish.
func (s *step) dismiss() {
	if s.goal == Cancel && s.Pending() == None && !s.held.stands {
		s.held = knowledge{mayBeKnown: s.held.mayBeKnown} // The cancel was granted, and its repeat is still owed.
		s.do(ApplyForgotten)
		return
	}
	s.takeBack(ApplyForgotten)
}

func (s *step) takeBack(how Action) {
	s.rest()
	s.goal = None
	s.held = knowledge{mayBeKnown: s.held.mayBeKnown}
	s.do(how, ReportTakenBack)
}

// aim takes a new wish, which overtakes the one before.
func (s *step) aim(goal Goal) {
	s.abandon()
	if s.Pending() != goal {
		s.do(Supersede)
		s.timeouts, s.denials = 0, 0
		s.forgetWhatEnds(goal)
	}
	s.goal, s.why, s.next = goal, forUser, noReason
	s.contradicted = false
}

// forgetWhatEnds drops what was known of an alert that the new wish leaves behind.
func (s *step) forgetWhatEnds(goal Goal) {
	if goal == Raise && (s.Pending() == Cancel || !s.held.stands) {
		s.held = knowledge{mayBeKnown: s.held.mayBeKnown}
		s.do(StartAfresh)
	}
	switch s.held.receipt {
	case early:
		s.held.receipt = notOwed
	case owed:
		s.held.receipt = overdue
	}
}

// grant ends the attempts at a wish that the network has granted.
func (s *step) grant() {
	next, receipt := s.next, s.held.receipt
	if s.why == forUser {
		s.noteGranted()
	}
	s.tell(ReportGranted)
	s.rest()
	s.watchIfOvertakable()
	if s.goal == Cancel && s.phase == Idle && !s.held.inDoubt {
		s.held.mayBeKnown = false
	}
	if receipt == early {
		s.then(AlertReceipt)
	}
	switch next {
	case forUser:
		s.then(UserRaises)
	case forPosition:
		s.then(BetterPosition)
	}
}

func (s *step) noteGranted() {
	s.held = knowledge{stands: s.goal == Raise, mayBeKnown: true}
	s.denials, s.contradicted = 0, s.contradicted && s.goal == Raise
	if s.goal == Raise && s.phase != InCall { // An alert in a call gets no receipt (6.3.3.1.20).
		s.awaitReceipt()
	}
}

func (s *step) awaitReceipt() {
	s.held.receipt = owed
	s.Start.add(ReceiptTimer)
}

// giveUp ends the attempts at a wish that is not granted.
func (s *step) giveUp(report Action) {
	why := s.why
	s.rest()
	switch why {
	case forUser:
		s.held.inDoubt = s.held.inDoubt || s.mayDiffer()
		s.do(report)
	case forLateCopy:
		s.do(ReportRepeatRefused)
		s.doubt()
	default:
		s.do(ReportRepeatRefused)
	}
}

// mayDiffer reports whether some request whose fate is unknown could have changed the alert.
func (m *Machine) mayDiffer() bool {
	if m.held.stands {
		return m.late.of(Cancel).exist() || m.held.cancelMayBeKnown
	}
	return m.held.mayBeKnown
}

func (s *step) doubt() {
	if !s.InDoubt() {
		s.do(ReportDoubt)
	}
	s.held.inDoubt, s.held.mayBeKnown = true, true
}

// rest stops all trying, and keeps the goal.
func (s *step) rest() {
	s.abandon()
	s.phase, s.why, s.next = Idle, noReason, noReason
}
