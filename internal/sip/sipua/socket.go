package sipua

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	// writeTimeout is how long a peer may take to accept writeChunk bytes.
	writeTimeout = 15 * time.Second
	writeChunk   = 64 << 10
	// flushTimeout is how long queued writes may hold up a close.
	flushTimeout = 500 * time.Millisecond
	// maxQueuedRequests is the backlog in bytes at which requests are refused. Responses may double it.
	maxQueuedRequests = 32 << 20
	maxQueued         = 2 * maxQueuedRequests
	// socketBuffer is asked of the kernel for UDP, whose default drops most of a burst.
	socketBuffer = 4 << 20
)

var errBacklog = fmt.Errorf("the write queue is at its limit of %d bytes", maxQueuedRequests)

// batch is queued output. On a stream, only data is used.
type batch struct {
	data      []byte
	datagrams []datagram
}

type datagram struct {
	to  net.Addr
	end int // in the batch's data
}

// socket is the writing half of a connection: a queue, and a goroutine that empties it a batch at a time.
type socket struct {
	conn     io.Closer
	write    func(batch) error
	shortcut func([]byte) int // nil if the connection has none
	packets  bool
	wake     chan struct{}
	number   uint64 // in the order of opening
	failed   func(error)

	mu      sync.Mutex
	queue   batch
	writing int         // the size of the batch being written
	cutOff  *time.Timer // set once the socket is shut
}

func newStreamSocket(conn net.Conn) *socket {
	return &socket{conn: conn, shortcut: shortcutOf(conn), wake: make(chan struct{}, 1), write: func(b batch) error {
		for data := b.data; len(data) > 0; {
			_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // an injected connection may have no deadlines
			n, err := conn.Write(data[:min(len(data), writeChunk)])
			if err != nil {
				return err
			}
			data = data[n:]
		}
		_ = conn.SetWriteDeadline(time.Time{}) // TLS also writes while it reads
		return nil
	}}
}

func newPacketSocket(conn io.Closer, send func(data []byte, to net.Addr) error) *socket {
	if udp, ok := conn.(*net.UDPConn); ok {
		_ = udp.SetReadBuffer(socketBuffer) // the kernel grants what it will
		_ = udp.SetWriteBuffer(socketBuffer)
	}
	return &socket{conn: conn, packets: true, wake: make(chan struct{}, 1), write: func(b batch) error {
		start := 0
		for _, d := range b.datagrams {
			if err := send(b.data[start:d.end], d.to); err != nil {
				return err
			}
			start = d.end
		}
		return nil
	}}
}

// open starts the socket's two goroutines. failed runs under the lock when either meets an error.
func (a *Agent) open(s *socket, read func() error, failed func(error)) {
	a.opened++
	s.number, s.failed = a.opened, failed
	a.sockets[s] = struct{}{}
	a.work.Go(func() {
		if err := read(); err != nil {
			a.enter(func() { failed(err) })
		}
	})
	a.work.Go(func() {
		err := s.drain()
		a.enter(func() {
			if err != nil {
				failed(err)
			}
			delete(a.sockets, s)
		})
		s.release()
	})
}

// writeIfIdle writes what can go at once, and returns the rest. That spares a lone request the wait for the
// writing goroutine to wake.
func (s *socket) writeIfIdle(data []byte) (rest []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shortcut == nil || s.writing+len(s.queue.data) > 0 {
		return data
	}
	return data[s.shortcut(data):]
}

// enqueue copies data to the queue, unless that would take the backlog past limit.
func (s *socket) enqueue(data []byte, to net.Addr, limit int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writing+len(s.queue.data)+len(data) > limit {
		return errBacklog
	}
	s.queue.data = append(s.queue.data, data...)
	if s.packets {
		s.queue.datagrams = append(s.queue.datagrams, datagram{to, len(s.queue.data)})
	}
	s.signal()
	return nil
}

func (s *socket) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// drain writes until the socket is shut or fails.
func (s *socket) drain() error {
	var current batch
	for {
		<-s.wake
		s.mu.Lock()
		current, s.queue = s.queue, current
		s.writing = len(current.data)
		shut := s.cutOff != nil
		s.mu.Unlock()
		if err := s.write(current); err != nil || shut {
			return err
		}
		s.mu.Lock()
		s.writing = 0
		s.mu.Unlock()
		if cap(current.data) > 4*writeChunk {
			current = batch{} // a burst must not pin its memory
		}
		current = batch{current.data[:0], current.datagrams[:0]}
	}
}

// shut closes the socket once its queue is written, or after grace. With no grace, what the kernel still holds
// is dropped too: a request reported as failed must not arrive minutes later, behind the one that replaced it.
func (s *socket) shut(grace time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cutOff != nil {
		return
	}
	raw := s.conn
	if secure, ok := raw.(*tls.Conn); ok {
		raw = secure.NetConn() // closing TLS itself would wait for a stalled peer
	}
	if grace == 0 {
		s.queue = batch{}
		if tcp, ok := raw.(interface{ SetLinger(int) error }); ok {
			_ = tcp.SetLinger(0)
		}
	}
	s.cutOff = time.AfterFunc(grace, func() { _ = raw.Close() })
	s.signal()
}

func (s *socket) release() {
	s.shut(0)
	_ = s.conn.Close()
	s.cutOff.Stop()
}
