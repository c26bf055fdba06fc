package emergency

// DismissAlert forgets the user's alert without a word to the network, as when a
// server that has lost the alert refuses its cancel. The answer to a pending alert
// or cancel then moves nothing. The emergency state stays as it is.
func (g *Group) DismissAlert() Transition {
	t := g.begin("G.5")
	t.took("G.5 dismissed")
	g.alertGone()
	return g.end(t)
}

// DismissPriority forgets the group's emergency and imminent peril without a word to
// the network, as when their cancel is never confirmed. A priority call of the user's
// that is still unanswered goes on. The emergency state stays as it is.
func (g *Group) DismissPriority() Transition {
	t := g.begin("G.3")
	t.took("G.3 dismissed")
	g.earlierEmergencyEnded()
	g.earlierPerilEnded()
	return g.end(t)
}
