// Package floorport is a UDP port for the messages of the MCPTT media plane, in clear or under SRTCP. It hears
// only its peer's host, and sifts what arrives on a goroutine of its own, so that a flood never reaches the lock of
// its owner.
package floorport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/plane"
)

const (
	maxDatagram = 4096
	// maxPerSecond is how many messages of one kind are passed on in a second. A flood of one kind thus hides no other.
	maxPerSecond = 200
	// maxEarly and maxEarlyPerHost bound what is kept until the peer is known.
	maxEarly, maxEarlyPerHost = 64, 8
	maxUnsent                 = 256
	writeLimit                = time.Second
	// discardPort stands in the media line of an end that takes no part in floor control.
	discardPort = 9
)

// Port is one socket with one peer. Its owner calls it from one goroutine at a time, and no method blocks.
type Port struct {
	conn   net.PacketConn
	number uint16
	unsent chan datagram // nil until Serve

	mu       sync.Mutex // guards the rest against the reader
	closed   bool
	peer     netip.AddrPort
	early    []arrival
	indexes  *plane.Indexes
	ciphers  []*cipher
	sentSSRC floormsg.Optional[uint32]
	budget   budget
	// warned is set once the owner has been told of a packet that failed its authentication.
	warned bool
}

type datagram struct {
	payload []byte
	to      netip.AddrPort
}

type arrival struct {
	message floormsg.Message
	from    netip.Addr
}

// New takes over a socket.
func New(conn net.PacketConn) *Port {
	return &Port{conn: conn, number: AddressOf(conn.LocalAddr()).Port()}
}

// AddressOf returns the address and port of a UDP address, or zero.
func AddressOf(address net.Addr) netip.AddrPort {
	udp, ok := address.(*net.UDPAddr)
	if !ok {
		return netip.AddrPort{}
	}
	return plain(udp.AddrPort())
}

func plain(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap().WithZone(""), address.Port())
}

// Usable reports whether a media line names somewhere to send to.
func Usable(address netip.AddrPort) bool {
	return address.Addr().IsValid() && !address.Addr().IsUnspecified() && UsablePort(address.Port())
}

// UsablePort is [Usable] for the port alone.
func UsablePort(port uint16) bool { return port != 0 && port != discardPort }

// Number returns the local port number.
func (p *Port) Number() uint16 { return p.number }

// Serve has start run the reader and the writer, which end after Close. They call deliver and failed.
func (p *Port) Serve(start func(func()), deliver func(floormsg.Message), failed func(error)) {
	p.unsent = make(chan datagram, maxUnsent)
	start(func() { p.read(deliver, failed) })
	start(p.write)
}

// SetPeer says whom to talk to. It returns what that host sent before it was known, as it may when its messages
// overtake its SDP answer.
func (p *Port) SetPeer(peer netip.AddrPort) (early []floormsg.Message) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.peer = netip.AddrPort{}
	if Usable(peer) {
		p.peer = plain(peer)
	}
	for _, a := range p.early {
		if a.from == p.peer.Addr() {
			early = append(early, a.message)
		}
	}
	p.early = nil
	return early
}

// HasPeer reports whether there is anyone to talk to.
func (p *Port) HasPeer() bool { return p.peer.IsValid() }

// Protect sets the keys. After an error the port has none, and sends nothing.
func (p *Port) Protect(protection plane.Protection) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.indexes = protection.Indexes
	p.ciphers, err = ciphersFor(protection.Keys, p.ciphers)
	return err
}

// Protected reports whether packets go under SRTCP.
func (p *Port) Protected() bool { return p.indexes != nil }

// ExpectAnswer says that the user has acted, so that what comes next is no flood.
func (p *Port) ExpectAnswer() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.budget = budget{}
}

// Send sends one message in a datagram of its own, since some servers read no more.
func (p *Port) Send(m floormsg.Message) error { return p.send(m) }

// KeepAlive sends an empty receiver report, which holds a NAT's binding open (RFC 6263) and means nothing.
func (p *Port) KeepAlive(ssrc uint32) error { return p.send(&rtcp.ReceiverReport{SSRC: ssrc}) }

func (p *Port) send(m interface{ Marshal() ([]byte, error) }) error {
	packet, err := m.Marshal()
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || !p.peer.IsValid() {
		return nil
	}
	if packet, err = p.seal(packet); err != nil {
		return err
	}
	select {
	case p.unsent <- datagram{packet, p.peer}:
	default: // The datagram is lost, as it might be on the way.
	}
	return nil
}

func (p *Port) seal(packet []byte) ([]byte, error) {
	switch {
	case p.indexes == nil:
		return packet, nil
	case len(p.ciphers) == 0:
		return nil, errNoKey
	}
	p.sentSSRC = floormsg.Some(headerSSRC(packet))
	return p.ciphers[0].seal(packet, p.indexes)
}

// Close closes the socket, once what was sent has left.
func (p *Port) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
	case p.unsent == nil:
		_ = p.conn.Close()
	default:
		close(p.unsent)
	}
	p.closed = true
}

// write takes a failure for a loss, which the timers of the protocol repair or report.
func (p *Port) write() {
	defer p.conn.Close()
	for d := range p.unsent {
		_ = p.conn.SetWriteDeadline(time.Now().Add(writeLimit))
		_, _ = p.conn.WriteTo(d.payload, net.UDPAddrFromAddrPort(d.to))
	}
}

func (p *Port) read(deliver func(floormsg.Message), failed func(error)) {
	buffer := make([]byte, 1<<16) // Windows fails the read of a datagram that does not fit.
	for {
		size, from, err := p.conn.ReadFrom(buffer)
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				failed(fmt.Errorf("read the floor control port: %w", err))
			}
			return
		}
		messages, err := p.sift(buffer[:size], AddressOf(from).Addr())
		if err != nil {
			failed(err)
		}
		for _, m := range messages {
			deliver(m)
		}
	}
}

// sift returns the messages of a datagram that are for the owner.
func (p *Port) sift(payload []byte, from netip.Addr) (wanted []floormsg.Message, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(payload) > maxDatagram || p.peer.IsValid() && from != p.peer.Addr() {
		return nil, nil
	}
	if p.indexes != nil {
		if payload, err = p.open(payload); payload == nil {
			return nil, err
		}
	}
	messages, _ := floormsg.Parse(payload) // What cannot be read is ignored (8.1.4).
	for _, m := range messages {
		if !p.peer.IsValid() {
			p.keep(arrival{m, from})
		} else if p.budget.allows(m.Kind) {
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
	return nil, fmt.Errorf("a floor control packet from the server was dropped: %w", err)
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

// budget counts the messages of the present second.
type budget struct {
	since time.Time
	count [floormsg.Kinds]int
}

func (b *budget) allows(kind floormsg.Kind) bool {
	if now := time.Now(); now.Sub(b.since) >= time.Second {
		*b = budget{since: now}
	}
	b.count[kind]++
	return b.count[kind] <= maxPerSecond
}
