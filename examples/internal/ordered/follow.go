package ordered

// Follower handles a client's events on a goroutine of its own.
type Follower struct {
	work  chan func()
	ended chan struct{}
}

// Follow calls handle with each event, until the channel is closed.
func Follow[E any](events <-chan E, handle func(E)) *Follower {
	f := &Follower{work: make(chan func()), ended: make(chan struct{})}
	go func() {
		defer close(f.ended)
		for {
			select {
			case event, more := <-events:
				if !more {
					return
				}
				handle(event)
			case work := <-f.work:
				for range len(events) {
					handle(<-events)
				}
				work()
			}
		}
	}()
	return f
}

// Then has work run after the events that have come so far, so that a result is
// not printed ahead of what led to it.
func (f *Follower) Then(work func()) {
	select {
	case f.work <- work:
	case <-f.ended:
		work()
	}
}

// Wait returns when the last event has been handled.
func (f *Follower) Wait() { <-f.ended }
