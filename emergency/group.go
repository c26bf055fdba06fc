package emergency

// User holds the MCPTT emergency state (annex G.1), which all the user's groups
// share. The zero value is a user who is not in emergency. Do not copy a User
// once it has groups.
type User struct {
	emergency bool
	// leaving is whether the user's last word was a cancel. A cancel that
	// completes after a new emergency began must not clear the new one.
	leaving bool
	// engaged counts the groups on which the user has an emergency going.
	engaged int32
}

// InEmergency reports whether the MCPTT emergency state is set.
func (u *User) InEmergency() bool { return u.emergency }

// State is the state of any group on which nothing has happened.
func (u *User) State() State { return u.NewGroup().State() }

// ClearEmergency clears the emergency state by hand (annex G.1). It cancels
// nothing in the network.
func (u *User) ClearEmergency() Transition {
	t := Transition{Clause: "G.1", Before: u.State()}
	t.took("G.1 by-hand")
	u.emergency, u.leaving = false, false
	t.After = u.State()
	return t
}

func (u *User) enterEmergency() { u.emergency, u.leaving = true, false }

// NewGroup returns the machines for one more group, each in state 1.
func (u *User) NewGroup() *Group {
	return &Group{user: u, meg: MEGNoEmergency, megc: MEGCCapable, mea: MEANoAlert, mig: MIGNoImminentPeril, migc: MIGCCapable}
}

// Group holds the five machines of one user on one group. Only [User.NewGroup]
// and [User.NewPeer] make a usable one.
type Group struct {
	user *User
	peer bool // the other end is a user, and not a group

	meg  MEG
	megc MEGC
	mea  MEA
	mig  MIG
	migc MIGC

	// The requests for which MEA, MEG with MEGC, and MIG with MIGC wait.
	alert, emergency, peril claim
	lastTicket              ticket

	// outstanding is whether the network holds an alert of ours, or may, or
	// is still owed one. Unlike MEA it survives a failure without a verdict.
	outstanding bool
	// wasInitiated is whether MEA was 3 before the pending cancel or repeat. If
	// so, the alert still stands when that request fails.
	wasInitiated bool
	// cancelSent is whether the latest word on the alert was its cancel by
	// MESSAGE, for which a receipt can come.
	cancelSent bool
	// receiptOverdue is whether the latest word on the group's emergency was our
	// cancel by MESSAGE, which ended without a verdict.
	receiptOverdue bool
	// granted is what the network granted this user in the present call. MEGC
	// 3 and MIGC 3 cannot tell, since they outlive the call (6.2.8.1.17).
	granted Priority
	// engaged is this group's share of User.engaged.
	engaged bool
}

// claim is the hold of one request on a pending machine.
type claim struct {
	by     ticket
	cancel bool // the request lowers the machine rather than raises it
	inCall bool // it is an INVITE or REFER, not a MESSAGE
	hadOK  bool // its 2xx has come, and an INFO or receipt is owed
	// leaves is whether it is a cancel that takes the user out of emergency.
	leaves bool
	// earlier is what an INFO said that overtook the 2xx.
	earlier Indications
}

func (c claim) heldBy(intent Intent) bool { return c.by != 0 && c.by == intent.id }
func (c claim) raising() bool             { return c.by != 0 && !c.cancel }
func (c claim) cancelling() bool          { return c.by != 0 && c.cancel }

// State returns the present state.
func (g *Group) State() State {
	return State{Emergency: g.user.emergency, MEG: g.meg, MEGC: g.megc, MEA: g.mea, MIG: g.mig, MIGC: g.migc}
}

// Awaits reports whether a machine is still pending on the given request.
func (g *Group) Awaits(intent Intent) bool {
	return g.alert.heldBy(intent) || g.emergency.heldBy(intent) || g.peril.heldBy(intent)
}

// AlertOutstanding reports whether the user has an alert that was neither
// cancelled nor refused. It can hold in MEA 1: after a timeout the alert may
// have arrived, and should be sent again or cancelled.
func (g *Group) AlertOutstanding() bool { return g.outstanding || g.mea != MEANoAlert }

// Restore sets a new group, and its user's emergency state, to what was saved
// before a restart. Calls count as ended and pending requests as failed.
func (g *Group) Restore(saved State, alertOutstanding bool) Transition {
	t := g.begin("G")
	t.took("G restored")
	wasLeaving := saved.MEG == MEGCancelPending && (saved.MEGC == MEGCGranted || saved.MEA == MEACancelPending)
	g.user.emergency = g.user.emergency || saved.Emergency || wasLeaving
	g.outstanding = alertOutstanding || saved.MEA == MEAInitiated
	if saved.MEA == MEAInitiated {
		g.mea = MEAInitiated
	}
	if saved.MEG == MEGInProgress || saved.MEG == MEGCancelPending {
		g.meg = MEGInProgress
	}
	if saved.MIG == MIGInProgress || saved.MIG == MIGCancelPending {
		g.mig = MIGInProgress
	}
	return g.end(t)
}

func (g *Group) begin(clause Clause) Transition {
	return Transition{Clause: clause, Before: g.State()}
}

func (g *Group) end(t Transition) Transition {
	engaged := g.AlertOutstanding() || g.emergency.raising() || g.granted == Emergency
	switch {
	case engaged && !g.engaged:
		g.user.engaged++
	case !engaged && g.engaged:
		g.user.engaged--
	}
	g.engaged = engaged
	t.After = g.State()
	if g.peer {
		t.citePrivateClauses()
	}
	return t
}

func (g *Group) newIntent() Intent {
	g.lastTicket++
	return Intent{id: g.lastTicket}
}

// leaveEmergency clears the emergency state after the user's own cancel, unless
// the user still has an emergency going on another group.
func (g *Group) leaveEmergency() {
	elsewhere := g.user.engaged
	if g.engaged {
		elsewhere--
	}
	if g.user.leaving && elsewhere == 0 {
		g.user.emergency = false
	}
}

// stayInEmergency sets the emergency state again when the cancel that cleared it
// has failed, unless the user has cleared it by hand since.
func (g *Group) stayInEmergency(failed claim) {
	if failed.leaves && g.user.leaving {
		g.user.emergency = true
	}
}
