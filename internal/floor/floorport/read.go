package floorport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
)

func (p *Port) read() {
	buffer := make([]byte, 1<<16) // Windows fails the read of a datagram that does not fit.
	for {
		size, from, err := p.conn.ReadFrom(buffer)
		if err == nil {
			p.take(buffer[:size], AddressOf(from).Addr())
			continue
		}
		if !errors.Is(err, net.ErrClosed) {
			p.owner.Locked(func() { p.owner.Problem(fmt.Errorf("read the floor control port: %w", err)) })
		}
		return
	}
}

func (p *Port) take(payload []byte, from netip.Addr) {
	if p.mayCheckKeys(from) {
		p.owner.Locked(p.followKeys)
	}
	messages, err := p.sift(payload, from)
	if err != nil {
		p.owner.Locked(func() { p.owner.Problem(err) })
	}
	for _, m := range messages {
		p.owner.Locked(func() { p.owner.Receive(m) })
	}
}

func (p *Port) mayCheckKeys(from netip.Addr) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hears(from) && p.budget.spend(&p.budget.keyChecks, maxKeyChecks)
}

// hears is true of any host until the peer is known.
func (p *Port) hears(host netip.Addr) bool {
	return !p.closed && (!p.peer.IsValid() || host == p.peer.Addr())
}

// sift returns the messages of a datagram that are for the owner.
func (p *Port) sift(payload []byte, from netip.Addr) (wanted []floormsg.Message, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(payload) > maxDatagram || !p.hears(from) {
		return nil, nil
	}
	if p.protected {
		if payload, err = p.open(payload); payload == nil {
			return nil, err
		}
	}
	messages, _ := floormsg.Parse(payload) // What cannot be read is ignored (8.1.4).
	for _, m := range messages {
		if !p.peer.IsValid() {
			p.keep(arrival{m, from})
		} else if p.budget.spend(&p.budget.messages[m.Kind], maxPerSecond) {
			wanted = append(wanted, m)
		}
	}
	return wanted, nil
}

// open returns nil for a packet that is not the peer's, with an error the first time. Both directions have the
// same key, so one of our own that is sent back would pass the authentication.
func (p *Port) open(packet []byte) ([]byte, error) {
	opened, err := open(p.ciphers, packet)
	switch {
	case err == nil && p.sentSSRC != floormsg.Some(headerSSRC(opened)):
		return opened, nil
	case p.warned || !p.peer.IsValid() || !errors.Is(err, errUnknownKey) && !isForged(err):
		return nil, nil
	}
	p.warned = true
	return nil, fmt.Errorf("a floor control packet was dropped: %w", err)
}

func (p *Port) keep(a arrival) {
	fromHost := 0
	for _, earlier := range p.early {
		if earlier.from == a.from {
			fromHost++
		}
	}
	if len(p.early) < maxEarly && fromHost < maxEarlyPerHost {
		p.early = append(p.early, a)
	}
}

// budget counts what the reader has passed on in the present second.
type budget struct {
	since     time.Time
	keyChecks int
	messages  [floormsg.Kinds]int
}

// spend raises one of the budget's counts, and reports whether it is within its limit.
func (b *budget) spend(count *int, limit int) bool {
	if now := time.Now(); now.Sub(b.since) >= time.Second {
		*b = budget{since: now}
	}
	*count++
	return *count <= limit
}
