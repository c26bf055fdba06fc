// Package ordered runs a client's operations side by side, yet starts them in order.
//
// The operations block, so each needs a goroutine. But goroutines start in any
// order, and a cancel must not overtake the alert that it is meant for.
package ordered

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// Step is one operation of a client. It must hand ctx to the client as it is.
type Step func(ctx context.Context) error

// Runner keeps track of the steps under way. Use it from one goroutine.
type Runner struct {
	ctx     context.Context
	giveUp  context.CancelFunc
	running sync.WaitGroup
}

// NewRunner returns a runner whose steps stop waiting when ctx ends.
func NewRunner(ctx context.Context) *Runner {
	r := new(Runner)
	r.ctx, r.giveUp = context.WithCancel(ctx)
	return r
}

// Start returns once each step has taken effect in the client, without waiting for
// the network. When all have ended, done gets their errors.
func (r *Runner) Start(done func(error), steps ...Step) {
	var all sync.WaitGroup
	var waiting atomic.Bool
	errs := make([]error, len(steps))
	for i, step := range steps {
		started := make(chan struct{})
		goOn := sync.OnceFunc(func() { close(started) })
		all.Go(func() {
			defer goOn()
			errs[i] = step(watched{r.ctx, func() { waiting.Store(true); goOn() }})
		})
		<-started
	}
	finish := func() {
		all.Wait()
		done(errors.Join(errs...))
	}
	if waiting.Load() {
		r.running.Go(finish)
	} else {
		finish()
	}
}

// Finish waits for the steps under way, and gives up on them after patience.
func (r *Runner) Finish(patience time.Duration) {
	defer r.giveUp()
	defer time.AfterFunc(patience, r.giveUp).Stop()
	r.running.Wait()
}

// watched tells when an operation begins to wait. A client asks for Done only
// once the operation has taken effect.
type watched struct {
	context.Context
	onWait func()
}

func (w watched) Done() <-chan struct{} {
	w.onWait()
	return w.Context.Done()
}
