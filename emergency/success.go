package emergency

// Accepted handles a 2xx response. For a REFER, call it only with a server of
// the early draft: otherwise that 2xx confirms nothing (see [Group.Confirmed]).
func (g *Group) Accepted(intent Intent, answer Answer) Transition {
	t := g.begin(clauseOfResult(intent, "6.2.8.1.4"))
	overtaken := g.earlierInfo(intent)
	if g.emergency.heldBy(intent) {
		g.emergencyAccepted(&t, answer)
	}
	if g.alert.heldBy(intent) {
		g.alertAccepted(&t, answer)
	}
	if g.peril.heldBy(intent) {
		g.perilAccepted(&t, answer)
	}
	g.applyInfo(&t, intent, overtaken)
	return g.end(t)
}

// clauseOfResult names the clause that handles the result of a request.
func clauseOfResult(intent Intent, ofCall Clause) Clause {
	switch asked := intent.Indications; {
	case asked.Emergency == False && intent.ResourcePriority:
		return "10.1.1.2.1.4"
	case asked.ImminentPeril == False && intent.ResourcePriority:
		return "10.1.1.2.1.5"
	case asked.ImminentPeril == False:
		return "10.1.6.2.1"
	case asked.Emergency == True:
		return ofCall
	case asked.Alert == True:
		return "12.1.1.1"
	case asked.Alert == False:
		return "12.1.1.2"
	case asked.Emergency == False:
		return "12.1.1.5"
	}
	return ofCall
}

func (g *Group) emergencyAccepted(t *Transition, answer Answer) {
	switch {
	case g.emergency.cancel && answer.Indications.Emergency == True:
		t.took("10.1.1.2.1.4 2xx-emergency-upheld")
		g.emergencyCancelFailed()
	case g.emergency.cancel && g.emergency.inCall:
		t.took("10.1.1.2.1.4 2xx")
		g.emergencyEnded()
	case g.emergency.cancel:
		t.took("12.1.1.5 2xx")
		g.emergency.hadOK = true
	case answer.Indications.Emergency == False:
		// The clause has no such case, but a "no" is not a grant. Had the group still
		// been in emergency, this would have been an emergency call (6.2.8.1.1 NOTE 3).
		t.took("6.2.8.1.4 emergency-denied")
		g.emergencyEnded()
	default:
		t.took("6.2.8.1.4 1a")
		t.took("6.2.8.1.4 1c")
		t.took("6.2.8.1.4 1d")
		g.emergencyGranted()
	}
}

func (g *Group) alertAccepted(t *Transition, answer Answer) {
	switch {
	case g.alert.cancel:
		g.alertCancelAccepted(t, answer)
	case !g.alert.inCall:
		t.took("12.1.1.1 2xx")
		g.alertStands()
	case answer.InfoPending:
		t.took("6.2.8.1.4 1b-149")
		g.alert.hadOK = true
	case answer.Indications.Alert == False:
		t.took("6.2.8.1.4 1b-i")
		g.alertUnchanged()
	case answer.Indications.Alert == True:
		t.took("6.2.8.1.4 1b-ii")
		g.alertStands()
	case answer.Indications.Emergency == False:
		// Silence grants an alert only along with its emergency.
		t.took("6.2.8.1.4 alert-in-doubt")
		g.alertInDoubt()
	default:
		t.took("6.2.8.1.4 1b-iii")
		g.alertStands()
	}
}

func (g *Group) alertCancelAccepted(t *Transition, answer Answer) {
	switch {
	case !g.alert.inCall && answer.Indications.Alert == True:
		t.took("12.1.1.2 2xx-alert-upheld")
		g.alertStands()
	case !g.alert.inCall:
		t.took("12.1.1.2 2xx")
		g.alert.hadOK = true
	case answer.InfoPending:
		t.took("10.1.1.2.1.4 2xx-149")
		g.alert.hadOK = true
	case answer.Indications.Alert == True:
		t.took("10.1.1.2.1.4 2xx-alert-upheld")
		g.alertStands()
	case answer.Indications.Alert == Absent && answer.Indications.Emergency == True:
		// Silence ends an alert only along with its emergency.
		t.took("10.1.1.2.1.4 2xx-alert-kept")
		g.alertUnchanged()
	default:
		t.took("10.1.1.2.1.4 2xx-alert-cancelled")
		g.alertGone()
	}
}

func (g *Group) perilAccepted(t *Transition, answer Answer) {
	switch said := answer.Indications; {
	case g.peril.cancel && said.ImminentPeril == True:
		t.took("10.1.1.2.1.5 2xx-peril-upheld")
		g.perilCancelFailed()
	case g.peril.cancel:
		t.took("10.1.1.2.1.5 2xx")
		g.perilEnded()
	case answer.InfoPending:
		t.took("6.2.8.1.4 2-149")
		g.peril.hadOK = true
	case said.joinsEmergency():
		t.took("6.2.8.1.4 2b")
		g.emergencyOutranksPeril()
	case said.ImminentPeril == False:
		t.took("6.2.8.1.4 peril-denied")
		g.perilEnded()
	default:
		t.took("6.2.8.1.4 2a")
		g.perilGranted()
	}
}

// Confirmed handles the re-INVITE that follows a REFER for a priority call in a
// pre-established session (6.2.8.1.16).
func (g *Group) Confirmed(intent Intent, said Indications) Transition {
	t := g.begin("6.2.8.1.16")
	if g.emergency.heldBy(intent) && g.emergency.raising() {
		g.emergencyConfirmed(&t, said)
	}
	if g.alert.heldBy(intent) && g.alert.raising() {
		g.alertConfirmed(&t, said)
	}
	if g.peril.heldBy(intent) && g.peril.raising() {
		g.perilConfirmed(&t, said)
	}
	return g.end(t)
}

func (i Indications) confirmsEmergency() bool {
	return i.Emergency == True || i.Emergency == Absent && i.ImminentPeril == Absent
}

func (g *Group) emergencyConfirmed(t *Transition, said Indications) {
	if said.confirmsEmergency() {
		t.took("6.2.8.1.16 emergency-granted")
		g.emergencyGranted()
		return
	}
	t.took("6.2.8.1.16 emergency-denied")
	g.emergencyDenied()
	if said.Emergency == False {
		g.emergencyEnded()
	}
}

func (g *Group) alertConfirmed(t *Transition, said Indications) {
	switch {
	case said.Alert == False:
		t.took("6.2.8.1.16 alert-denied")
		g.alertUnchanged()
	case said.Alert == True, said.confirmsEmergency():
		t.took("6.2.8.1.16 alert-granted")
		g.alertStands()
	default:
		t.took("6.2.8.1.16 alert-in-doubt")
		g.alertInDoubt()
	}
}

func (g *Group) perilConfirmed(t *Transition, said Indications) {
	switch {
	case said.joinsEmergency():
		// The clause leaves MIGC at 2 for ever; reset it as 6.2.8.1.13 does.
		t.took("6.2.8.1.16 peril-joins-emergency")
		g.emergencyOutranksPeril()
	case said.ImminentPeril == False:
		t.took("6.2.8.1.16 peril-denied")
		g.perilEnded()
	default:
		t.took("6.2.8.1.16 peril-granted")
		g.perilGranted()
	}
}
