package sipua

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"
)

const dialTimeout = 5 * time.Second

var errNoConnection = errors.New("the dialler gave no connection")

// connect dials in the background. done runs under the lock, unless the dial was cancelled first.
func (l *Link) connect(target Target, done func(*Flow, error)) context.CancelFunc {
	a := l.agent
	ctx, cancel := context.WithCancel(a.ctx)
	a.work.Go(func() {
		defer cancel()
		conn, err := l.config.dial(ctx, a, target)
		wanted := false
		a.enter(func() {
			switch wanted = ctx.Err() == nil; {
			case wanted && err != nil:
				done(nil, err)
			case wanted:
				done(l.adopt(conn, target), nil)
			}
		})
		if !wanted && err == nil {
			_ = conn.Close()
		}
	})
	return cancel
}

func (l *Link) adopt(conn net.Conn, target Target) *Flow {
	var f *Flow
	if target.Transport == UDP {
		f = l.agent.openPackets(conn)
	} else {
		f = l.agent.openStream(conn, target.Transport)
	}
	if l.config.KeepAlive > 0 {
		f.monitor = newMonitor(f, target, l.config.KeepAlive)
	}
	return f
}

func (c *LinkConfig) dial(ctx context.Context, a *Agent, target Target) (net.Conn, error) {
	network, dial := "tcp", c.Dial
	if target.Transport == UDP {
		network = "udp"
	}
	if dial == nil {
		dial = dialSystem
	}
	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	var conn net.Conn
	var err error
	a.protect(func() { conn, err = dial(limited, network, target.address()) })
	if err == nil && conn == nil {
		err = errNoConnection
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %v: %w", ErrTransport, target, err)
	}
	if target.Transport == TLS {
		return c.secure(ctx, conn, target)
	}
	return conn, nil
}

func (c *LinkConfig) secure(ctx context.Context, conn net.Conn, target Target) (net.Conn, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.TLS != nil {
		config = c.TLS.Clone()
	}
	if config.ServerName == "" {
		config.ServerName = target.Host
	}
	if verify := config.VerifyPeerCertificate; verify != nil {
		config.VerifyPeerCertificate = func(raw [][]byte, chains [][]*x509.Certificate) error {
			return asUntrusted(verify(raw, chains))
		}
	}
	if verify := config.VerifyConnection; verify != nil {
		config.VerifyConnection = func(state tls.ConnectionState) error { return asUntrusted(verify(state)) }
	}
	secure := tls.Client(conn, config)
	err := handshake(ctx, secure)
	if err == nil {
		return secure, nil
	}
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, fmt.Errorf("%w: %v: %w", ErrCertificate, target, err)
	}
	return nil, fmt.Errorf("%w: %v: %w", ErrTransport, target, err)
}

// asUntrusted makes the verdict of an app's own check, such as pinning, look like that of the standard one.
func asUntrusted(err error) error {
	if err == nil {
		return nil
	}
	return &tls.CertificateVerificationError{Err: err}
}

// openSocket is an unconnected UDP socket meant for one server. Unlike a connected one it sees strangers, so that
// a server that sends from another port is told so, and the operator too.
type openSocket struct {
	*net.UDPConn
	server net.Addr
}

func (s openSocket) RemoteAddr() net.Addr { return s.server }

func dialSystem(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil || network != "udp" {
		return conn, err
	}
	defer conn.Close() // it only served to find the local address that routes to the server
	local := *conn.LocalAddr().(*net.UDPAddr)
	local.Port = 0
	unconnected, err := net.ListenUDP(network, &local)
	if err != nil {
		return nil, err
	}
	return openSocket{unconnected, conn.RemoteAddr()}, nil
}

// openPackets makes the flow of a UDP link.
func (a *Agent) openPackets(conn net.Conn) *Flow {
	var s *socket
	var read func([]byte) (int, net.Addr, error)
	server := conn.RemoteAddr()
	if open, ok := conn.(openSocket); ok {
		read = open.ReadFrom
		s = newPacketSocket(open.UDPConn, func(data []byte, to net.Addr) error {
			if _, err := open.WriteTo(data, to); err != nil && to == server {
				return err
			}
			return nil // what cannot be sent to a stranger is no fault of the link
		})
	} else {
		read = func(buffer []byte) (int, net.Addr, error) {
			n, err := conn.Read(buffer)
			return n, server, err
		}
		s = newPacketSocket(conn, func(data []byte, _ net.Addr) error {
			_, err := conn.Write(data)
			return err
		})
	}
	f := a.newFlow(s, UDP, conn.LocalAddr(), server)
	a.open(s, func() error { return a.readPackets(read, f.receiveFrom) }, f.fail)
	return f
}

func (f *Flow) receiveFrom(in incoming, from net.Addr) {
	if addrPort(from) == f.remote {
		f.receive(in)
		return
	}
	if in.request != nil && !f.closed {
		stranger := f.agent.newFlow(f.socket, UDP, net.UDPAddrFromAddrPort(f.local), from)
		stranger.sharesSocket = true
		stranger.trace(false, in.wire)
		stranger.refuse(in.request, fmt.Errorf("%w: %v", ErrStranger, stranger.remote))
	}
}
