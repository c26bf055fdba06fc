package app

import (
	"context"
	"log/slog"
	"sync"
)

const maxQueued = 1 << 14

// Queue runs the app's callbacks in order, on a goroutine that exists only while
// there are some.
type Queue struct {
	Workers *Workers

	mu      sync.Mutex
	waiting []func()
	running bool
}

// Offer queues a callback, unless the app is too far behind.
func (q *Queue) Offer(callback func()) { q.add(callback, false) }

// Insist queues a callback however far behind the app is.
func (q *Queue) Insist(callback func()) { q.add(callback, true) }

func (q *Queue) add(callback func(), evenIfBehind bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if evenIfBehind || len(q.waiting) < maxQueued {
		q.waiting = append(q.waiting, callback)
	}
	if !q.running {
		q.running = true
		q.Workers.Start(q.drain)
	}
}

func (q *Queue) drain() {
	for batch := q.take(); batch != nil; batch = q.take() {
		for _, callback := range batch {
			ignorePanic(callback)
		}
	}
}

func (q *Queue) take() (batch []func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	batch, q.waiting = q.waiting, nil
	q.running = batch != nil
	return batch
}

// Logger keeps the app's log handler off the protocol path, its Enabled too.
func (q *Queue) Logger(handler slog.Handler) *slog.Logger { return slog.New(queuedLog{handler, q}) }

type queuedLog struct {
	slog.Handler
	queue *Queue
}

func (queuedLog) Enabled(context.Context, slog.Level) bool { return true }

func (h queuedLog) Handle(ctx context.Context, record slog.Record) error {
	record = record.Clone()
	h.queue.Offer(func() {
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
