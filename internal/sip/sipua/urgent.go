package sipua

import "time"

// maxProbeDoublings limits how rarely a server is probed that is alive, but slow over a request.
const maxProbeDoublings = 4

// urgency is a link's state while something must get through at once.
type urgency struct {
	waiting     int
	watch       Timer
	probes      int           // since the latest urgent thing came
	challengers []*challenger // nil unless a race is on
}

// Urgent says that something must get through at once, until release is called. Calling that again does nothing.
//
// Meanwhile a dial that fails is repeated without a growing back-off, and a request that meets more silence than
// the round trip explains has its connection probed. If the probe meets silence too, new connections race the old.
func (l *Link) Urgent() (release func()) {
	u := &l.urgency
	u.waiting++
	u.probes = 0
	l.Hurry()
	if !u.watch.armed() && !l.closed {
		l.agent.arm(&u.watch, minPatience, l.watch)
	}
	released := false
	return func() {
		if released {
			return
		}
		released = true
		u.waiting--
		if u.waiting == 0 {
			l.endRace()
		}
	}
}

// watch looks for silence, for as long as something urgent waits.
func (l *Link) watch() {
	if l.urgency.waiting == 0 {
		return
	}
	patience := l.patience()
	next := minPatience
	check := func(left time.Duration, overdue func()) {
		if left > 0 {
			next = min(next, left)
		} else {
			overdue()
		}
	}
	if l.cancelDial != nil { // TCP and TLS take a round trip each
		check(l.dialledAt+2*patience-l.agent.now(), l.startRace)
	}
	for _, c := range append([]*connection{l.current}, l.retired...) {
		if c == nil || c.flow.closed || c.retired && !c.keepsCalls {
			continue
		}
		for _, f := range c.flows() {
			if f.probe == nil && (f.requests > 0 || f == c.flow && len(c.detour.held) > 0) {
				check(patience<<min(l.urgency.probes, maxProbeDoublings)-f.waited(), func() { l.probe(f) })
			}
			if f.probe != nil {
				check(f.probedAt+f.probePatience(patience)-l.agent.now(), c.foundSilent)
			}
		}
	}
	l.agent.arm(&l.urgency.watch, next, l.watch)
}

// probe asks whether anybody is there. Over UDP it asks again sooner than a request would, to tell loss from death.
func (l *Link) probe(f *Flow) {
	l.urgency.probes++
	f.probe, f.probedAt = f.sendOptions(func(int) {}), l.agent.now()
	f.probe.repeatAfter(l.patience() / 4)
}

// probePatience is how long a probe may go unanswered. Over UDP, the request's first repeat gets its chance too.
func (f *Flow) probePatience(patience time.Duration) time.Duration {
	if f.reliable() {
		return patience
	}
	return max(patience, t1)
}

// foundSilent starts the race for the place of the current connection. The requests on a retired one need none:
// they can take the current one.
func (c *connection) foundSilent() {
	switch current := c.link.inUse(); {
	case current == c:
		c.link.startRace()
	case current != nil && !c.doubted:
		c.doubted = true
		c.failRequests(ErrMoved)
	}
}

// heardOn takes a sign of life. One on the flow that was silent calls the race off: the first to get through wins.
func (c *connection) heardOn(f *Flow) {
	if f.probe == nil {
		return
	}
	f.probe.terminate()
	f.probe, c.doubted = nil, false
	if c.link.current == c {
		c.link.endRace()
	}
}
