package simnet

import (
	"context"
	"net"
	"net/netip"
	"syscall"
	"time"
)

type listener struct {
	host    *Host
	port    uint16
	backlog []*stream
	changed signal
	closed  bool
}

func (h *Host) dialStream(ctx context.Context, remote netip.AddrPort) (net.Conn, error) {
	n, local := h.network, netip.AddrPortFrom(h.ip, h.freePort())
	var answered time.Time // zero while the path is cut
	for {
		server := n.hosts[remote.Addr()]
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case !h.answersAt(local.Addr()) || !server.answersAt(remote.Addr()):
			answered = time.Time{}
		case answered.IsZero():
			answered = time.Now().Add(n.streamDelay(link{local, remote}) + n.streamDelay(link{remote, local}))
		}
		if !reached(answered) {
			n.wait(&n.changed, ctx.Done(), answered)
		} else if l := server.listeners[remote.Port()]; l != nil {
			return l.connect(h, local, remote), nil
		} else {
			return nil, syscall.ECONNREFUSED
		}
	}
}

func (l *listener) connect(client *Host, local, remote netip.AddrPort) *stream {
	near := &stream{endpoint: endpoint{host: client}, local: local}
	far := &stream{endpoint: endpoint{host: l.host}, local: remote, peer: near}
	near.peer = far
	client.network.streams[near], client.network.streams[far] = struct{}{}, struct{}{}
	l.backlog = append(l.backlog, far)
	l.changed.notify()
	return near
}

func (l *listener) Accept() (net.Conn, error) {
	n := l.host.network
	n.mu.Lock()
	defer n.mu.Unlock()
	for len(l.backlog) == 0 {
		if l.closed {
			return nil, net.ErrClosed
		}
		n.wait(&l.changed, nil)
	}
	first := l.backlog[0]
	l.backlog = l.backlog[1:]
	return first, nil
}

func (l *listener) Addr() net.Addr {
	l.host.network.mu.Lock()
	defer l.host.network.mu.Unlock()
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(l.host.ip, l.port))
}

func (l *listener) Close() error {
	l.host.network.mu.Lock()
	defer l.host.network.mu.Unlock()
	if l.closed {
		return net.ErrClosed
	}
	for _, s := range l.backlog {
		s.abortive = true
		s.close()
	}
	l.closed, l.backlog = true, nil
	delete(l.host.listeners, l.port)
	l.changed.notify()
	return nil
}
