package emergency

// The moves that several clauses share. Each keeps a machine and the claim on
// it in step.

func (g *Group) requestAlert(intent *Intent, inCall bool) {
	intent.Indications.Alert = True
	g.mea, g.alert, g.cancelSent = MEAConfirmPending, claim{by: intent.id, inCall: inCall}, false
}

func (g *Group) requestAlertCancel(intent *Intent, inCall bool) {
	intent.Indications.Alert = False
	if g.mea != MEACancelPending {
		g.wasInitiated = g.mea == MEAInitiated
	}
	g.mea, g.alert = MEACancelPending, claim{by: intent.id, cancel: true, inCall: inCall}
	g.outstanding, g.cancelSent, g.user.leaving = true, true, true
}

// alertStands records that the network holds the alert.
func (g *Group) alertStands() { g.mea, g.alert, g.outstanding = MEAInitiated, claim{}, true }

// alertInDoubt records that the network has neither confirmed nor refused it.
func (g *Group) alertInDoubt() { g.mea, g.alert, g.outstanding = MEANoAlert, claim{}, true }

// alertRefused leaves outstanding as it was: an earlier attempt may have arrived.
func (g *Group) alertRefused() { g.mea, g.alert = MEANoAlert, claim{} }

func (g *Group) alertGone() {
	g.mea, g.alert, g.outstanding, g.cancelSent = MEANoAlert, claim{}, false, false
}

func (g *Group) alertCancelFailed() {
	if g.wasInitiated {
		g.alertStands()
	} else {
		g.alertInDoubt()
	}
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
	g.meg = MEGNoEmergency
	g.emergencyDenied()
}

func (g *Group) emergencyCancelFailed() { g.meg, g.emergency = MEGInProgress, claim{} }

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

func (g *Group) perilCancelFailed() { g.mig, g.peril = MIGInProgress, claim{} }

// emergencyOutranksPeril records that the group is in emergency, which ends any
// imminent peril on it.
func (g *Group) emergencyOutranksPeril() {
	g.perilEnded()
	g.meg = MEGInProgress
}

func (g *Group) revoke(level Priority) {
	if g.granted == level {
		g.granted = Normal
	}
}

// joinsEmergency is the answer to an imminent peril request on a group that is
// already in emergency.
func (i Indications) joinsEmergency() bool { return i.ImminentPeril == False && i.Emergency == True }
