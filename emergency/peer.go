package emergency

import (
	"fmt"
	"strings"
)

// NewPeer returns the machines for private calls with one other user (6.2.8.3).
// MEPP, MEPC and MPEA move as a group's MEG, MEGC and MEA do, so they take the
// same inputs and are held in those fields; [State.Private] gives them their names.
//
// Between two users there is no imminent peril and no MESSAGE. An alert travels
// only in a call, and an action that needs either returns [ErrNotPrivate].
func (u *User) NewPeer() *Group {
	g := u.NewGroup()
	g.peer = true
	return g
}

// MEPP is the client's view of the emergency between two users (annex G.10).
type MEPP uint8

// The states of [MEPP], numbered as in annex G.
const (
	MEPPNoEmergency MEPP = iota + 1
	MEPPInProgress
	MEPPCancelPending
	MEPPConfirmPending
)

func (s MEPP) String() string {
	return label("MEPP", int(s), "no-emergency", "in-progress", "cancel-pending", "confirm-pending")
}

// MEPC is the state of the user's own emergency private call (annex G.11).
type MEPC uint8

// The states of [MEPC], numbered as in annex G.
const (
	MEPCCapable MEPC = iota + 1
	MEPCRequested
	MEPCGranted
)

func (s MEPC) String() string {
	return label("MEPC", int(s), "emergency-pc-capable", "emergency-pc-requested", "emergency-pc-granted")
}

// MPEA is the state of the user's own alert to one other user (annex G.12).
type MPEA uint8

// The states of [MPEA], numbered as in annex G.
const (
	MPEANoAlert MPEA = iota + 1
	MPEAConfirmPending
	MPEAInitiated
	MPEACancelPending
)

func (s MPEA) String() string {
	return label("MPEA", int(s), "no-alert", "emergency-alert-confirm-pending",
		"emergency-alert-initiated", "emergency-alert-cancel-pending")
}

// PrivateState is the [State] of a peer's machines, under their own names.
type PrivateState struct {
	// Emergency is the MCPTT emergency state, as in [State].
	Emergency bool

	MEPP MEPP
	MEPC MEPC
	MPEA MPEA
}

// Private reads a state that came from the machines of [User.NewPeer].
func (s State) Private() PrivateState {
	return PrivateState{Emergency: s.Emergency, MEPP: MEPP(s.MEG), MEPC: MEPC(s.MEGC), MPEA: MPEA(s.MEA)}
}

func (s PrivateState) String() string {
	return fmt.Sprintf("emergency %s, MEPP %d, MEPC %d, MPEA %d", setOrClear(s.Emergency), s.MEPP, s.MEPC, s.MPEA)
}

// requestPrivateAlert adds an alert to an emergency private call. The call keeps
// its grant, whatever becomes of this request.
func (g *Group) requestPrivateAlert() (Intent, Transition, error) {
	t, intent := g.begin("6.2.8.3.2"), g.newIntent()
	t.took("6.2.8.3.2")
	g.user.enterEmergency()
	intent.Indications.Emergency = True
	g.requestAlert(&intent, true)
	intent.mark(Emergency)
	return intent, g.end(t), nil
}

// cancelPrivate is 6.2.8.3.6 and 6.2.8.3.8. Only a re-INVITE can end a private
// alert, so one that has outlived its emergency is cancelled as if it had not.
func (g *Group) cancelPrivate(req CancelRequest, rights Rights) (Intent, Transition, error) {
	switch {
	case !req.InCall, req.Priority == ImminentPeril:
		return Intent{}, Transition{}, ErrNotPrivate
	case g.inEmergency() && req.Priority == Normal:
		return Intent{}, Transition{}, ErrNotPrivate
	case g.inEmergency(), req.Alert == NoAlert:
		return g.cancelEmergency(req, rights)
	}
	intent, t, err := g.cancelAlert(req.Alert, true, rights)
	if err == nil {
		intent.Indications.Emergency = False
		intent.mark(Normal)
	}
	return intent, t, err
}

// privateClauses pairs each procedure of a group with that of a private call.
var privateClauses = map[Clause]Clause{
	"6.2.8.1.1":    "6.2.8.3.2",
	"6.2.8.1.2":    "6.2.8.3.3",
	"6.2.8.1.3":    "6.2.8.3.6",
	"6.2.8.1.4":    "6.2.8.3.4",
	"6.2.8.1.5":    "6.2.8.3.5",
	"6.2.8.1.13":   "6.2.8.3.7",
	"6.2.8.1.14":   "6.2.8.3.8",
	"6.2.8.1.16":   "11.1.1.2.2",
	"6.2.8.1.17":   "G.11",
	"10.1.1.2.1.4": "11.1.1.2.1.4",
	"10.1.1.2.1.6": "11.1.1.2.1.3",
	"12.1.1.2":     "11.1.1.2.1.4",
	"G.3":          "G.10",
	"G.5":          "G.12",
}

// citePrivateClauses names the clauses of a private call. Their steps are not
// numbered as a group's are, so each branch is named by its clause alone.
func (t *Transition) citePrivateClauses() {
	t.Clause = privateClause(t.Clause)
	branches := t.branches
	taken := branches[:t.taken]
	t.branches, t.taken = [maxBranches]Clause{}, 0
	for _, branch := range taken {
		if clause := privateClause(branch); t.taken == 0 || t.branches[t.taken-1] != clause {
			t.took(clause)
		}
	}
}

func privateClause(branch Clause) Clause {
	number, _, _ := strings.Cut(string(branch), " ")
	if private, differs := privateClauses[Clause(number)]; differs {
		return private
	}
	return Clause(number)
}
