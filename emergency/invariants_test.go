package emergency

// step is one input given to one world.
type step struct {
	before, after *world
	in            *input
	intent        Intent // that the input made
}

func (s step) brokenInvariant(t Transition, err error) string {
	before, after, in := s.before, s.after, s.in
	switch {
	case err != nil:
		return "an action that was turned down changed something"
	case t.Changed() && (t.Clause == "" || t.taken == 0):
		return "a change names no clause"
	case in.otherGroup && before.group != after.group, !in.otherGroup && before.other != after.other:
		return "one group changed another"
	case before.user.emergency && !after.user.emergency && !s.mayClearEmergency():
		return "the emergency state was cleared without the user's cancel"
	case in.otherGroup:
		return ""
	case after.group.peer && (after.group.mig != MIGNoImminentPeril || after.group.alert.by != 0 && !after.group.alert.inCall):
		return "a private call has imminent peril, or an alert by MESSAGE"
	case s.grantedUnsaid():
		return "something was granted without the network saying so"
	case s.keptWhatWasDenied():
		return "a priority stands that the answer to our call denied"
	case s.endedUnsaid():
		return "a priority ended without the network saying so"
	case s.droppedRequest():
		return "a notice dropped a request that has yet to be answered"
	case s.perilOutlivesEmergency():
		return "imminent peril outlived the start of an emergency"
	case s.staleReceiptEndsEmergency():
		return "the receipt of an earlier cancel ends a newer emergency"
	case s.failedCancelClearsEmergency():
		return "a cancel that fails leaves the emergency state clear"
	case s.failedRepeatEndsAlert():
		return "a standing alert ends when its repeat fails"
	}
	return ""
}

// next gives one more input to a copy of the world after the step.
func (s step) next(give func(*Group, Intent) Transition) State {
	user, group := s.after.user, s.after.group
	group.user = &user
	return give(&group, s.intent).After
}

func (s step) answers(c claim) bool { return s.in.slot != 0 && c.heldBy(s.before.request(s.in.slot-1)) }

func (s step) isNotice() bool {
	return s.in.kind == networkWord && s.in.slot == 0 && s.in.name != "receipt"
}

// settles reports whether ending every awaited request leaves nothing pending.
func settles(w world) bool {
	g := &w.group
	g.user = &w.user
	for _, intent := range w.awaited {
		if g.Awaits(intent) {
			g.Expired(intent)
		}
	}
	return g.meg <= MEGInProgress && g.mig <= MIGInProgress && g.megc != MEGCRequested && g.migc != MIGCRequested &&
		(g.mea == MEANoAlert || g.mea == MEAInitiated) && g.alert.by|g.emergency.by|g.peril.by == 0
}

func (s step) mayClearEmergency() bool {
	switch was := &s.before.group; s.in.kind {
	case userLeaves:
		return true
	case networkWord, expiry: // The completion of the user's own cancel.
		return s.before.user.leaving && (was.cancelSent || was.alert.cancelling())
	}
	return false
}

// grantedUnsaid looks for a machine that reached its granted state other than by
// the network's word, or by falling back from a cancel or a repeat.
func (s step) grantedUnsaid() bool {
	was, is, in := &s.before.group, &s.after.group, s.in
	agreed := func(c claim, said Indication) bool {
		return in.kind == success && c.raising() || in.kind >= success && said == True
	}
	return is.megc == MEGCGranted && was.megc != MEGCGranted && (in.kind != success || !was.emergency.raising()) ||
		is.migc == MIGCGranted && was.migc != MIGCGranted && (!was.peril.raising() || !agreed(was.peril, in.said.ImminentPeril)) ||
		is.meg == MEGInProgress && was.meg != MEGInProgress && was.meg != MEGCancelPending && !agreed(was.emergency, in.said.Emergency) ||
		is.mig == MIGInProgress && was.mig != MIGInProgress && was.mig != MIGCancelPending && !agreed(was.peril, in.said.ImminentPeril) ||
		is.mea == MEAInitiated && was.mea != MEAInitiated && !was.wasInitiated && !agreed(was.alert, in.said.Alert)
}

func (s step) keptWhatWasDenied() bool {
	was, is, said := &s.before.group, &s.after.group, s.in.said
	decided := func(before, after claim) bool {
		return s.in.kind != failure && before.raising() && s.answers(before) && after.by == 0
	}
	return said.Emergency == False && is.meg == MEGInProgress && decided(was.emergency, is.emergency) ||
		said.ImminentPeril == False && is.mig == MIGInProgress && decided(was.peril, is.peril)
}

// endedUnsaid looks for a group's priority that ended without a "false", or a 2xx
// that confirms its cancel. 6.2.8.1.5 also ends imminent peril when a call for it fails.
func (s step) endedUnsaid() bool {
	was, is, said := &s.before.group, &s.after.group, s.in.said
	if s.in.kind == dismissal {
		return false
	}
	cancelled := func(c claim, said Indication) bool {
		return s.in.kind == success && c.cancelling() && s.answers(c) && said != True
	}
	if is.meg == MEGNoEmergency && (was.meg == MEGInProgress || was.meg == MEGCancelPending) {
		if said.Emergency != False && (!cancelled(was.emergency, said.Emergency) || !was.emergency.inCall) {
			return true
		}
	}
	return is.mig == MIGNoImminentPeril && was.mig == MIGCancelPending && is.meg != MEGInProgress &&
		said.ImminentPeril != False && !cancelled(was.peril, said.ImminentPeril)
}

func (s step) droppedRequest() bool {
	was, is := &s.before.group, &s.after.group
	return s.in.kind == networkWord && s.in.slot == 0 &&
		(was.emergency.raising() && !is.emergency.raising() ||
			was.peril.raising() && !is.peril.raising() && s.in.said.Emergency != True)
}

func (s step) perilOutlivesEmergency() bool {
	return s.in.said.Emergency == True && s.after.group.mig != MIGNoImminentPeril && s.isNotice()
}

func (s step) staleReceiptEndsEmergency() bool {
	was, is := &s.before.group, &s.after.group
	if is.meg != MEGInProgress || is.emergency.by != 0 {
		return false
	}
	granted := s.in.kind == success && was.emergency.raising()
	announced := s.in.said.Emergency == True && s.isNotice()
	receipt := func(g *Group, _ Intent) Transition { return g.Receipt(Indications{Emergency: False}) }
	return (granted || announced) && s.next(receipt).MEG != MEGInProgress
}

// failures are the ways in which a request comes to nothing.
var failures = []func(*Group, Intent) Transition{
	(*Group).Failed, (*Group).Withdraw, (*Group).Expired,
	func(g *Group, i Intent) Transition { return g.Refused(i, Indications{}) },
}

func (s step) failedCancelClearsEmergency() bool {
	if s.intent.id == 0 || !s.before.user.emergency || s.after.user.emergency {
		return false
	}
	for _, fail := range failures {
		if !s.next(fail).Emergency {
			return true
		}
	}
	upheld := Answer{Indications: Indications{Emergency: True}}
	if s.after.group.alert.heldBy(s.intent) {
		upheld.Indications = Indications{Alert: True}
	}
	return !s.next(func(g *Group, i Intent) Transition { return g.Accepted(i, upheld) }).Emergency
}

func (s step) failedRepeatEndsAlert() bool {
	if s.intent.Indications.Alert != True || s.before.group.mea != MEAInitiated {
		return false
	}
	for _, fail := range failures {
		if s.next(fail).MEA != MEAInitiated {
			return true
		}
	}
	return false
}
