// Package app stands between the protocol, which never blocks, and the app, which may.
//
// All the state of a connection's clients is guarded by one lock, and the app's code
// never runs under it. A [Loop] gives a client's parts that lock and its timers. The
// app's calls wait outside it ([Loop.Perform]), the app's callbacks run on goroutines
// of their own ([Ask], [Queue]), and events go into bounded channels ([Feed]).
package app

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// Workers counts the goroutines that run the app's code.
type Workers struct {
	mu      sync.Mutex
	running int
	idle    chan struct{} // made by the first to wait
}

// Start runs work on a new goroutine.
func (w *Workers) Start(work func()) {
	w.mu.Lock()
	w.running++
	w.mu.Unlock()
	go func() {
		defer w.finished()
		work()
	}()
}

func (w *Workers) finished() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running--
	if w.running == 0 && w.idle != nil {
		close(w.idle)
		w.idle = nil
	}
}

// Wait is bounded, because a callback may hang, or be the one that waits.
func (w *Workers) Wait(limit time.Duration) {
	w.mu.Lock()
	if w.running > 0 && w.idle == nil {
		w.idle = make(chan struct{})
	}
	idle := w.idle
	w.mu.Unlock()
	if idle != nil {
		WaitFor(idle, limit)
	}
}

// WaitFor returns when done is closed or limit has passed.
func WaitFor(done <-chan struct{}, limit time.Duration) {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-done:
	case <-timer.C:
	}
}

// How the app's code can fail, besides returning an error.
var (
	ErrPanic   = errors.New("panicked")
	ErrOverdue = errors.New("no answer")
)

// Guarded turns a panic of the app's code into an error.
func Guarded[T any](call func() (T, error)) (value T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrPanic, cause)
		}
	}()
	return call()
}

// Detached calls the app, and returns when ctx ends even if the app does not. A
// value that comes after that goes to discard, which may be nil.
func Detached[T any](ctx context.Context, w *Workers, call func() (T, error), discard func(T)) (none T, _ error) {
	type answer struct {
		value T
		err   error
	}
	answers := make(chan answer)
	w.Start(func() {
		value, err := Guarded(call)
		select {
		case answers <- answer{value, err}:
		case <-ctx.Done():
			if err == nil && discard != nil {
				ignorePanic(func() { discard(value) })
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

// ignorePanic runs the app's code where nobody waits to hear of a panic.
func ignorePanic(call func()) {
	defer func() { _ = recover() }()
	call()
}
