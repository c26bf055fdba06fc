package emergency

// Notice is what the network says unasked.
type Notice struct {
	Indications Indications
	// AboutOwnAlert is whether <originated-by> is the receiving user's MCPTT ID.
	AboutOwnAlert bool
}

// Notified handles a MESSAGE for emergency notification: the six cases of
// 12.1.1.3. A receipt is not one, though it has the same indications; give it to
// [Group.Receipt].
func (g *Group) Notified(notice Notice) Transition {
	t, said := g.begin("12.1.1.3"), notice.Indications
	if g.peer {
		return g.end(t)
	}
	switch said.Alert {
	case True:
		t.took("12.1.1.3 1")
	case False:
		t.took("12.1.1.3 2a")
		if notice.AboutOwnAlert {
			t.took("12.1.1.3 2b")
			g.alertCancelledByOther()
		}
		if said.Emergency == False {
			t.took("12.1.1.3 2c") // The same moves as case 4, which follows.
		}
	}
	switch said.ImminentPeril {
	case True:
		t.took("12.1.1.3 5")
		g.mig = MIGInProgress
	case False:
		t.took("12.1.1.3 6")
		g.earlierPerilEnded()
	}
	switch said.Emergency {
	case True:
		// The clause keeps MIG, but the controlling function has ended the imminent
		// peril, and will not say so when the emergency ends.
		t.took("12.1.1.3 3")
		g.emergencyOutranksPeril()
	case False:
		t.took("12.1.1.3 4")
		g.earlierEmergencyEnded()
	}
	return g.end(t)
}

// alertCancelledByOther leaves the emergency state set, since a third party
// cannot know that the user is safe, unless the user was cancelling too.
func (g *Group) alertCancelledByOther() {
	if g.alert.cancelling() {
		g.leaveEmergency()
	}
	g.alertGone()
}

// Invited handles the indications of an incoming INVITE or re-INVITE
// (10.1.1.2.1.2, 10.1.1.2.1.6, and their chat counterparts).
func (g *Group) Invited(notice Notice) Transition {
	t, said := g.begin("10.1.1.2.1.6"), notice.Indications
	if g.peer {
		said.ImminentPeril = Absent
	}
	switch said.ImminentPeril {
	case True:
		t.took("10.1.1.2.1.6 peril")
		g.mig = MIGInProgress
	case False:
		t.took("10.1.1.2.1.6 peril-ended")
		g.earlierPerilEnded()
	}
	switch said.Emergency {
	case True:
		t.took("10.1.1.2.1.6 emergency")
		g.emergencyOutranksPeril()
	case False:
		t.took("10.1.1.2.1.6 emergency-ended")
		g.earlierEmergencyEnded()
		if said.Alert == False && notice.AboutOwnAlert {
			t.took("10.1.1.2.1.6 own-alert-cancelled")
			g.alertCancelledByOther()
		}
	}
	return g.end(t)
}
