package delivery

func (s *step) networkSays(event Event) {
	switch event {
	case AlertReceipt:
		s.alertReceipt()
	case CancelReceipt:
		s.cancelReceipt()
	case AlertStands:
		s.alertStands()
	case AlertEnded:
		s.alertEnded()
	case AlertMayHaveEnded:
		s.alertEnded()
		s.doubt()
	case Denied:
		if s.why == forUser {
			s.giveUp(ReportDenied)
		}
	}
}

// alertReceipt takes the controlling function's word that it has had an alert of ours.
func (s *step) alertReceipt() {
	switch {
	case s.Pending() == Raise:
		s.held.receipt, s.held.mayBeKnown = early, true
	case s.phase == AwaitingReceipt:
		s.contradicted = true
	case s.Pending() == Cancel, s.goal == None:
	case s.held.stands:
		s.acknowledge()
	case s.goal == Cancel && s.denials == 0:
		// A server that restarts takes a late copy for a new alert. The cancel is repeated
		// only once, lest a server that upholds the alert be asked for ever.
		s.denials++
		s.lateCopyArrived(Raise)
	default:
		s.doubt()
	}
}

func (s *step) acknowledge() {
	s.held.receipt = notOwed
	if !s.held.acknowledged {
		s.held.acknowledged = true
		s.do(ReportStatus)
	}
}

func (s *step) receiptIsOverdue() {
	if s.held.receipt == owed {
		s.held.receipt = overdue
		s.do(ReportDoubt)
	}
}

// cancelReceipt takes the controlling function's word that it has ended an alert of ours.
// If that grants a cancel, [AlertEnded] follows.
func (s *step) cancelReceipt() {
	switch {
	case s.goal == Raise && (s.why == forUser || s.held.stands):
		s.contradicted = true
		s.lateCopyArrived(Cancel)
	case s.goal == Cancel && s.why != forUser && s.held.stands:
		s.held.inDoubt = true
	case s.goal == Cancel && s.why != forUser:
		s.held.receipt = notOwed
	}
}

// cancelHadNoReceipt ends the wait for the receipt of a cancel. Some servers send none. One
// that upheld the alert looks just like a late one for the alert, so the cancel is asked again.
func (s *step) cancelHadNoReceipt() {
	if !s.contradicted {
		s.do(ApplyExpired, ReportDoubt)
		s.grantUnconfirmed()
		return
	}
	s.denials++
	if s.denials < maxDenials && !s.SingleAttempt {
		s.attempt()
		return
	}
	s.held.stands = true
	s.do(ApplyUpheld)
	s.giveUp(ReportDenied)
}

func (s *step) grantUnconfirmed() {
	s.grant()
	s.held.receipt, s.held.mayBeKnown = overdue, true
}

func (s *step) alertStands() {
	switch {
	case s.Pending() == Raise && s.phase == InCall:
		s.grant()
	case s.why == noReason && !s.held.stands:
		s.phase = Idle
		s.held.stands, s.held.mayBeKnown = true, true
		s.do(ReportStatus)
	}
}

func (s *step) alertEnded() {
	switch s.Pending() {
	case Cancel:
		s.cancelGranted()
	case Raise:
		s.endedWhilePending()
	default:
		s.endedByOther()
	}
}

func (s *step) cancelGranted() {
	if s.phase != AwaitingReceipt && !s.callAnswered {
		s.addLateCopy(Raise) // The word that ended it may be late, and of an earlier alert.
	}
	s.grant()
}

// endedWhilePending sends the alert again: another user's cancel may be meant for an earlier one.
func (s *step) endedWhilePending() {
	s.held = knowledge{mayBeKnown: s.held.mayBeKnown}
	if s.SingleAttempt && s.phase == Sent {
		s.giveUp(ReportGivenUp)
		return
	}
	s.attempt()
}

// endedByOther obeys the network's word (12.1.1.3), and never raises the alert again unasked.
func (s *step) endedByOther() {
	if !s.held.stands {
		return
	}
	s.rest()
	if s.goal == Cancel && (s.late.mayOvertake || s.held.cancelMayBeKnown) {
		s.addLateCopy(Raise) // The word that ended it may be older than a late alert.
	}
	mayReturn := s.late.of(Raise).exist()
	// A word that comes before the alert's own receipt may be about an earlier alert.
	mayBeStale := s.held.receipt >= owed
	s.held = knowledge{mayBeKnown: mayReturn}
	s.do(ReportStatus)
	switch {
	case s.goal == Cancel:
		s.late.mayOvertake = mayReturn
		s.watchIfOvertakable()
	case mayReturn, mayBeStale:
		s.doubt()
	}
}
