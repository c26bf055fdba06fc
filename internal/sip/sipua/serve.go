package sipua

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	handshakeTimeout = 10 * time.Second
	// errorPause keeps a listener that fails, for want of descriptors say, from spinning.
	errorPause = 50 * time.Millisecond
	// maxPeers is how many remote addresses a served UDP socket remembers.
	maxPeers = 1 << 16
)

// ServeStream accepts connections in the background until the listener or the agent is closed. For TLS, the
// listener must return TLS connections. It takes the lock.
func (a *Agent) ServeStream(listener net.Listener, transport Transport) {
	admit := func(conn net.Conn) { a.work.Go(func() { a.admit(conn, transport) }) }
	if !a.enter(func() { a.work.Go(func() { a.accept(listener, admit) }) }) {
		_ = listener.Close()
	}
}

// accept hands over each connection until the listener or the agent is closed.
func (a *Agent) accept(listener net.Listener, take func(net.Conn)) {
	defer listener.Close()
	defer context.AfterFunc(a.ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if err == nil {
			take(conn)
		} else if !a.survives(err) {
			return
		}
	}
}

// survives reports, after a pause, whether a listening socket is worth another try.
func (a *Agent) survives(err error) bool {
	if errors.Is(err, net.ErrClosed) || a.ctx.Err() != nil {
		return false
	}
	a.config.Logger.Warn("SIP listener failed", "error", err)
	select {
	case <-time.After(errorPause):
		return true
	case <-a.ctx.Done():
		return false
	}
}

func (a *Agent) admit(conn net.Conn, transport Transport) {
	if secure, ok := conn.(*tls.Conn); ok {
		if err := handshake(a.ctx, secure); err != nil {
			a.config.Logger.Debug("TLS handshake failed", "remote", conn.RemoteAddr(), "error", err)
			return
		}
	}
	if !a.enter(func() { a.openStream(conn, transport) }) {
		_ = conn.Close()
	}
}

// handshake closes the connection if it fails.
func handshake(ctx context.Context, conn *tls.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	err := conn.HandshakeContext(ctx)
	if err != nil {
		_ = conn.NetConn().Close()
	}
	return err
}

func (a *Agent) openStream(conn net.Conn, transport Transport) *Flow {
	f := a.newFlow(newStreamSocket(conn), transport, conn.LocalAddr(), conn.RemoteAddr())
	if secure, ok := conn.(*tls.Conn); ok {
		f.tlsState = new(secure.ConnectionState())
	}
	a.open(f.socket, func() error { return f.readStream(conn) }, f.fail)
	return f
}

func (f *Flow) readStream(conn net.Conn) error {
	frames := framer{source: conn}
	for {
		next, err := frames.next()
		if err != nil {
			f.agent.enter(func() { f.close(err, flushTimeout) }) // a peer that only closed its half still reads
			return nil
		}
		in := parse(next.data, next.fault)
		f.agent.enter(func() {
			f.receive(in)
			if next.last {
				f.close(next.fault, flushTimeout)
			}
		})
		if next.last {
			return nil
		}
	}
}

// readPackets hands each datagram to deliver, under the lock, until read fails.
func (a *Agent) readPackets(read func([]byte) (int, net.Addr, error), deliver func(incoming, net.Addr)) error {
	buffer := make([]byte, sipsyntax.MaxMessage)
	for {
		n, from, err := read(buffer)
		if err != nil {
			return err
		}
		in := parse(bytes.TrimLeft(buffer[:n], "\r\n\x00 "), nil)
		a.enter(func() { deliver(in, from) })
	}
}

// packetServer gives each remote address of a UDP socket its own flow.
type packetServer struct {
	agent  *Agent
	conn   net.PacketConn
	socket *socket
	peers  map[netip.AddrPort]*Flow
}

// ServePacket reads datagrams in the background until conn or the agent is closed. It takes the lock.
func (a *Agent) ServePacket(conn net.PacketConn) {
	p := &packetServer{agent: a, conn: conn, peers: map[netip.AddrPort]*Flow{}}
	p.socket = newPacketSocket(conn, p.send)
	if !a.enter(func() { a.open(p.socket, p.read, p.fail) }) {
		_ = conn.Close()
	}
}

func (p *packetServer) send(data []byte, to net.Addr) error {
	if _, err := p.conn.WriteTo(data, to); err != nil {
		p.agent.config.Logger.Debug("SIP datagram not sent", "remote", to, "error", err)
	}
	return nil // one unreachable peer must not cost the others their socket
}

func (p *packetServer) read() error {
	for {
		err := p.agent.readPackets(p.conn.ReadFrom, func(in incoming, from net.Addr) { p.flow(from).receive(in) })
		if !p.agent.survives(err) {
			return err
		}
	}
}

func (p *packetServer) fail(err error) {
	p.socket.shut(0)
	for _, remote := range slices.SortedFunc(maps.Keys(p.peers), netip.AddrPort.Compare) {
		p.peers[remote].fail(err)
	}
}

func (p *packetServer) flow(from net.Addr) *Flow {
	remote := addrPort(from)
	if f := p.peers[remote]; f.usable() {
		return f
	}
	if len(p.peers) >= maxPeers {
		clear(p.peers) // whoever holds one of these flows can go on using it
	}
	f := p.agent.newFlow(p.socket, UDP, p.localFor(remote), from)
	f.sharesSocket = true
	p.peers[remote] = f
	return f
}

// localFor returns the address that a peer reaches us at, which a wildcard socket does not tell.
func (p *packetServer) localFor(remote netip.AddrPort) net.Addr {
	local := addrPort(p.conn.LocalAddr())
	if _, system := p.conn.(*net.UDPConn); system && local.Addr().IsUnspecified() {
		if routed, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(remote)); err == nil { // sends nothing
			defer routed.Close()
			return net.UDPAddrFromAddrPort(netip.AddrPortFrom(addrPort(routed.LocalAddr()).Addr(), local.Port()))
		}
	}
	return p.conn.LocalAddr()
}
