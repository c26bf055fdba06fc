package simnet

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"
)

const maxPayload = 65507

type datagram struct {
	from    netip.AddrPort
	payload []byte
	due     time.Time
}

// packetSocket is a UDP socket. A dialled one keeps its local address and hears only its peer.
type packetSocket struct {
	endpoint
	bound, peer netip.AddrPort
	inbox       []datagram // by time of arrival, which may be to come
}

func (h *Host) bindPackets(port uint16, peer netip.AddrPort) *packetSocket {
	h.sockets[port] = &packetSocket{endpoint: endpoint{host: h}, bound: netip.AddrPortFrom(h.ip, port), peer: peer}
	return h.sockets[port]
}

func (s *packetSocket) address() netip.AddrPort {
	if s.peer.IsValid() {
		return s.bound
	}
	return netip.AddrPortFrom(s.host.ip, s.bound.Port())
}

func (s *packetSocket) LocalAddr() net.Addr {
	defer s.lock()()
	return net.UDPAddrFromAddrPort(s.address())
}

func (s *packetSocket) RemoteAddr() net.Addr { return net.UDPAddrFromAddrPort(s.peer) }

func (s *packetSocket) Read(p []byte) (int, error) {
	n, _, err := s.ReadFrom(p)
	return n, err
}

func (s *packetSocket) Write(p []byte) (int, error) { return s.WriteTo(p, s.RemoteAddr()) }

func (s *packetSocket) ReadFrom(p []byte) (int, net.Addr, error) {
	defer s.lock()()
	for {
		if err := s.check(s.readDeadline); err != nil {
			return 0, nil, err
		}
		var next datagram
		if len(s.inbox) > 0 {
			next = s.inbox[0]
		}
		if reached(next.due) {
			s.inbox = s.inbox[1:]
			return copy(p, next.payload), net.UDPAddrFromAddrPort(next.from), nil
		}
		s.host.network.wait(&s.changed, nil, next.due, s.readDeadline)
	}
}

func (s *packetSocket) WriteTo(p []byte, to net.Addr) (int, error) {
	udp, ok := to.(*net.UDPAddr)
	if !ok {
		return 0, syscall.EINVAL
	}
	if len(p) > maxPayload {
		return 0, syscall.EMSGSIZE
	}
	unlock := s.lock()
	err, keep := s.check(s.writeDeadline), s.host.network.filter
	unlock()
	if err != nil {
		return 0, err
	}
	if keep == nil || keep(s.LocalAddr(), to, p) { // without the lock, so that a filter may change the network
		s.send(p, netip.AddrPortFrom(udp.AddrPort().Addr().Unmap(), udp.AddrPort().Port()))
	}
	return len(p), nil
}

func (s *packetSocket) send(payload []byte, to netip.AddrPort) {
	defer s.lock()()
	n, from := s.host.network, s.address()
	receiver := n.hosts[to.Addr()]
	if !s.host.answersAt(from.Addr()) || !receiver.answersAt(to.Addr()) || n.faults.MTU > 0 && len(payload) > n.faults.MTU {
		return
	}
	socket := receiver.sockets[to.Port()]
	if socket == nil || s.forgotten || socket.forgotten || socket.address() != to || socket.peer.IsValid() && socket.peer != from {
		return
	}
	random, copies := n.random(link{from, to}), 1
	if random.Float64() < n.faults.Loss {
		return
	}
	if random.Float64() < n.faults.Duplication {
		copies++
	}
	payload = bytes.Clone(payload)
	for range copies {
		socket.deliver(datagram{from, payload, time.Now().Add(n.faults.delay(random.Uint64()))})
	}
}

func (s *packetSocket) deliver(d datagram) {
	at := len(s.inbox)
	for at > 0 && s.inbox[at-1].due.After(d.due) {
		at--
	}
	s.inbox = slices.Insert(s.inbox, at, d)
	s.changed.notify()
}

func (s *packetSocket) dropInFlight() {
	s.inbox = slices.DeleteFunc(s.inbox, func(d datagram) bool { return !reached(d.due) })
}

func (s *packetSocket) Close() error {
	defer s.lock()()
	if s.closed {
		return net.ErrClosed
	}
	s.closed, s.inbox = true, nil
	delete(s.host.sockets, s.bound.Port())
	s.changed.notify()
	return nil
}
