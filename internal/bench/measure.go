package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
)

type bench struct {
	load
	ctx  context.Context
	peer *peerProcess
	wire wire
}

// stack is one connection to the peer, of the library or of plain sipgo.
type stack interface {
	// alerts and calls prepare count requests, and return how to send the nth.
	alerts(count int) (send func(n int) error, _ error)
	calls(count int) (place func(n int) (hangUp func() error, _ error), _ error)
	// listen comes before a flood. await returns when count more of its
	// notifications have been taken in whole.
	listen()
	await(count int) error
	close() error
}

// opener returns a stack that has just sent one alert, so that it is connected and
// the peer's floods go to it.
type opener func() (stack, error)

type measurement struct {
	name, target string
	take         func() ([]figure, error)
}

func (b *bench) measurements() []measurement {
	const inMemory = "the library with no store"
	latency := func(work func(stack) (samples, error), ours, baseline opener, remark string) func() ([]figure, error) {
		return func() ([]figure, error) { return b.compareLatency(on(ours, work), on(baseline, work), remark) }
	}
	rate := func(work func(stack) (samples, error), ours, baseline opener, remark string) func() ([]figure, error) {
		return func() ([]figure, error) { return b.compareRate(on(ours, work), on(baseline, work), remark) }
	}
	return []measurement{
		{"red button", "", b.troubles},
		{"protected", "", b.protectedTroubles},
		{"UDP loss", "", b.loss},
		{"permission to talk", "", b.permissionToTalk},
		{"alert_latency_ratio", "≤ 1.15", latency(b.alertsOneByOne, b.library, b.sipgo, "")},
		{"alert_rate_ratio", "≥ 0.9", rate(b.alertsTogether, b.library, b.sipgo, "")},
		{"call_latency_ratio", "≤ 1.25", latency(b.callsOneByOne, b.library, b.sipgo, "")},
		{"receive_rate_ratio", "≥ 1.2", rate(b.receiveFlood, b.library, b.sipgo, "")},
		{"idle_user_bytes", "≤ 1024", b.idleUser},
		{"growth_ratio", "≤ 1.3", b.growth},
		{"snapshot of the board", "", b.snapshot},
		{"alert latency in a flood", "", latency(b.alertInFlood, b.library, b.sipgo, "")},
		{"durable alert latency", "", latency(b.alertsOneByOne, b.durableLibrary, b.library, inMemory)},
		{"durable alert rate", "", rate(b.alertsTogether, b.durableLibrary, b.library, inMemory)},
		{"durable call latency", "", latency(b.callsOneByOne, b.durableLibrary, b.library, inMemory)},
		{"durable receive rate", "", rate(b.receiveFlood, b.durableLibrary, b.library, inMemory)},
		{"alert rate beside SIPp", "", b.besideSIPp},
	}
}

// on makes a round of work on a new stack.
func on(open opener, work func(stack) (samples, error)) round {
	return func() (samples, error) {
		s, err := open()
		if err != nil {
			return nil, err
		}
		taken, err := work(s)
		return taken, errors.Join(err, s.close())
	}
}

func (b *bench) alertsOneByOne(s stack) (times samples, _ error) {
	send, err := s.alerts(b.oneByOne)
	for n := 0; n < b.oneByOne && err == nil; n++ {
		start := time.Now()
		err = send(n)
		times = append(times, microsecondsSince(start))
	}
	return times, err
}

func (b *bench) alertsTogether(s stack) (samples, error) {
	send, err := s.alerts(b.together)
	if err != nil {
		return nil, err
	}
	return rateOf(b.together, send)
}

func (b *bench) callsOneByOne(s stack) (times samples, _ error) {
	place, err := s.calls(b.oneByOne)
	for n := 0; n < b.oneByOne && err == nil; n++ {
		var hangUp func() error
		start := time.Now()
		if hangUp, err = place(n); err == nil {
			times = append(times, microsecondsSince(start))
			err = hangUp()
		}
	}
	return times, err
}

func (b *bench) receiveFlood(s stack) (samples, error) {
	took, err := b.take(s, flood{Count: b.flood})
	return samples{float64(b.flood) / took.Seconds()}, err
}

