package app

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
)

func withLoop(t *testing.T, test func(*testing.T, *Loop)) {
	synctest.Test(t, func(t *testing.T) {
		agent := sipua.New(sipua.Config{})
		defer agent.Close()
		loop := NewLoop(agent, &Workers{})
		test(t, &loop)
	})
}

// stuckJournal never lets a result go.
type stuckJournal struct{}

func (stuckJournal) WhenStored(func()) {}

type noJournal struct{}

func (noJournal) WhenStored(then func()) { then() }

func TestAResultDoesNotWaitForTheJournalPastItsContext(t *testing.T) {
	withLoop(t, func(t *testing.T, l *Loop) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := l.Perform(ctx, stuckJournal{}, func(done func(error)) { done(wire.ErrDenied); done(nil) }, nil)
		require.ErrorIs(t, err, wire.ErrDenied)
		require.ErrorContains(t, err, "not stored yet")
	})
}

func TestCloseAbortsOperationsAndSilencesTimers(t *testing.T) {
	withLoop(t, func(t *testing.T, l *Loop) {
		err := l.Perform(t.Context(), noJournal{}, func(func(error)) {
			l.After(time.Second, l.Close)
			l.After(2*time.Second, func() { t.Error("a timer ran after Close") })
		}, func(cause error) error { return wire.Also(cause, wire.ErrPending) })
		require.ErrorIs(t, err, wire.ErrClosed)
		require.ErrorIs(t, err, wire.ErrPending)
		require.ErrorIs(t, l.Perform(t.Context(), noJournal{}, nil, nil), wire.ErrClosed)
		time.Sleep(time.Minute)
	})
}

func TestALentCallerWorksWithoutTheLock(t *testing.T) {
	withLoop(t, func(t *testing.T, l *Loop) {
		var steps []string
		note := func(step string) func() { return func() { steps = append(steps, step) } }
		require.NoError(t, l.Perform(t.Context(), noJournal{}, func(done func(error)) {
			l.Aside(note("not lent"), func() {})
			l.LendCaller()
			l.Aside(func() { l.Locked(note("the lock is free")) }, func() { done(nil) })
			l.Aside(note("lent only once"), func() {})
		}, nil))
		assert.Equal(t, []string{"not lent", "lent only once", "the lock is free"}, steps)
	})
}

func TestAskBoundsASlowCallbackAndKeepsItsLateAnswer(t *testing.T) {
	withLoop(t, func(t *testing.T, l *Loop) {
		inTime, late := make(chan error, 2), make(chan int, 1)
		slow := func(context.Context) (int, error) { time.Sleep(2 * time.Second); return 7, nil }
		l.Locked(func() {
			Ask(l, time.Second, slow, func(_ int, err error) { inTime <- err }, func(n int, _ error) { late <- n })
			Ask(l, time.Second, func(context.Context) (int, error) { panic("a bug") }, func(_ int, err error) { inTime <- err }, nil)
		})
		require.ErrorIs(t, <-inTime, ErrPanic)
		require.ErrorIs(t, <-inTime, ErrOverdue)
		assert.Equal(t, 7, <-late)
	})
}

func TestAQueueKeepsOrderThroughAPanic(t *testing.T) {
	q, order := Queue{Workers: &Workers{}}, make(chan int, 2)
	q.Offer(func() { order <- 1; panic("a bug") })
	q.Insist(func() { order <- 2 })
	assert.Equal(t, []int{1, 2}, []int{<-order, <-order})
}

func TestAReaderThatFallsBehindIsToldOnce(t *testing.T) {
	const resynchronise = -1
	var feed Feed[int]
	r := feed.Subscribe(context.Background(), &sync.Mutex{}, resynchronise)
	feed.Publish(99) // The summary stands for what came before it.
	r.Start(0)
	for n := 1; n < 2*Backlog; n++ {
		feed.Publish(n)
	}
	for n := range Backlog - 1 {
		require.Equal(t, n, <-r.Events)
	}
	assert.Equal(t, resynchronise, <-r.Events)
	feed.Publish(5)
	feed.Close()
	assert.Equal(t, 5, <-r.Events)
	_, open := <-r.Events
	assert.False(t, open)
}
