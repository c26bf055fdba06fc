package emergency

// CallRequest is what the user asks of a call.
type CallRequest struct {
	Priority Priority
	// Alert asks for an emergency alert with an emergency call. The Intent's
	// Indications.Alert is True if the request is to carry one.
	Alert bool
}

// Call originates or joins a group call, by INVITE or REFER. The Intent's
// Priority can be above the one asked for: every call of a user in emergency is
// an emergency call where that is allowed (6.2.8.1.1 NOTE 1), and so is every
// call on a group in emergency (NOTE 3).
func (g *Group) Call(req CallRequest, rights Rights) (Intent, Transition, error) {
	switch {
	case g.peer && req.Priority == ImminentPeril:
		return Intent{}, Transition{}, ErrNotPrivate
	case req.Priority >= Emergency, g.user.emergency && rights.allow(MayCallEmergency):
		return g.requestEmergency(req.Alert, rights)
	case req.Priority == ImminentPeril && !rights.allow(MayCallImminentPeril):
		return Intent{}, Transition{}, ErrNotAuthorised
	case req.Priority == ImminentPeril && (!g.inEmergency() || g.meg == MEGCancelPending):
		// To join an emergency that is being cancelled would give an ordinary call.
		return g.requestPeril()
	}
	t, intent := g.begin("6.2.8.1.2"), g.newIntent()
	g.joinPriority(&t, &intent)
	return intent, g.end(t), nil
}

// Upgrade raises the priority of a call in progress, by re-INVITE (10.1.1.2.1.3,
// 10.1.2.2.1.4).
func (g *Group) Upgrade(req CallRequest, rights Rights) (Intent, Transition, error) {
	switch {
	case g.peer && req.Priority == ImminentPeril:
		return Intent{}, Transition{}, ErrNotPrivate
	case req.Priority >= Emergency:
		if g.granted != Emergency || !g.user.emergency || g.emergency.cancelling() {
			return g.requestEmergency(req.Alert, rights)
		}
		if g.peer && req.Alert && rights.allow(MaySendAlert) {
			return g.requestPrivateAlert()
		}
		return Intent{}, Transition{}, ErrNotAnUpgrade
	case req.Priority == Normal, g.inEmergency(), g.granted == ImminentPeril && !g.peril.cancelling():
		return Intent{}, Transition{}, ErrNotAnUpgrade
	case !rights.allow(MayCallImminentPeril):
		return Intent{}, Transition{}, ErrNotAuthorised
	}
	return g.requestPeril()
}

func (g *Group) inEmergency() bool { return g.meg != MEGNoEmergency || g.emergency.raising() }

// requestEmergency is 6.2.8.1.1, and TR 24.883 106.2.8.1.1. The clause has two
// halves, for an emergency state that is set and one that is clear.
func (g *Group) requestEmergency(withAlert bool, rights Rights) (Intent, Transition, error) {
	switch {
	case !rights.allow(MayCallEmergency):
		return Intent{}, Transition{}, ErrNotAuthorised
	case g.emergency.raising():
		return Intent{}, Transition{}, ErrInProgress
	}
	t, intent := g.begin("6.2.8.1.1"), g.newIntent()
	half := func(whenSet, whenClear Clause) Clause {
		if t.Before.Emergency {
			return whenSet
		}
		return whenClear
	}
	g.user.enterEmergency()

	t.took(half("6.2.8.1.1 set-1", "6.2.8.1.1 clear-1"))
	intent.Indications.Emergency = True
	// A pending cancel may yet end the call that MEGC 3 speaks of.
	if g.megc == MEGCCapable || g.emergency.cancelling() {
		g.megc = MEGCRequested
	}
	g.emergency, g.receiptOverdue = claim{by: intent.id, inCall: true}, false

	// An alert that is already up is repeated by MESSAGE, which a private one cannot be.
	switch alertUp := g.mea == MEAConfirmPending || g.mea == MEAInitiated; {
	case withAlert && rights.allow(MaySendAlert) && (!alertUp || g.peer):
		t.took(half("6.2.8.1.1 set-2", "6.2.8.1.1 clear-2"))
		g.requestAlert(&intent, true)
	case !withAlert && (g.mea == MEANoAlert || !t.Before.Emergency):
		t.took(half("6.2.8.1.1 set-3", "6.2.8.1.1 clear-3"))
		intent.Indications.Alert = False
	default:
		t.took("6.3.3.1.17 alert-ind-implied")
		intent.Indications.Alert, intent.AlertImplied = False, true
	}

	if g.meg != MEGInProgress {
		t.took(half("6.2.8.1.1 set-4", "6.2.8.1.1 clear-4"))
		g.meg = MEGConfirmPending
	}

	t.took("6.2.8.1.2 emergency-call")
	intent.mark(Emergency)
	return intent, g.end(t), nil
}

// requestPeril is 6.2.8.1.9.
func (g *Group) requestPeril() (Intent, Transition, error) {
	if g.peril.raising() {
		return Intent{}, Transition{}, ErrInProgress
	}
	t, intent := g.begin("6.2.8.1.9"), g.newIntent()
	t.took("6.2.8.1.9 request")
	intent.Indications.ImminentPeril = True
	g.migc, g.peril = MIGCRequested, claim{by: intent.id, inCall: true}
	if g.mig != MIGInProgress {
		t.took("6.2.8.1.9 confirm-pending")
		g.mig = MIGConfirmPending
	}
	t.took("6.2.8.1.12 imminent-peril-call")
	intent.mark(ImminentPeril)
	return intent, g.end(t), nil
}

// joinPriority chooses the Resource-Priority of a call that asks for no
// priority of its own (6.2.8.1.2, 6.2.8.1.12, 10.1.2.2.2.1 steps 4 and 6).
func (g *Group) joinPriority(t *Transition, intent *Intent) {
	switch {
	case g.meg == MEGInProgress:
		t.took("6.2.8.1.2 group-in-emergency")
		intent.mark(Emergency)
	case g.mig == MIGInProgress || g.mig == MIGConfirmPending:
		t.took("6.2.8.1.12 group-in-peril")
		intent.mark(ImminentPeril)
	case g.user.emergency || g.meg == MEGCancelPending:
		t.took("6.2.8.1.2 normal")
		intent.mark(Normal)
	}
}

func (i *Intent) mark(level Priority) { i.Priority, i.ResourcePriority = level, true }
