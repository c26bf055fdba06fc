package simnet

import (
	"net"
	"os"
	"time"
)

// endpoint is what streams and datagram sockets have in common.
type endpoint struct {
	host                        *Host
	changed                     signal
	readDeadline, writeDeadline time.Time
	closed                      bool
	forgotten                   bool // by a NAT
}

func (e *endpoint) lock() (unlock func()) {
	e.host.network.mu.Lock()
	return e.host.network.mu.Unlock
}

func (e *endpoint) SetDeadline(t time.Time) error {
	return e.setDeadlines(t, &e.readDeadline, &e.writeDeadline)
}

func (e *endpoint) SetReadDeadline(t time.Time) error { return e.setDeadlines(t, &e.readDeadline) }

func (e *endpoint) SetWriteDeadline(t time.Time) error { return e.setDeadlines(t, &e.writeDeadline) }

func (e *endpoint) setDeadlines(t time.Time, deadlines ...*time.Time) error {
	defer e.lock()()
	if e.closed {
		return net.ErrClosed
	}
	for _, deadline := range deadlines {
		*deadline = t
	}
	e.changed.notify()
	return nil
}

// check returns why an operation with that deadline cannot go on, if it cannot.
func (e *endpoint) check(deadline time.Time) error {
	switch {
	case e.closed:
		return net.ErrClosed
	case reached(deadline):
		return os.ErrDeadlineExceeded
	}
	return nil
}
