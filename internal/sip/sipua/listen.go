package sipua

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"
)

const (
	// maxInbound limits the connections that the servers hold open to a link. Some open one for each request.
	maxInbound = 256
	// inboundIdle is well above the life of a transaction (RFC 3261 18).
	inboundIdle = 2 * time.Minute
	// maxStrangers and strangerLife limit the connections that are only kept to be told 403.
	maxStrangers = 4
	strangerLife = 2 * time.Second
)

var (
	errInboundLimit = fmt.Errorf("a connection from the server was refused: the limit of %d is reached", maxInbound)
	errIdle         = errors.New("idle for too long")
)

// listen takes the connections that are made to the Contact (RFC 3261 18.2.1), until the listener is closed.
func (c *connection) listen(listener net.Listener) {
	a := c.link.agent
	c.listener = listener
	c.flow.listenOn(addrPort(listener.Addr()).Port())
	a.work.Go(func() {
		a.accept(listener, func(conn net.Conn) {
			if !a.enter(func() { c.admit(conn) }) {
				_ = conn.Close()
			}
		})
	})
}

func (c *connection) admit(conn net.Conn) {
	l, remote := c.link, addrPort(conn.RemoteAddr())
	transport := max(c.flow.transport, TCP)
	stranger := !c.trusts(remote)
	f := l.agent.openStream(conn, transport) // TLS shakes hands with the first read
	f.connection, f.stranger = c, stranger
	switch {
	case l.closed:
		f.fail(errClosedHere)
	case stranger:
		l.complain(strangerAt(remote))
		l.keepStranger(f)
	case len(l.inbound) < maxInbound || l.evictInbound():
		l.keepInbound(f)
	default:
		l.complain(errInboundLimit)
		f.fail(errInboundLimit)
	}
}

func (l *Link) keepStranger(f *Flow) {
	if l.strangers == maxStrangers || f.transport == TLS {
		f.fail(ErrStranger)
		return
	}
	l.strangers++
	limit := l.agent.AfterFunc(strangerLife, func() { f.fail(ErrStranger) })
	f.lost = func(error) {
		limit.Stop()
		l.strangers--
	}
}

func (l *Link) keepInbound(f *Flow) {
	l.inbound = append(l.inbound, f)
	var idle Timer
	var check func()
	check = func() {
		if f.dependants.Len() == 0 && f.silence() >= inboundIdle {
			f.close(errIdle, flushTimeout)
			return
		}
		l.agent.arm(&idle, max(inboundIdle-f.silence(), time.Second), check)
	}
	check()
	f.lost = func(err error) {
		idle.Stop()
		l.forgetInbound(f)
		if untrusted(err) {
			l.complain(fmt.Errorf("%w: a connection from %v: %w", ErrCertificate, f.remote, err))
		}
	}
}

// evictInbound closes the oldest connection that is not in use, and reports whether there was one. One that has
// only just come is in use: its request may not have been read yet.
func (l *Link) evictInbound() bool {
	i := slices.IndexFunc(l.inbound, func(f *Flow) bool {
		return f.dependants.Len() == 0 && (f.spoke || f.silence() >= strangerLife)
	})
	if i < 0 {
		return false
	}
	l.inbound[i].close(errIdle, flushTimeout)
	l.forgetInbound(l.inbound[i])
	return true
}

func (l *Link) forgetInbound(f *Flow) {
	l.inbound = slices.DeleteFunc(l.inbound, func(other *Flow) bool { return other == f })
}
