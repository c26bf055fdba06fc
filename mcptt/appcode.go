package mcptt

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// The app's code never runs under the connection's lock, so that a slow or
// panicking callback cannot stall the protocol.

// workers counts the goroutines that run the app's code.
type workers struct {
	mu      sync.Mutex
	running int
	idle    chan struct{} // made by the first to wait
}

func (w *workers) start(work func()) {
	w.mu.Lock()
	w.running++
	w.mu.Unlock()
	go func() {
		defer w.finished()
		work()
	}()
}

func (w *workers) finished() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running--; w.running == 0 && w.idle != nil {
		close(w.idle)
		w.idle = nil
	}
}

// wait is bounded, because a callback may hang, or be the one that waits.
func (w *workers) wait(limit time.Duration) {
	w.mu.Lock()
	if w.running > 0 && w.idle == nil {
		w.idle = make(chan struct{})
	}
	idle := w.idle
	w.mu.Unlock()
	if idle != nil {
		waitFor(idle, limit)
	}
}

func waitFor(done <-chan struct{}, limit time.Duration) {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-done:
	case <-timer.C:
	}
}

var (
	errPanic   = errors.New("panicked")
	errOverdue = errors.New("no answer")
)

// guarded turns a panic of the app's code into an error.
func guarded[T any](call func() (T, error)) (value T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errPanic, cause)
		}
	}()
	return call()
}

// detached calls the app, and returns when ctx ends even if the app does not. A
// value that comes after that goes to discard, which may be nil.
func detached[T any](ctx context.Context, w *workers, call func() (T, error), discard func(T)) (none T, _ error) {
	type answer struct {
		value T
		err   error
	}
	answers := make(chan answer)
	w.start(func() {
		value, err := guarded(call)
		select {
		case answers <- answer{value, err}:
		case <-ctx.Done():
			if err == nil && discard != nil {
				protected(func() { discard(value) })
			}
		}
	})
	select {
	case a := <-answers:
		return a.value, a.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// protected runs the app's code where nobody waits to hear of a panic.
func protected(call func()) {
	defer func() { _ = recover() }()
	call()
}

// scope is the context of a client's callbacks.
type scope struct {
	ctx    context.Context
	cancel context.CancelFunc
}

// lifetime returns a context that ends when the client is closed.
func (c *Client) lifetime() context.Context {
	if c.asking == nil {
		c.asking = &scope{}
		if c.asking.ctx, c.asking.cancel = context.WithCancel(c.conn.ctx); c.closed {
			c.asking.end()
		}
	}
	return c.asking.ctx
}

func (s *scope) end() {
	if s != nil {
		s.cancel()
	}
}

// ask calls the app on a goroutine of its own. Under the lock it then calls
// inTime, once: with the answer, or with an error when limit has passed. An
// answer that comes after that, or after the client closed, goes to late.
func ask[T any](c *Client, limit time.Duration, call func(context.Context) (T, error), inTime, late func(T, error)) {
	overdue, lifetime := false, c.lifetime()
	timer := c.after(limit, func() {
		var none T
		overdue = true
		inTime(none, fmt.Errorf("%w within %v", errOverdue, limit))
	})
	c.conn.workers.start(func() {
		ctx, cancel := context.WithTimeout(lifetime, limit+lateAnswerGrace)
		defer cancel()
		value, err := guarded(func() (T, error) { return call(ctx) })
		c.conn.locked(func() {
			timer.Stop()
			if !overdue && !c.closed {
				inTime(value, err)
			} else if late != nil {
				late(value, err)
			}
		})
	})
}

// lateAnswerGrace lets a slow callback finish: a late position is still of use.
const lateAnswerGrace = 10 * time.Second

// callbacks runs the app's callbacks in order, on a goroutine that exists only
// while there are some.
type callbacks struct {
	workers *workers
	mu      sync.Mutex
	queue   []func()
	running bool
}

const maxQueuedCallbacks = 1 << 14

// offer queues a callback, unless the app is too far behind.
func (q *callbacks) offer(callback func()) { q.add(callback, false) }

func (q *callbacks) add(callback func(), evenIfBehind bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if evenIfBehind || len(q.queue) < maxQueuedCallbacks {
		q.queue = append(q.queue, callback)
	}
	if !q.running {
		q.running = true
		q.workers.start(q.drain)
	}
}

func (q *callbacks) drain() {
	for batch := q.take(); batch != nil; batch = q.take() {
		for _, callback := range batch {
			protected(callback)
		}
	}
}

func (q *callbacks) take() (batch []func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	batch, q.queue = q.queue, nil
	q.running = batch != nil
	return batch
}

// queuedLog keeps the app's log handler off the protocol path, its Enabled too.
type queuedLog struct {
	slog.Handler
	queue *callbacks
}

func (queuedLog) Enabled(context.Context, slog.Level) bool { return true }

func (h queuedLog) Handle(ctx context.Context, record slog.Record) error {
	record = record.Clone()
	h.queue.offer(func() {
		if h.Handler.Enabled(ctx, record.Level) {
			_ = h.Handler.Handle(ctx, record)
		}
	})
	return nil
}

func (h queuedLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return queuedLog{h.Handler.WithAttrs(attrs), h.queue}
}

func (h queuedLog) WithGroup(name string) slog.Handler {
	return queuedLog{h.Handler.WithGroup(name), h.queue}
}
