package emergency

// SendAlert originates an emergency alert by MESSAGE (12.1.1.1). It is allowed
// in every state: a repeated alert brings a newer position, and a new one
// overrides a cancel that is still pending.
func (g *Group) SendAlert(rights Rights) (Intent, Transition, error) {
	switch {
	case g.peer:
		return Intent{}, Transition{}, ErrNotPrivate
	case !rights.allow(MaySendAlert):
		return Intent{}, Transition{}, ErrNotAuthorised
	}
	t, intent := g.begin("12.1.1.1"), g.newIntent()
	t.took("12.1.1.1 6")
	g.user.enterEmergency()
	t.took("12.1.1.1 7")
	g.requestAlert(&intent, false)
	return intent, g.end(t), nil
}

// alertRejected handles the failure of an alert MESSAGE. The emergency state
// stays set: only the user knows whether the danger has passed (12.1.1.1 NOTE 3).
func (g *Group) alertRejected(t *Transition, definite bool) {
	t.took("12.1.1.1 failure")
	if definite {
		g.alertUnchanged()
	} else {
		g.alertInDoubt()
	}
}

// Receipt handles a MESSAGE with <alert-ind-rcvd> or <emergency-ind-rcvd> that
// is meant for this client (12.1.1.2, 12.1.1.5).
//
// A receipt does not say which request it answers. So one for an alert moves
// nothing, one that ends an alert counts only if our last word was a cancel, and
// one that upholds an alert refuses a cancel only after that cancel's 2xx. The same
// holds for the group's emergency.
func (g *Group) Receipt(said Indications) Transition {
	t := g.begin("12.1.1.2")
	switch {
	case said.Alert == False && g.cancelSent:
		t.took("12.1.1.2 receipt-cancelled")
		g.alertGone()
		g.leaveEmergency()
	case said.Alert == True && g.alert.awaitsReceipt():
		t.took("12.1.1.2 receipt-upheld")
		g.alertStands()
	}
	switch {
	case said.Emergency == False && (g.emergency.cancelsByMessage() || g.receiptOverdue):
		t.took("12.1.1.2 receipt-emergency-cancelled")
		g.emergencyEnded()
	case said.Emergency == True && g.emergency.awaitsReceipt():
		t.took("12.1.1.2 receipt-emergency-upheld")
		g.emergencyCancelFailed()
	}
	return g.end(t)
}
