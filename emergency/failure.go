package emergency

// Refused handles a 4xx, 5xx or 6xx response that is a verdict on the request,
// with the indications of its body. It never clears the emergency state.
func (g *Group) Refused(intent Intent, said Indications) Transition {
	t := g.begin(clauseOfResult(intent, "6.2.8.1.5"))
	g.reject(&t, intent, said, true)
	return g.end(t)
}

// Failed handles a request that ended without a verdict: a timeout, a transport
// error, a redirection or an overloaded server. The machines move as for
// [Group.Refused], but an alert stays outstanding.
func (g *Group) Failed(intent Intent) Transition {
	t := g.begin(clauseOfResult(intent, "6.2.8.1.5"))
	g.missReceipt(intent)
	g.reject(&t, intent, Indications{}, false)
	return g.end(t)
}

// missReceipt notes that a cancel of the group's emergency, which is being given
// up, may have arrived all the same. Its receipt still counts, however late.
func (g *Group) missReceipt(intent Intent) {
	if g.emergency.heldBy(intent) && g.emergency.cancelsByMessage() {
		g.receiptOverdue = true
	}
}

func (g *Group) reject(t *Transition, intent Intent, said Indications, definite bool) {
	if g.emergency.heldBy(intent) {
		g.emergencyRejected(t)
	}
	if g.alert.heldBy(intent) {
		switch {
		case g.alert.cancel:
			g.alertCancelRejected(t, said.Alert)
		case g.alert.inCall:
			g.carriedAlertRejected(t, said.Alert, definite)
		default:
			g.alertRejected(t, definite)
		}
	}
	if g.peril.heldBy(intent) {
		g.perilRejected(t, said.ImminentPeril)
	}
}

func (g *Group) emergencyRejected(t *Transition) {
	if g.emergency.cancel {
		t.took("10.1.1.2.1.4 failure")
		g.emergencyCancelFailed()
		return
	}
	t.took("6.2.8.1.5 1a")
	if g.meg == MEGConfirmPending {
		t.took("6.2.8.1.5 1b")
	}
	g.emergencyDenied()
}

// carriedAlertRejected is 6.2.8.1.5 steps 1c to 1e: a refused call can still
// have raised its alert.
func (g *Group) carriedAlertRejected(t *Transition, alert Indication, definite bool) {
	switch {
	case alert == True:
		t.took("6.2.8.1.5 1c")
		g.alertStands()
	case alert == False, g.peer && definite: // A private alert fails with its call (6.2.8.3.5).
		t.took("6.2.8.1.5 1d")
		g.alertUnchanged()
	default:
		t.took("6.2.8.1.5 1e")
		g.alertInDoubt()
	}
}

func (g *Group) alertCancelRejected(t *Transition, alert Indication) {
	switch alert {
	case True:
		t.took("12.1.1.2 failure-alert-upheld")
		g.alertStands()
	case False:
		t.took("12.1.1.2 failure-alert-gone")
		g.alertGone()
	default:
		t.took("12.1.1.2 failure")
		g.alertUnchanged()
	}
}

func (g *Group) perilRejected(t *Transition, peril Indication) {
	switch {
	case !g.peril.cancel:
		t.took("6.2.8.1.5 2")
		g.perilEnded()
	case peril == False:
		t.took("10.1.1.2.1.5 failure-peril-gone")
		g.perilEnded()
	default:
		t.took("10.1.1.2.1.5 failure")
		g.perilCancelFailed()
	}
}

// Expired ends the wait for an INFO, a confirming re-INVITE or a receipt that
// never came. What was asked for is not granted. A group's emergency stays until
// its cancel is confirmed. Only the cancel of the user's own alert by MESSAGE, whose
// receipt some servers never send, is taken as done.
func (g *Group) Expired(intent Intent) Transition {
	t := g.begin(clauseOfResult(intent, "6.2.8.1.13"))
	if g.alert.heldBy(intent) && g.alert.awaitsReceipt() {
		t.took("12.1.1.2 no-receipt")
		g.alertGone()
		g.leaveEmergency()
	}
	if g.emergency.heldBy(intent) && g.emergency.awaitsReceipt() {
		t.took("12.1.1.5 no-receipt")
		g.missReceipt(intent)
		g.emergencyCancelFailed()
	}
	g.abandon(&t, func(c claim) bool { return c.heldBy(intent) })
	return g.end(t)
}

func (c claim) cancelsByMessage() bool { return c.cancel && !c.inCall }
func (c claim) awaitsReceipt() bool    { return c.cancelsByMessage() && c.hadOK }

// Released handles the end of the group's call (6.2.8.1.17). What was only
// requested in it lapses; the group's emergency or imminent peril goes on.
func (g *Group) Released() Transition {
	t := g.begin("6.2.8.1.17")
	g.abandon(&t, func(c claim) bool { return c.inCall })
	g.granted = Normal
	return g.end(t)
}

// abandon gives up the requests that lapse, without a word from the network.
func (g *Group) abandon(t *Transition, lapses func(claim) bool) {
	switch {
	case !lapses(g.emergency):
	case g.emergency.cancel:
		g.emergencyRejected(t)
	default:
		t.took("6.2.8.1.17 emergency")
		g.emergencyDenied()
	}
	switch {
	case !lapses(g.alert):
	case g.alert.cancel:
		g.alertCancelRejected(t, Absent)
	default:
		t.took("6.2.8.1.17 alert")
		g.alertInDoubt()
	}
	switch {
	case !lapses(g.peril):
	case g.peril.cancel:
		g.perilRejected(t, Absent)
	default:
		t.took("6.2.8.1.17 peril")
		g.perilDenied()
	}
}
