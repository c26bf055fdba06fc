package app

import (
	"context"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/internal/client/wire"
)

// Journal holds a result back until what it reports can survive a crash.
type Journal interface{ WhenStored(then func()) }

// operation joins a caller, who blocks, to the protocol, which never does.
type operation struct {
	loop    *Loop
	journal Journal
	giveUp  func(cause error) error
	ended   bool
	result  error
	stored  chan struct{}

	lendsCaller bool
	errand      errand // for the caller to run
}

// errand is work that needs no lock, and what follows it under the lock.
type errand struct{ work, then func() }

// Perform runs start under the lock and waits for it to call done, of which the first
// call counts. If ctx ends or the client closes before that, giveUp, which may be nil,
// stops what can be stopped and returns the error to report.
//
// The result waits for the journal, but not past the end of ctx; an error then says so. A
// ctx that had ended beforehand asks only that the operation be started and stored.
func (l *Loop) Perform(ctx context.Context, journal Journal, start func(done func(error)), giveUp func(cause error) error) error {
	op := &operation{loop: l, journal: journal, giveUp: giveUp, stored: make(chan struct{})}
	onlyStarts := ctx.Err() != nil
	l.Locked(func() {
		if l.closed {
			op.ended, op.result = true, wire.ErrClosed
			close(op.stored)
			return
		}
		l.operations = append(l.operations, op)
		l.starting = op
		start(op.finish)
		l.starting = nil
	})
	op.runErrand()
	select {
	case <-op.stored:
		return op.result
	case <-ctx.Done():
		l.Locked(func() { op.abort(ctx.Err()) })
	}
	if onlyStarts {
		<-op.stored
	}
	return op.resultSoFar()
}

// LendCaller offers the goroutine of the operation that is starting for one [Loop.Aside].
func (l *Loop) LendCaller() { l.starting.lendsCaller = true }

// Aside runs work, which needs no lock, and then runs then under the lock. A caller who has
// lent its goroutine does so once the lock is free. Otherwise both run at once.
func (l *Loop) Aside(work, then func()) {
	if op := l.starting; op != nil && op.lendsCaller {
		op.lendsCaller, op.errand = false, errand{work, then}
		return
	}
	work()
	then()
}

func (op *operation) runErrand() {
	if e := op.errand; e.work != nil {
		e.work()
		op.loop.Locked(e.then)
	}
}

func (op *operation) resultSoFar() error {
	select {
	case <-op.stored:
	default:
		if op.result != nil {
			return fmt.Errorf("%w (this is not stored yet)", op.result)
		}
	}
	return op.result
}

func (op *operation) finish(err error) {
	if !op.ended {
		op.end()
		op.report(err)
	}
}

func (op *operation) abort(cause error) {
	if op.ended {
		return
	}
	op.end()
	if op.giveUp != nil {
		cause = op.giveUp(cause)
	}
	op.report(cause)
}

func (op *operation) end() {
	op.ended = true
	op.loop.operations = slices.DeleteFunc(op.loop.operations, func(other *operation) bool { return other == op })
}

func (op *operation) report(err error) {
	op.result = err
	op.journal.WhenStored(func() { close(op.stored) })
}
