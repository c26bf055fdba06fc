package emergency

// Info handles an INFO of the g.3gpp.mcptt-info package in the dialog of the
// given request (6.2.8.1.13). An INFO that overtakes the request's 2xx is kept
// until then, so that both orders end in the same state.
func (g *Group) Info(intent Intent, said Indications) Transition {
	t := g.begin("6.2.8.1.13")
	for _, c := range g.claims() {
		if c.heldBy(intent) && c.inCall && !c.hadOK {
			t.took("6.2.8.1.13 before-2xx")
			c.earlier = said
			return g.end(t)
		}
	}
	g.applyInfo(&t, intent, said)
	return g.end(t)
}

// claims lists the alert's first: if a request has several, it lasts longest.
func (g *Group) claims() [3]*claim { return [3]*claim{&g.alert, &g.emergency, &g.peril} }

// earlierInfo takes the INFO that overtook the request's 2xx, if one did.
func (g *Group) earlierInfo(intent Intent) (said Indications) {
	for _, c := range g.claims() {
		if c.heldBy(intent) && c.earlier != (Indications{}) {
			said, c.earlier = c.earlier, Indications{}
		}
	}
	return said
}

func (g *Group) applyInfo(t *Transition, intent Intent, said Indications) {
	if g.alert.heldBy(intent) && g.alert.inCall {
		g.alertInfo(t, said.Alert)
	}
	awaited := g.peril.heldBy(intent) && g.peril.raising()
	switch {
	case said.joinsEmergency() && (awaited || g.migc == MIGCGranted):
		t.took("6.2.8.1.13 2a")
		g.emergencyOutranksPeril()
	case awaited && said.ImminentPeril == True:
		// The clause leaves these two answers pending for ever.
		t.took("6.2.8.1.13 peril-granted")
		g.perilGranted()
	case awaited && said.ImminentPeril == False:
		t.took("6.2.8.1.13 peril-denied")
		g.perilEnded()
	}
}

// alertInfo is steps 1 and 3. A request with <originated-by> has no claim on
// MEA, and so never comes here.
func (g *Group) alertInfo(t *Transition, alert Indication) {
	switch {
	case g.alert.cancel && alert == True:
		t.took("6.2.8.1.13 3a")
		g.alertStands()
	case g.alert.cancel && alert == False:
		t.took("6.2.8.1.13 3b")
		g.alertGone()
	case alert == False:
		t.took("6.2.8.1.13 1a-i")
		g.alertUnchanged()
	case alert == True:
		t.took("6.2.8.1.13 1a-ii")
		g.alertStands()
	}
}
