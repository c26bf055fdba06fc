package sipua

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// selfSigned returns a server's configuration, and a client's that trusts it.
func selfSigned(t testing.TB, ip string) (server, client *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.ParseIP(ip)}, NotAfter: time.Now().Add(24 * time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	certificate, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	client = &tls.Config{RootCAs: x509.NewCertPool()}
	client.RootCAs.AddCert(certificate)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}, client
}

// serveLoopback starts an agent on a real socket, and returns how to reach it.
func serveLoopback(t testing.TB, transport Transport, ip string, onRequest func(*ServerTx)) (*Agent, LinkConfig) {
	server := New(Config{OnRequest: onRequest, Logger: failOnPanic(t)})
	t.Cleanup(server.Close)
	address := net.JoinHostPort(ip, "0")
	if transport == UDP {
		socket, err := net.ListenPacket("udp", address)
		require.NoError(t, err)
		server.ServePacket(socket)
		return server, LinkConfig{Targets: []Target{{UDP, ip, addrPort(socket.LocalAddr()).Port()}}}
	}
	listener, err := net.Listen("tcp", address)
	require.NoError(t, err)
	config := LinkConfig{Targets: []Target{{transport, ip, addrPort(listener.Addr()).Port()}}}
	if transport == TLS {
		var serverTLS *tls.Config
		serverTLS, config.TLS = selfSigned(t, ip)
		listener = tls.NewListener(listener, serverTLS)
	}
	server.ServeStream(listener, transport)
	return server, config
}

// connect returns once the link is up.
func connect(t testing.TB, config Config, linkConfig LinkConfig) (*Agent, *Link) {
	config.Logger = failOnPanic(t)
	client, up := New(config), make(chan error, 1)
	t.Cleanup(client.Close)
	var once sync.Once
	linkConfig.OnChange = func(_ bool, err error) { once.Do(func() { up <- err }) }
	var link *Link
	client.enter(func() { link = client.Connect(linkConfig) })
	require.NoError(t, <-up)
	return client, link
}

// exchange sends a request and returns its status, or 0.
func exchange(a *Agent, path Path, req *sip.Request) int {
	status := make(chan int, 1)
	a.enter(func() {
		a.Send(path, req, nil, func(res *sip.Response, err error) {
			if err == nil {
				status <- res.StatusCode
			}
			close(status)
		})
	})
	select {
	case s := <-status:
		return s
	case <-a.ctx.Done():
		return 0
	}
}

func accepting(tx *ServerTx) { tx.Reply(200) }

func TestRealSocketsCarryRequestsBothWays(t *testing.T) {
	for _, ip := range []string{"127.0.0.1", "::1"} {
		for _, transport := range []Transport{UDP, TCP, TLS} {
			t.Run(ip+" "+transport.String(), func(t *testing.T) {
				probe, err := net.ListenPacket("udp", net.JoinHostPort(ip, "0"))
				if err != nil {
					t.Skipf("no loopback address %s: %v", ip, err)
				}
				probe.Close()
				flows := make(chan *Flow, 1)
				server, config := serveLoopback(t, transport, ip, func(tx *ServerTx) {
					flows <- tx.Flow
					tx.Reply(202)
				})
				client, link := connect(t, Config{OnRequest: accepting}, config)
				require.Equal(t, 202, exchange(client, link, ourRequest(sip.MESSAGE)))
				back := <-flows
				require.Equal(t, 200, exchange(server, back, sized(ourRequest(sip.MESSAGE), 5000)))
				require.Equal(t, transport, back.Transport())
				require.Equal(t, transport == TLS, back.TLSState() != nil)
				client.enter(func() { require.Equal(t, link.Flow().Local(), back.Remote()) })
			})
		}
	}
}

