package emergency

// The moves that several clauses share. Each keeps a machine and the claim on
// it in step.

func (g *Group) requestAlert(intent *Intent, inCall bool) {
	intent.Indications.Alert = True
	// A pending cancel may yet end the alert that stood before it.
	g.wasInitiated = g.alertStood() && g.mea != MEACancelPending
	g.mea, g.alert, g.cancelSent = MEAConfirmPending, claim{by: intent.id, inCall: inCall}, false
}

func (g *Group) requestAlertCancel(intent *Intent, inCall bool) {
	intent.Indications.Alert = False
	g.wasInitiated = g.alertStood()
	g.outstanding = g.outstanding || g.mea == MEAConfirmPending
	leaves := inCall && (g.user.emergency || g.alert.leaves)
	g.mea, g.alert = MEACancelPending, claim{by: intent.id, cancel: true, inCall: inCall, leaves: leaves}
	g.cancelSent = g.cancelSent || !inCall
	g.user.leaving = true
	if inCall { // By MESSAGE it is the receipt that clears it (12.1.1.2).
		g.leaveEmergency()
	}
}

// alertStood reports whether the network had confirmed the alert before any
// request that is now pending.
func (g *Group) alertStood() bool { return g.mea == MEAInitiated || g.alert.by != 0 && g.wasInitiated }

// alertStands records that the network holds the alert.
func (g *Group) alertStands() {
	g.stayInEmergency(g.alert)
	g.mea, g.alert, g.outstanding = MEAInitiated, claim{}, true
}

// alertInDoubt records that the network has neither confirmed nor refused it.
func (g *Group) alertInDoubt() {
	g.alertUnchanged()
	g.outstanding = true
}

// alertUnchanged ends a request that had no effect. An alert that stood still
// stands, and one whose earlier attempt may have arrived is still outstanding.
func (g *Group) alertUnchanged() {
	if g.wasInitiated {
		g.alertStands()
		return
	}
	g.stayInEmergency(g.alert)
	g.mea, g.alert = MEANoAlert, claim{}
}

func (g *Group) alertGone() {
	g.mea, g.alert, g.outstanding, g.cancelSent = MEANoAlert, claim{}, false, false
}

func (g *Group) emergencyGranted() {
	g.meg, g.megc, g.emergency = MEGInProgress, MEGCGranted, claim{}
	g.perilEnded()
	g.granted = Emergency
}

func (g *Group) emergencyDenied() {
	g.megc, g.emergency = MEGCCapable, claim{}
	if g.meg == MEGConfirmPending {
		g.meg = MEGNoEmergency
	}
	g.revoke(Emergency)
}

func (g *Group) emergencyEnded() {
	g.meg, g.receiptOverdue = MEGNoEmergency, false
	g.emergencyDenied()
}

// earlierEmergencyEnded keeps a request of ours that is still unanswered: it asks
// for a new emergency, and its own answer decides.
func (g *Group) earlierEmergencyEnded() {
	request := g.emergency
	g.emergencyEnded()
	if request.raising() {
		g.megc, g.emergency = MEGCRequested, request
	}
}

func (g *Group) emergencyCancelFailed() {
	g.stayInEmergency(g.emergency)
	g.meg, g.emergency = MEGInProgress, claim{}
}

func (g *Group) perilGranted() {
	g.mig, g.migc, g.peril = MIGInProgress, MIGCGranted, claim{}
	g.granted = max(g.granted, ImminentPeril)
}

func (g *Group) perilDenied() {
	g.migc, g.peril = MIGCCapable, claim{}
	if g.mig == MIGConfirmPending {
		g.mig = MIGNoImminentPeril
	}
	g.revoke(ImminentPeril)
}

func (g *Group) perilEnded() {
	g.mig = MIGNoImminentPeril
	g.perilDenied()
}

// earlierPerilEnded is to imminent peril what earlierEmergencyEnded is to an emergency.
func (g *Group) earlierPerilEnded() {
	request := g.peril
	g.perilEnded()
	if request.raising() {
		g.migc, g.peril = MIGCRequested, request
	}
}

func (g *Group) perilCancelFailed() { g.mig, g.peril = MIGInProgress, claim{} }

// emergencyOutranksPeril records that the group is in emergency, which ends any
// imminent peril on it.
func (g *Group) emergencyOutranksPeril() {
	g.perilEnded()
	g.meg, g.receiptOverdue = MEGInProgress, false
}

func (g *Group) revoke(level Priority) {
	if g.granted == level {
		g.granted = Normal
	}
}

// joinsEmergency is the answer to an imminent peril request on a group that is
// already in emergency.
func (i Indications) joinsEmergency() bool { return i.ImminentPeril == False && i.Emergency == True }
