package emergency

// Whose says whose alert a cancel ends.
type Whose uint8

// The alerts that a cancel can end.
const (
	NoAlert    Whose = iota
	OwnAlert         // this user's
	OtherAlert       // that of the user whom the request names in <originated-by>
	// OwnAlertAnywhere is this user's, whichever device raised it. It is cancelled
	// as [OwnAlert] is, even if none is outstanding here.
	OwnAlertAnywhere
)

// CancelRequest is what the user asks to cancel.
type CancelRequest struct {
	Alert Whose
	// Priority is the condition of the group to end; Normal ends none.
	Priority Priority
	// InCall is whether the request is a re-INVITE rather than a MESSAGE. An
	// alert to a group is always cancelled by MESSAGE when it is cancelled alone.
	InCall bool
}

// Cancel ends an alert (12.1.1.2), the group's emergency (6.2.8.1.3, 6.2.8.1.14,
// 12.1.1.5), both, or the group's imminent peril (6.2.8.1.11).
//
// An emergency is cancelled even if the alert that was to go with it cannot be;
// the Intent's Indications.Alert is False if the request cancels one.
func (g *Group) Cancel(req CancelRequest, rights Rights) (Intent, Transition, error) {
	switch {
	case g.peer:
		return g.cancelPrivate(req, rights)
	case req.Priority == Normal:
		return g.cancelAlert(req.Alert, false, rights)
	case req.Priority == ImminentPeril:
		return g.cancelPeril(req.InCall, rights)
	}
	return g.cancelEmergency(req, rights)
}

// cancelAlert is 12.1.1.2.
func (g *Group) cancelAlert(whose Whose, inCall bool, rights Rights) (Intent, Transition, error) {
	switch {
	case !rights.allow(MayCancelAlert):
		return Intent{}, Transition{}, ErrNotAuthorised
	case whose != OtherAlert && !g.endsOwnAlert(whose):
		return Intent{}, Transition{}, ErrNothingToCancel
	case whose != OtherAlert && g.alert.cancelling():
		return Intent{}, Transition{}, ErrInProgress
	}
	t, intent := g.begin("12.1.1.2"), g.newIntent()
	if whose != OtherAlert {
		t.took("12.1.1.2 own")
		g.requestAlertCancel(&intent, inCall)
	} else {
		t.took("12.1.1.2 other")
		intent.Indications.Alert = False
	}
	return intent, g.end(t), nil
}

func (g *Group) endsOwnAlert(whose Whose) bool {
	return whose == OwnAlertAnywhere || whose == OwnAlert && g.AlertOutstanding()
}

func (g *Group) cancelEmergency(req CancelRequest, rights Rights) (Intent, Transition, error) {
	switch {
	case !rights.allow(MayCancelEmergency):
		return Intent{}, Transition{}, ErrNotAuthorised
	case g.emergency.by != 0:
		return Intent{}, Transition{}, ErrInProgress
	case g.meg != MEGInProgress:
		return Intent{}, Transition{}, ErrNothingToCancel
	}
	t, intent := g.begin("6.2.8.1.14"), g.newIntent()
	intent.Indications.Emergency = False
	g.meg, g.emergency = MEGCancelPending, claim{by: intent.id, cancel: true, inCall: req.InCall}
	g.emergency.leaves = g.user.emergency && g.megc == MEGCGranted
	g.receiptOverdue = false

	if !rights.allow(MayCancelAlert) {
		req.Alert = NoAlert
	}
	if ownAlert := g.endsOwnAlert(req.Alert); ownAlert || g.megc == MEGCGranted {
		g.cancelOwnEmergency(&t, &intent, ownAlert, req.InCall)
	} else {
		t.took("6.2.8.1.14 emergency")
	}
	if req.Alert == OtherAlert {
		t.took("6.2.8.1.14 alert")
		intent.Indications.Alert = False
	}
	if req.InCall {
		t.took("6.2.8.1.2 cancel")
		intent.mark(Normal)
	}
	return intent, g.end(t), nil
}

// cancelOwnEmergency is 6.2.8.1.3.
func (g *Group) cancelOwnEmergency(t *Transition, intent *Intent, withAlert, inCall bool) {
	t.Clause = "6.2.8.1.3"
	switch {
	case withAlert:
		t.took("6.2.8.1.3 alert-cancelled")
		g.requestAlertCancel(intent, inCall)
	case g.AlertOutstanding():
		t.took("6.2.8.1.3 alert-kept")
	default:
		t.took("6.2.8.1.3 no-alert")
		g.user.leaving = true
		g.leaveEmergency()
	}
}

// cancelPeril is 6.2.8.1.11.
func (g *Group) cancelPeril(inCall bool, rights Rights) (Intent, Transition, error) {
	switch {
	case !rights.allow(MayCancelImminentPeril):
		return Intent{}, Transition{}, ErrNotAuthorised
	case g.peril.by != 0:
		return Intent{}, Transition{}, ErrInProgress
	case g.mig != MIGInProgress:
		return Intent{}, Transition{}, ErrNothingToCancel
	}
	t, intent := g.begin("6.2.8.1.11"), g.newIntent()
	t.took("6.2.8.1.11 cancel")
	intent.Indications.ImminentPeril = False
	g.mig, g.peril = MIGCancelPending, claim{by: intent.id, cancel: true, inCall: inCall}
	if inCall {
		t.took("6.2.8.1.12 cancel")
		intent.mark(g.State().Priority())
		if intent.Priority == ImminentPeril {
			intent.Priority = Normal
		}
	}
	return intent, g.end(t), nil
}

// Withdraw takes back, at the user's wish, a request that the network has not
// acted on: a cancel with nothing to send. The emergency state is cleared unless
// something else of the user's keeps it set.
//
// Withdrawing an alert says that no attempt at it can have arrived, so it also
// applies between two attempts. An alert that stood before its repeat still stands.
func (g *Group) Withdraw(intent Intent) Transition {
	t := g.begin("G.1")
	if intent.Indications.Alert == True && (g.alert.heldBy(intent) && !g.wasInitiated || g.mea == MEANoAlert) {
		t.took("G.1 alert-withdrawn")
		g.alertGone()
	}
	if g.emergency.heldBy(intent) && g.emergency.raising() {
		t.took("G.1 call-withdrawn")
		g.emergencyDenied()
	}
	if t.taken > 0 && !g.AlertOutstanding() && !g.emergency.raising() && g.granted != Emergency {
		g.user.leaving = true
		g.leaveEmergency()
	}
	if g.peril.heldBy(intent) && g.peril.raising() {
		// Unlike a refusal, this says nothing of another user's imminent peril.
		t.took("G.8 call-withdrawn")
		g.perilDenied()
	}
	g.reject(&t, intent, Indications{}, false)
	return g.end(t)
}
