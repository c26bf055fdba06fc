package simnet

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"
)

const firstEphemeralPort = 49152

// Host is a machine with one IP address.
type Host struct {
	network   *Network
	ip        netip.Addr
	down      bool
	noRoute   bool
	ephemeral int // how many such ports it has handed out
	listeners map[uint16]*listener
	sockets   map[uint16]*packetSocket
}

// Host returns the host with that address, new if need be. It panics if ip is not an IP address.
func (n *Network) Host(ip string) *Host {
	address := netip.MustParseAddr(ip)
	n.mu.Lock()
	defer n.mu.Unlock()
	h := n.hosts[address]
	if h == nil {
		h = &Host{network: n, ip: address, listeners: map[uint16]*listener{}, sockets: map[uint16]*packetSocket{}}
		n.hosts[address] = h
		n.changed.notify()
	}
	return h
}

// SetIP moves the host. Its connections, dialled UDP included, silently stop carrying anything, as they do when a
// handset changes network. Its listeners move with it. It panics if ip is not an IP address that is free.
func (h *Host) SetIP(ip string) {
	address, n := netip.MustParseAddr(ip), h.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if other := n.hosts[address]; other != nil && other != h {
		panic("simnet: " + ip + " is in use")
	}
	delete(n.hosts, h.ip)
	h.ip, n.hosts[address] = address, h
	h.reachabilityChanged()
}

// SetDown cuts the host off, or brings it back. Meanwhile its datagrams are lost, and its streams and dials stall.
func (h *Host) SetDown(down bool) {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	h.down = down
	h.reachabilityChanged()
}

// SetNoRoute is SetDown as a handset without coverage has it: its dials fail at once.
func (h *Host) SetNoRoute(noRoute bool) {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	h.down, h.noRoute = noRoute, noRoute
	h.reachabilityChanged()
}

// Forget is a NAT that loses its table: the host's connections and datagram sockets carry nothing more, and nobody
// is told. New ones work.
func (h *Host) Forget() {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	for s := range h.network.streams {
		if s.host == h {
			s.forgotten = true
		}
	}
	for _, s := range h.sockets {
		s.forgotten = true
		s.dropInFlight()
	}
	h.reachabilityChanged()
}

// Connections counts the host's open streams and datagram sockets.
func (h *Host) Connections() int {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	count := len(h.sockets)
	for s := range h.network.streams {
		if s.host == h {
			count++
		}
	}
	return count
}

func (h *Host) reachabilityChanged() {
	for _, s := range h.sockets {
		if !h.answersAt(s.address().Addr()) {
			s.dropInFlight()
		}
	}
	for s := range h.network.streams {
		s.reschedule()
	}
	h.network.changed.notify()
}

// Reset breaks the host's stream connections. It learns so at once, and its peers when they can be reached.
func (h *Host) Reset() {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	for s := range h.network.streams {
		if s.host == h {
			s.reset()
		}
	}
}

func (h *Host) answersAt(ip netip.Addr) bool { return h != nil && !h.down && h.ip == ip }

// Dial connects by "tcp" or "udp" to an IP address and port. TCP takes a round trip, waits while the peer is
// unreachable, and is refused if nothing listens.
func (h *Host) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	var conn net.Conn
	remote, err := netip.ParseAddrPort(address)
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	switch {
	case err != nil:
		err = &net.DNSError{Err: "not an IP address and port", Name: address, IsNotFound: true}
	case ctx.Err() != nil:
		err = ctx.Err()
	case h.noRoute:
		err = syscall.ENETUNREACH
	case strings.HasPrefix(network, "tcp"):
		conn, err = h.dialStream(ctx, remote)
	case strings.HasPrefix(network, "udp"):
		conn = h.bindPackets(h.freePort(), remote)
	default:
		err = net.UnknownNetworkError(network)
	}
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: err}
	}
	return conn, nil
}

// Listen accepts streams on the port of address, which may be 0. The address's host part is ignored.
func (h *Host) Listen(network, address string) (net.Listener, error) {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	port, err := h.portToBind(network, "tcp", address, func(port uint16) bool { return h.listeners[port] != nil })
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	h.listeners[port] = &listener{host: h, port: port}
	return h.listeners[port], nil
}

// ListenPacket is Listen for datagrams.
func (h *Host) ListenPacket(network, address string) (net.PacketConn, error) {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	port, err := h.portToBind(network, "udp", address, func(port uint16) bool { return h.sockets[port] != nil })
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	return h.bindPackets(port, netip.AddrPort{}), nil
}

func (h *Host) portToBind(network, wanted, address string, taken func(uint16) bool) (uint16, error) {
	if !strings.HasPrefix(network, wanted) {
		return 0, net.UnknownNetworkError(network)
	}
	_, text, err := net.SplitHostPort(address)
	if err != nil {
		return 0, err
	}
	port, err := strconv.ParseUint(text, 10, 16)
	switch {
	case err != nil:
		return 0, err
	case port == 0:
		return h.freePort(), nil
	case taken(uint16(port)):
		return 0, syscall.EADDRINUSE
	}
	return uint16(port), nil
}

func (h *Host) freePort() uint16 {
	const ports = 1<<16 - firstEphemeralPort
	for range ports {
		port := uint16(firstEphemeralPort + h.ephemeral%ports)
		if h.ephemeral++; h.listeners[port] == nil && h.sockets[port] == nil {
			return port
		}
	}
	panic("simnet: no free port")
}
