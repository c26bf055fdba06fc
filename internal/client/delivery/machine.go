package delivery

const (
	// maxDenials is how often the network must contradict a wish for it to count as denied.
	// A receipt names no request, so one alone may be a late one for an earlier wish.
	maxDenials = 3
	// maxTimeouts is as far as [Machine.Timeouts] counts.
	maxTimeouts = 2
)

// Machine delivers one user's alert on one group. The zero value is idle. Machines can be
// copied and compared.
type Machine struct {
	// SingleAttempt gives each wish one MESSAGE, and never repeats one.
	SingleAttempt bool

	goal  Goal
	phase Phase
	why   reason // for the attempts under way
	next  reason // for which another is due after them

	flight flight
	late   lateCopies
	held   knowledge

	timeouts     uint8
	denials      uint8
	callAnswered bool
	contradicted bool // by a receipt, since the latest request was accepted
}

// reason is why a wish is sent. A greater one includes a lesser.
type reason uint8

const (
	noReason    reason = iota
	forPosition        // a repeat, with a better position
	forLateCopy        // a repeat, since a late copy may have undone the wish
	forUser
)

// flight is what has left for the goal and is not answered.
type flight struct {
	latest bool
	older  bool // on the old connection
	resent bool // the latest is a call's request, which UDP retransmits
}

// knowledge is what the client knows of the alert in the network.
type knowledge struct {
	stands           bool // it was accepted, and has not ended
	mayBeKnown       bool // some attempt at it may have arrived
	cancelMayBeKnown bool // some attempt at its cancel may have
	acknowledged     bool
	receipt          receipt
	inDoubt          bool // in a way that no receipt can settle
}

// receipt is the state of the one that the network owes for the latest wish.
type receipt uint8

const (
	notOwed receipt = iota
	early           // it has overtaken the 2xx
	owed
	overdue
)

// Goal returns the user's last wish, reached or not.
func (m *Machine) Goal() Goal { return m.goal }

// Phase returns what the machine waits for.
func (m *Machine) Phase() Phase { return m.phase }

// Pending returns the wish that the user is still waiting for, or [None].
func (m *Machine) Pending() Goal {
	if m.why != forUser {
		return None
	}
	return m.goal
}

// Stands reports whether the network has accepted the alert, and has not ended it.
func (m *Machine) Stands() bool { return m.held.stands }

// Acknowledged reports whether the alert stands and has had its receipt.
func (m *Machine) Acknowledged() bool { return m.held.acknowledged }

// InDoubt reports whether the network may hold something other than [Machine.Stands] says,
// and the machine can do no more about it.
func (m *Machine) InDoubt() bool { return m.held.inDoubt || m.held.receipt == overdue }

// CancelledBefore reports whether an earlier request for the cancel may have arrived.
func (m *Machine) CancelledBefore() bool {
	return m.goal == Cancel && (m.why != forUser || m.held.cancelMayBeKnown)
}

// Timeouts counts the attempts at this wish that met silence, up to two.
func (m *Machine) Timeouts() int { return int(m.timeouts) }

// Running returns the timers that the machine relies on.
func (m *Machine) Running() (timers Timers) {
	if m.phase != Idle && m.phase != Watching {
		timers.add(PhaseTimer)
	}
	if m.held.receipt == owed {
		timers.add(ReceiptTimer)
	}
	return timers | m.late.running()
}

// step is a machine that is handling an event.
type step struct {
	*Machine
	Output
}

func (s *step) do(actions ...Action) { s.Actions = append(s.Actions, actions...) }

// tell does actions that a repeat leaves out.
func (s *step) tell(actions ...Action) {
	if s.why == forUser {
		s.do(actions...)
	}
}

func (s *step) then(event Event) { s.Then = append(s.Then, event) }

func (s *step) enter(phase Phase) {
	s.phase = phase
	s.Start.add(PhaseTimer)
}

// Handle takes one event. One that has no meaning in the present phase is ignored.
func (m *Machine) Handle(event Event) Output {
	s := step{Machine: m}
	switch {
	case event <= UserDismisses:
		s.userActs(event)
	case event <= BetterPosition:
		s.clientActs(event)
	case event <= OlderFailed:
		s.messageEnds(event)
	case event <= CallFailed:
		s.callFares(event)
	case event <= Denied:
		s.networkSays(event)
	default:
		s.timeRunsOut(event)
	}
	s.Start &= m.Running()
	return s.Output
}

func (s *step) timeRunsOut(event Event) {
	switch event {
	case PhaseExpired:
		s.phaseExpires()
	case ReceiptOverdue:
		s.receiptIsOverdue()
	case repeatDue:
		s.repeatIfWatching()
	default:
		s.lateCopiesFade(event)
	}
}

func (s *step) phaseExpires() {
	switch s.phase {
	case Preparing:
		s.fail(BackingOff)
	case Sent:
		s.timeouts = min(s.timeouts+1, maxTimeouts)
		s.fail(BackingOff)
	case InCall:
		s.takeOverFromCall()
	case AwaitingReceipt:
		s.cancelHadNoReceipt()
	case BackingOff, AwaitingJoin:
		s.attempt()
	}
}
