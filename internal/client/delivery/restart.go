package delivery

// Saved is what a machine keeps across a restart.
type Saved struct {
	// Goal is the wish that is still being tried, or is to be repeated; otherwise [None].
	Goal   Goal
	Repeat bool
	// LateAlerts and LateCancels are whether an unanswered one may still arrive.
	LateAlerts, LateCancels bool

	Stands       bool
	Acknowledged bool
	InDoubt      bool
	// NoReceipt is whether one is owed. It may be lost with the process.
	NoReceipt  bool
	MayBeKnown bool
}

// Save leaves out what changes from one attempt to the next, so that a retry costs no write.
func (m *Machine) Save() Saved {
	saved := Saved{
		// A cancel that has left may have ended it.
		Stands:  m.held.stands && m.Pending() != Cancel,
		InDoubt: m.held.inDoubt, NoReceipt: m.held.receipt >= owed,
	}
	saved.Acknowledged = saved.Stands && m.held.acknowledged
	saved.MayBeKnown = saved.Stands || m.InDoubt() || m.why == forUser
	if m.phase != Idle {
		saved.Goal, saved.Repeat = m.goal, m.why != forUser
	}
	// Resume takes every goal to have left a late copy.
	saved.LateAlerts = m.late.alerts.exist() && saved.Goal != Raise
	saved.LateCancels = m.late.cancels.exist() && saved.Goal != Cancel
	return saved
}

// Resume sets a new machine to what was saved, and goes on with it.
func (m *Machine) Resume(saved Saved) Output {
	s := step{Machine: m}
	m.held = knowledge{stands: saved.Stands, acknowledged: saved.Acknowledged, inDoubt: saved.InDoubt, mayBeKnown: saved.MayBeKnown}
	if saved.NoReceipt {
		m.held.receipt = overdue
	}
	m.late.alerts.held, m.late.cancels.held = saved.LateAlerts, saved.LateCancels
	if saved.Goal == None {
		m.goal = Raise // So a receipt still counts: for an alert that stands, or against one that has ended.
		return s.Output
	}
	m.goal, m.why = saved.Goal, forUser
	if saved.Repeat {
		m.why = forLateCopy
	}
	s.mayHaveActed() // The process may have sent it before it ended.
	s.addLateCopy(m.goal)
	if m.goal == Cancel {
		s.tell(RequestCancel)
	}
	s.prepare()
	return s.Output
}
