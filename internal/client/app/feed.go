package app

import (
	"context"
	"slices"
	"sync"
)

// Backlog is how far a reader may fall behind before events are dropped.
const Backlog = 1 << 14

// Feed hands events to readers without ever waiting for one. The connection's lock
// guards it.
type Feed[T any] struct{ readers []*Reader[T] }

// Reader is one channel of a Feed.
type Reader[T any] struct {
	Events <-chan T

	events        chan T
	resynchronise T
	started       bool
	behind        bool
	closed        bool
	unwatch       func() bool
}

// Subscribe adds a reader until ctx ends. It gets nothing until [Reader.Start], and
// resynchronise when it has fallen behind.
func (f *Feed[T]) Subscribe(ctx context.Context, lock sync.Locker, resynchronise T) *Reader[T] {
	events := make(chan T, Backlog)
	r := &Reader[T]{Events: events, events: events, resynchronise: resynchronise}
	f.readers = append(f.readers, r)
	r.unwatch = context.AfterFunc(ctx, func() {
		lock.Lock()
		defer lock.Unlock()
		if i := slices.Index(f.readers, r); i >= 0 {
			f.readers = slices.Delete(f.readers, i, i+1)
			r.close()
		}
	})
	return r
}

// HasReaders reports whether an event would go anywhere.
func (f *Feed[T]) HasReaders() bool { return len(f.readers) > 0 }

// Publish offers an event to every reader.
func (f *Feed[T]) Publish(event T) {
	for _, r := range f.readers {
		if r.started {
			r.offer(event)
		}
	}
}

// PublishAhead also offers it to the readers that have yet to start, whose summary will
// not include it.
func (f *Feed[T]) PublishAhead(event T) {
	for _, r := range f.readers {
		r.offer(event)
	}
}

// Close closes every reader's channel.
func (f *Feed[T]) Close() {
	for _, r := range f.readers {
		r.close()
	}
	f.readers = nil
}

// Start begins with the events that sum up all before.
func (r *Reader[T]) Start(summary ...T) {
	r.started = true
	for _, event := range summary {
		r.offer(event)
	}
}

// offer keeps the last slot for the word to resynchronise, and drops events until
// that has been read: whatever snapshot follows it includes them.
func (r *Reader[T]) offer(event T) {
	switch queued := len(r.events); {
	case r.closed, r.behind && queued > 0:
	case queued == cap(r.events)-1:
		r.behind = true
		r.events <- r.resynchronise
	default:
		r.behind = false
		r.events <- event
	}
}

func (r *Reader[T]) close() {
	r.unwatch()
	r.closed = true
	close(r.events)
}