func TestStrangerGets403AndItsResponsesAreIgnored(t *testing.T) {
	listen := func(ip string) net.PacketConn {
		socket, err := net.ListenPacket("udp", ip+":0")
		if err != nil {
			t.Skipf("no loopback address %s: %v", ip, err)
		}
		t.Cleanup(func() { socket.Close() })
		return socket
	}
	read := func(socket net.PacketConn) (message, net.Addr) {
		buffer := make([]byte, 2000)
		n, from, err := socket.ReadFrom(buffer)
		require.NoError(t, err)
		return message{text: string(buffer[:n])}, from
	}
	write := func(socket net.PacketConn, text string, to net.Addr) {
		_, err := socket.WriteTo([]byte(text), to)
		require.NoError(t, err)
	}
	server, stranger := listen("127.0.0.1"), listen("127.0.0.2")
	faults, status := make(chan error, 2), make(chan int, 1)
	client, link := connect(t, Config{OnRequest: accepting, OnProblem: func(_ *sip.Request, err error) { faults <- err }},
		LinkConfig{Targets: []Target{{UDP, "127.0.0.1", addrPort(server.LocalAddr()).Port()}}})
	go func() { status <- exchange(client, link, ourRequest(sip.MESSAGE)) }()
	request, clientAddress := read(server)

	write(stranger, request.response(200), clientAddress)
	write(stranger, new(peer).request("MESSAGE", 1, "Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1"), clientAddress)
	refusal, _ := read(stranger)
	require.Contains(t, refusal.text, "SIP/2.0 403 ")
	require.ErrorIs(t, <-faults, ErrStranger)
	write(server, request.response(486), clientAddress)
	require.Equal(t, 486, <-status)
}

func TestUntrustedCertificateIsRetriedSlowly(t *testing.T) {
	pinned := errors.New("not the pinned key")
	for name, adjust := range map[string]func(trusting *tls.Config) *tls.Config{
		"unknown authority": func(*tls.Config) *tls.Config { return nil },
		"wrong name":        func(c *tls.Config) *tls.Config { c.ServerName = "other.example"; return c },
		"the app's check": func(c *tls.Config) *tls.Config {
			c.VerifyConnection = func(tls.ConnectionState) error { return pinned }
			return c
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, TLS, func(r *rig) {
				r.pass(14 * time.Second)
				require.Len(r.t, r.dials, 1)
				require.ErrorIs(r.t, r.changes[0], ErrCertificate)
				r.pass(16 * time.Second)
				require.Len(r.t, r.dials, 2)
			}, withoutTCP, func(r *rig) {
				serverTLS, clientTLS := selfSigned(r.t, peerIP)
				r.linkConfig.TLS = adjust(clientTLS)
				listener, err := r.network.Host(peerIP).Listen("tcp", ":5060")
				require.NoError(r.t, err)
				server := New(Config{})
				r.t.Cleanup(server.Close)
				server.ServeStream(tls.NewListener(listener, serverTLS), TLS)
			})
		})
	}
}

func TestCloseUnderLoadLeavesNothing(t *testing.T) {
	for _, transport := range []Transport{UDP, TCP, TLS} {
		var senders sync.WaitGroup
		busy, served := make(chan struct{}), 0
		server, config := serveLoopback(t, transport, "127.0.0.1", func(tx *ServerTx) {
			if served++; served == 200 {
				close(busy)
			}
			tx.Reply(200)
		})
		client, link := connect(t, Config{}, config)
		var sockets []*socket
		for range 16 {
			senders.Go(func() {
				for client.ctx.Err() == nil {
					exchange(client, link, ourRequest(sip.MESSAGE, "Call-ID: "+sipsyntax.NewToken()))
				}
			})
		}
		<-busy
		for _, a := range []*Agent{client, server} {
			a.enter(func() {
				for s := range a.sockets {
					sockets = append(sockets, s)
				}
			})
		}
		client.Close()
		server.Close()
		senders.Wait()
		require.Len(t, sockets, 2)
		for _, s := range sockets {
			require.ErrorIs(t, s.conn.Close(), net.ErrClosed)
		}
		goleak.VerifyNone(t)
	}
}

func BenchmarkMessage(b *testing.B) {
	_, config := serveLoopback(b, TCP, "127.0.0.1", accepting)
	client, link := connect(b, Config{}, config)
	req := sized(ourRequest(sip.MESSAGE), 1500)
	b.Run("1 in flight", func(b *testing.B) {
		for b.Loop() {
			exchange(client, link, req)
		}
	})
	b.Run("32 in flight per core", func(b *testing.B) {
		b.SetParallelism(32)
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				exchange(client, link, req)
			}
		})
	})
}
