package simnet

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"
)

// window is how many unread bytes a stream holds before writes to it block.
const window = 256 << 10

// segment is data, or the end of the stream, on its way.
type segment struct {
	data []byte
	end  error     // io.EOF or ECONNRESET
	due  time.Time // zero while the path is cut
}

// stream is one end of a TCP connection.
type stream struct {
	endpoint
	local    netip.AddrPort
	peer     *stream
	inbox    []segment
	unread   int
	broken   bool // by its host's Reset
	abortive bool // Close resets
}

func (s *stream) LocalAddr() net.Addr { return net.TCPAddrFromAddrPort(s.local) }

func (s *stream) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(s.peer.local) }

// SetLinger with zero makes Close drop what has not arrived and reset the connection, as it does for real TCP.
func (s *stream) SetLinger(seconds int) error {
	defer s.lock()()
	s.abortive = seconds == 0
	return nil
}

func (s *stream) Read(p []byte) (int, error) {
	defer s.lock()()
	for {
		if err := s.failure(s.readDeadline); err != nil || len(p) == 0 {
			return 0, err
		}
		if n := s.takeArrived(p); n > 0 {
			return n, nil
		}
		var next segment
		if len(s.inbox) > 0 {
			next = s.inbox[0]
		}
		if reached(next.due) {
			return 0, next.end
		}
		s.host.network.wait(&s.changed, nil, next.due, s.readDeadline)
	}
}

func (s *stream) takeArrived(p []byte) (taken int) {
	for taken < len(p) && len(s.inbox) > 0 && s.inbox[0].end == nil && reached(s.inbox[0].due) {
		first := &s.inbox[0]
		n := copy(p[taken:], first.data)
		if taken, first.data = taken+n, first.data[n:]; len(first.data) == 0 {
			s.inbox = s.inbox[1:]
		}
	}
	if taken > 0 && s.unread == window {
		s.peer.changed.notify()
	}
	s.unread -= taken
	return taken
}

func (s *stream) Write(p []byte) (written int, err error) {
	defer s.lock()()
	for {
		if err := s.failure(s.writeDeadline); err != nil {
			return written, err
		}
		refusedFrom := s.ending().due
		if !refusedFrom.IsZero() && s.host.network.faults.MinDelay > 0 {
			// What arrives with the end is read first, however goroutines are scheduled.
			refusedFrom = refusedFrom.Add(time.Nanosecond)
		}
		if reached(refusedFrom) {
			return written, syscall.EPIPE
		}
		if n := min(len(p)-written, window-s.peer.unread); n > 0 {
			s.peer.deliver(segment{data: bytes.Clone(p[written : written+n])})
			written += n
		}
		if written == len(p) {
			return written, nil
		}
		s.host.network.wait(&s.changed, nil, refusedFrom, s.writeDeadline)
	}
}

func (s *stream) failure(deadline time.Time) error {
	if s.broken && !s.closed {
		return syscall.ECONNRESET
	}
	return s.check(deadline)
}

// ending returns the peer's last segment, or the zero one if the peer has not closed.
func (s *stream) ending() segment {
	if last := len(s.inbox) - 1; last >= 0 && s.inbox[last].end != nil {
		return s.inbox[last]
	}
	return segment{}
}

func (s *stream) connected() bool {
	return !s.forgotten && !s.peer.forgotten && s.host.answersAt(s.local.Addr()) && s.peer.host.answersAt(s.peer.local.Addr())
}

// arrival returns when something sent to s now gets there, or zero if the path is cut.
func (s *stream) arrival() time.Time {
	if !s.connected() {
		return time.Time{}
	}
	return time.Now().Add(s.host.network.streamDelay(link{s.peer.local, s.local}))
}

func (s *stream) deliver(next segment) {
	next.due = s.arrival()
	if last := len(s.inbox) - 1; last >= 0 && !next.due.IsZero() && next.due.Before(s.inbox[last].due) {
		next.due = s.inbox[last].due
	}
	s.inbox = append(s.inbox, next)
	s.unread += len(next.data)
	s.changed.notify()
}

// reschedule holds what is on its way to s if the path is cut, and lets it go on if not.
func (s *stream) reschedule() {
	arrival := s.arrival()
	for i, held := range s.inbox {
		if held.due.IsZero() || arrival.IsZero() && !reached(held.due) {
			s.inbox[i].due = arrival
		}
	}
	s.changed.notify()
}

func (s *stream) reset() {
	if s.broken {
		return
	}
	s.broken = true
	s.changed.notify()
	s.peer.inbox = slices.DeleteFunc(s.peer.inbox, func(sent segment) bool { return !reached(sent.due) })
	s.peer.deliver(segment{end: syscall.ECONNRESET})
}

func (s *stream) Close() error {
	defer s.lock()()
	if s.closed {
		return net.ErrClosed
	}
	s.close()
	return nil
}

func (s *stream) close() {
	s.closed = true
	s.changed.notify()
	delete(s.host.network.streams, s)
	if s.abortive {
		s.reset()
	} else if !s.broken {
		s.peer.deliver(segment{end: io.EOF})
	}
}
