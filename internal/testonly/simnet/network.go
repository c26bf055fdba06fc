// Package simnet is an in-memory IP network with seeded faults, for tests under testing/synctest.
//
// Datagrams suffer loss, duplication, reordering and an MTU. Streams stay whole and in order: they are delayed,
// and stall while either end is unreachable. Each pair of addresses has its own randomness, so a run depends on
// the seed and on what is sent when, not on how goroutines are scheduled. The network starts no goroutine and
// needs no closing. Create it inside the bubble that uses it.
package simnet

import (
	"encoding/binary"
	"hash/fnv"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"
)

// Faults is what the network does to traffic. The zero value is a perfect network with no delay.
type Faults struct {
	Loss, Duplication  float64       // the chance for each datagram
	MinDelay, MaxDelay time.Duration // one way; a spread reorders datagrams
	MTU                int           // a datagram with a larger payload vanishes; zero means no limit
}

// Network connects hosts. It is safe for concurrent use, as are its hosts and sockets.
type Network struct {
	seed uint64

	mu      sync.Mutex // guards the whole network
	faults  Faults
	filter  func(from, to net.Addr, payload []byte) bool
	hosts   map[netip.Addr]*Host
	links   map[link]*rand.Rand
	streams map[*stream]struct{}
	changed signal // a host came, went or moved
}

// link is one direction between two sockets.
type link struct{ from, to netip.AddrPort }

// New returns a perfect network without hosts.
func New(seed uint64) *Network {
	return &Network{
		seed:    seed,
		hosts:   map[netip.Addr]*Host{},
		links:   map[link]*rand.Rand{},
		streams: map[*stream]struct{}{},
	}
}

// SetFaults applies to whatever is sent from now on.
func (n *Network) SetFaults(faults Faults) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults = faults
}

// SetFilter has each datagram shown to keep, in the sender's goroutine, and dropped unless it returns true.
// Streams are not filtered. Nil keeps everything.
func (n *Network) SetFilter(keep func(from, to net.Addr, payload []byte) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.filter = keep
}

// random returns the sequence that decides the fate of a link's datagrams.
func (n *Network) random(l link) *rand.Rand {
	r := n.links[l]
	if r == nil {
		r = rand.New(rand.NewPCG(n.seed, l.hash()))
		n.links[l] = r
	}
	return r
}

// streamDelay depends on the time and not on a sequence, because how a stream is cut into writes varies from
// run to run.
func (n *Network) streamDelay(l link) time.Duration {
	if n.faults.MaxDelay <= n.faults.MinDelay {
		return n.faults.MinDelay
	}
	return n.faults.delay(rand.NewPCG(n.seed^uint64(time.Now().UnixNano()), l.hash()).Uint64())
}

func (f Faults) delay(random uint64) time.Duration {
	if f.MaxDelay <= f.MinDelay {
		return f.MinDelay
	}
	return f.MinDelay + time.Duration(random%uint64(f.MaxDelay-f.MinDelay+1))
}

func (l link) hash() uint64 {
	h := fnv.New64a()
	for _, end := range [...]netip.AddrPort{l.from, l.to} {
		ip := end.Addr().As16()
		h.Write(binary.BigEndian.AppendUint16(ip[:], end.Port()))
	}
	return h.Sum64()
}

// signal wakes those who wait for a change in something that the network's lock guards.
type signal struct{ waiting chan struct{} }

func (s *signal) notify() {
	if s.waiting != nil {
		close(s.waiting)
		s.waiting = nil
	}
}

// wait releases the lock until s is notified, done is closed or the first of the times that are not zero.
func (n *Network) wait(s *signal, done <-chan struct{}, times ...time.Time) {
	if s.waiting == nil {
		s.waiting = make(chan struct{})
	}
	notified := s.waiting
	var first time.Time
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	var elapsed <-chan time.Time
	if !first.IsZero() {
		timer := time.NewTimer(time.Until(first))
		defer timer.Stop()
		elapsed = timer.C
	}
	n.mu.Unlock()
	defer n.mu.Lock()
	select {
	case <-notified:
	case <-elapsed:
	case <-done:
	}
}

// reached reports whether t is set and has come.
func reached(t time.Time) bool { return !t.IsZero() && !t.After(time.Now()) }
