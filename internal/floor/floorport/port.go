// Package floorport is a UDP port for the messages of the MCPTT media plane, in clear or under SRTCP. It hears
// only its peer's host, and sifts what arrives on a goroutine of its own, so that a flood never reaches the lock of
// its owner.
package floorport

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	maxDatagram = 4096
	// maxPerSecond is how many messages of one kind are passed on in a second. A flood of one kind thus hides no other.
	maxPerSecond = 200
	// maxKeyChecks is how many datagrams in a second make the reader ask for the keys.
	maxKeyChecks = 50
	// maxEarly and maxEarlyPerHost bound what is kept until the peer is known.
	maxEarly, maxEarlyPerHost = 64, 8
	maxUnsent                 = 256
	writeLimit                = time.Second
	// discardPort stands in the media line of an end that takes no part in floor control.
	discardPort = 9
)

// Owner is who a port works for. The functions after Locked are called with the owner's lock held.
type Owner struct {
	// Go starts the reader and the writer, which end after Close.
	Go     func(func())
	Locked func(func())
	// Protection returns the keys that are in force, or nil.
	Protection func() *sipmsg.Protection
	Receive    func(floormsg.Message)
	Problem    func(error)
}

// Port is one socket with one peer. Its methods need the owner's lock, and none blocks.
type Port struct {
	owner  Owner
	conn   net.PacketConn
	number uint16
	unsent chan datagram // nil until Serve

	mu        sync.Mutex // guards the rest against the reader
	closed    bool
	peer      netip.AddrPort
	early     []arrival
	protected bool
	ciphers   []*cipher
	sentSSRC  floormsg.Optional[uint32]
	budget    budget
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

// Serve starts the port.
func (p *Port) Serve(owner Owner) {
	p.owner, p.unsent = owner, make(chan datagram, maxUnsent)
	owner.Go(p.read)
	owner.Go(p.write)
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

// followKeys asks the owner for its keys, which may change at any time.
func (p *Port) followKeys() {
	keys, protected := keysOf(p.owner.Protection())
	p.mu.Lock()
	defer p.mu.Unlock()
	p.protected = protected
	p.ciphers, _ = ciphersFor(keys, p.ciphers) // With no cipher, sending fails and nothing is opened.
}

// Protected reports whether packets go under SRTCP.
func (p *Port) Protected() bool {
	_, protected := keysOf(p.owner.Protection())
	return protected
}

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
	p.followKeys()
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
	case !p.protected:
		return packet, nil
	case len(p.ciphers) == 0:
		return nil, errNoKey
	}
	p.sentSSRC = floormsg.Some(headerSSRC(packet))
	return p.ciphers[0].seal(packet)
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
