package mcptt

import (
	"context"
	"slices"
	"sync"
)

// eventBacklog is how far a reader may fall behind before events are dropped.
const eventBacklog = 1 << 14

// hub hands events to readers without ever waiting for one. The connection's
// lock guards it.
type hub[T any] struct{ readers []*reader[T] }

type reader[T any] struct {
	events chan T
	resync T
	behind bool
	paused bool
	closed bool
	stop   func() bool
}

// subscribe adds a reader until ctx ends.
func (h *hub[T]) subscribe(ctx context.Context, lock sync.Locker, resync T) *reader[T] {
	r := &reader[T]{events: make(chan T, eventBacklog), resync: resync}
	h.readers = append(h.readers, r)
	r.stop = context.AfterFunc(ctx, func() {
		lock.Lock()
		defer lock.Unlock()
		if i := slices.Index(h.readers, r); i >= 0 {
			h.readers = slices.Delete(h.readers, i, i+1)
			r.close()
		}
	})
	return r
}

func (h *hub[T]) publish(event T) {
	for _, r := range h.readers {
		r.offer(event)
	}
}

func (h *hub[T]) close() {
	for _, r := range h.readers {
		r.close()
	}
	h.readers = nil
}

// offer keeps the last slot for the word to resynchronise, and drops events until
// that has been read: whatever snapshot follows it includes them.
func (r *reader[T]) offer(event T) {
	switch queued := len(r.events); {
	case r.paused, r.behind && queued > 0:
	case queued == cap(r.events)-1:
		r.behind = true
		r.events <- r.resync
	default:
		r.behind = false
		r.events <- event
	}
}

// resume ends a pause with the events that sum it up.
func (r *reader[T]) resume(summary []T) {
	r.paused = r.closed
	for _, event := range summary {
		r.offer(event)
	}
}

func (r *reader[T]) close() {
	r.stop()
	r.paused, r.closed = true, true
	close(r.events)
}