// take times a flood from its first byte until the stack has all of it, and the
// peer has every 200.
func (b *bench) take(s stack, f flood) (time.Duration, error) {
	s.listen()
	if err := b.peer.prepare(f); err != nil {
		return 0, err
	}
	start := time.Now()
	err := b.peer.release()
	if err == nil {
		err = s.await(f.Count)
	}
	if err == nil {
		err = b.peer.awaitAnswers()
	}
	return time.Since(start), err
}

// alertInFlood presses the button when a tenth of a flood has been taken in.
func (b *bench) alertInFlood(s stack) (times samples, _ error) {
	send, err := s.alerts(1)
	if err != nil {
		return nil, err
	}
	head := b.flood / 10
	s.listen()
	if err := b.peer.prepare(flood{Count: b.flood}); err != nil {
		return nil, err
	}
	if err := errors.Join(b.peer.release(), s.await(head)); err != nil {
		return nil, err
	}
	start := time.Now()
	err = send(0)
	return samples{microsecondsSince(start)}, errors.Join(err, s.await(b.flood-head), b.peer.awaitAnswers())
}

func (b *bench) fill(s stack, count int) error {
	for first := 0; first < count; first += b.flood {
		if _, err := b.take(s, flood{First: first, Count: b.flood}); err != nil {
			return err
		}
	}
	return nil
}

// growth fills one console at a time, so that the larger board's share of garbage
// collection falls on it alone.
func (b *bench) growth() ([]figure, error) {
	withOnBoard := func(count int) round {
		return on(b.library, func(s stack) (times samples, _ error) {
			if err := b.fill(s, count); err != nil {
				return nil, err
			}
			for range 3 {
				more := flood{First: count, Count: b.flood}
				took, err := b.take(s, more)
				if more.Cancel = true; err == nil {
					_, err = b.take(s, more)
				}
				if err != nil {
					return nil, err
				}
				times = append(times, float64(took)/1e3/float64(b.flood))
			}
			return times, nil
		})
	}
	// The small board goes before and after, to even out a change in the machine's speed.
	before, err1 := withOnBoard(b.flood)()
	large, err2 := withOnBoard(10 * b.flood)()
	runtime.GC()
	after, err3 := withOnBoard(b.flood)()
	if err := errors.Join(err1, err2, err3); err != nil {
		return nil, err
	}
	remark := fmt.Sprintf("the library with %d on the board", b.flood)
	return []figure{{ours: large.mean(), baseline: append(before, after...).mean(), unit: microseconds, remark: remark}}, nil
}

// snapshot times Client.Alerts on two boards, of which one is ten times the other.
func (b *bench) snapshot() ([]figure, error) {
	withOnBoard := func(count int) round {
		return on(b.library, func(s stack) (times samples, _ error) {
			if err := b.fill(s, count); err != nil {
				return nil, err
			}
			for range 9 {
				start := time.Now()
				s.(*library).client.Alerts()
				times = append(times, microsecondsSince(start))
			}
			return times, nil
		})
	}
	small, err1 := withOnBoard(b.flood)()
	large, err2 := withOnBoard(10 * b.flood)()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	remark := fmt.Sprintf("the library with %d on the board", b.flood)
	return []figure{{ours: large.median(), baseline: small.median(), unit: microseconds, remark: remark}}, nil
}

func (b *bench) idleUser() ([]figure, error) {
	gateway, err := iwf.New(iwf.Config{
		Server:      "tcp://" + b.peer.address,
		Controlling: func(mcptt.URI) (mcptt.URI, error) { return psi, nil },
	})
	if err != nil {
		return nil, err
	}
	before := liveHeap()
	for n := 0; n < b.idleUsers && err == nil; n++ {
		_, err = gateway.Add(iwf.User{ID: radio(n)})
	}
	each := (float64(liveHeap()) - float64(before)) / float64(b.idleUsers)
	runtime.KeepAlive(gateway)
	return []figure{{ours: each, unit: heapBytes}}, errors.Join(err, gateway.Close())
}
