package mcptt_test

import (
	"crypto/tls"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// listening joins unit7 with a listener, and returns the address of its Contact.
func (l *lab) listening(transport string, changes ...func(*mcptt.Config)) (*device, string) {
	host := l.newHost()
	d := l.startOn(host, unit7, append([]func(*mcptt.Config){func(c *mcptt.Config) {
		c.Server, c.Listen, c.ListenPacket = transport+"://127.0.0.1:5060", host.Listen, host.ListenPacket
	}}, changes...)...)
	require.NoError(l, d.WaitReady(l.ctx))
	l.settle()
	return d, hostPortIn(l.server.Requests("REGISTER")[0].Header("Contact"))
}

func (l *lab) dialFrom(from *simnet.Host, network, address string) net.Conn {
	conn, err := from.Dial(l.ctx, network, address)
	require.NoError(l, err)
	l.Cleanup(func() { _ = conn.Close() })
	return conn
}

func stillOpen(conn net.Conn) bool {
	synctest.Wait()
	_ = conn.SetReadDeadline(time.Now().Add(time.Nanosecond))
	_, err := conn.Read(make([]byte, 1))
	timeout, is := errors.AsType[net.Error](err)
	return is && timeout.Timeout()
}

func TestOnlyTheServersHostsAndListedOnesCount(t *testing.T) {
	for _, network := range []string{"udp", "tcp"} {
		for host, status := range map[string]int{"127.0.0.1": 200, "127.0.0.2": 200, "127.0.7.7": 200, "127.0.8.9": 200, "127.0.9.1": 403} {
			inLab(t, mcptttest.Options{}, func(l *lab) {
				d, contact := l.listening("udp", func(c *mcptt.Config) {
					c.Fallbacks, c.TrustedHosts = []string{"udp://127.0.0.2"}, []string{" 127.0.7.7", "127.0.8.0/24"}
				})
				siptest.Attach(l.T, l.dialFrom(l.network.Host(host), network, contact)).Do(reachHead+alertOfUnit8(), status)
				l.settle()
				problems := only[mcptt.Problem](d.drain())
				if status == 200 {
					assert.Len(l, d.Alerts(), 1)
					assert.Empty(l, problems)
					return
				}
				assert.Empty(l, d.Alerts())
				require.Len(l, problems, 1)
				assert.ErrorContains(l, problems[0].Err, host)
			})
		}
	}
}

func TestStrangersCannotCrowdOutTheServer(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d, contact := l.listening("tcp")
		var conns []net.Conn
		for range 300 {
			conns = append(conns, l.dialFrom(l.network.Host("127.0.9.1"), "tcp", contact))
		}
		siptest.Attach(l.T, l.dialFrom(l.serverHost, "tcp", contact)).Do(reachHead+alertOfUnit8(), 200)
		assert.False(l, stillOpen(conns[4]))
		l.pass(2 * time.Second)
		assert.False(l, stillOpen(conns[0]))
		assert.Len(l, only[mcptt.Problem](d.drain()), 16)
	})
}

func TestConnectionsFromTheServerAreBounded(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d, contact := l.listening("tcp")
		var conns []net.Conn
		for range 257 {
			conns = append(conns, l.dialFrom(l.serverHost, "tcp", contact))
		}
		assert.False(l, stillOpen(conns[256]))
		require.ErrorContains(l, next[mcptt.Problem](d).Err, "256")

		l.pass(5 * time.Second)
		siptest.Attach(l.T, l.dialFrom(l.serverHost, "tcp", contact)).Do(reachHead+alertOfUnit8(), 200)
		assert.False(l, stillOpen(conns[0]), "an idle one makes room")
		assert.True(l, stillOpen(conns[1]))
		l.pass(2 * time.Minute)
		assert.False(l, stillOpen(conns[1]))
	})
}

func TestAnswerOutlivesTheConnectionThatBroughtTheCall(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		server, host := l.network.Host("127.0.0.2"), l.newHost()
		listener, err := server.Listen("tcp", ":5060")
		require.NoError(l, err)
		defer listener.Close()
		d := l.startOn(host, unit7, atCallPeer("tcp"), func(c *mcptt.Config) { c.ManualAnswer, c.Listen = true, host.Listen })
		conn, err := listener.Accept()
		require.NoError(l, err)
		require.NoError(l, d.WaitReady(l.ctx))

		brief := siptest.Attach(l.T, l.dialFrom(server, "tcp", conn.RemoteAddr().String()))
		brief.Send("INVITE " + string(unit7) + " SIP/2.0\nFrom: <sip:mcptt@mcptt.example>;tag=peer\n" + callContact + callBody(byUnit8()...))
		brief.Expect("SIP/2.0 183")
		brief.Close()
		l.settle()
		require.NoError(l, next[mcptt.IncomingCall](d).Call.Answer(l.ctx))
		siptest.Attach(l.T, conn).Expect("SIP/2.0 200") // RFC 3261 18.2.2
	})
}

func TestListenerCanBeTurnedOffAndItsFailureIsReported(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		_, contact := l.listening("tcp", func(c *mcptt.Config) { c.NoListen = true })
		_, err := l.serverHost.Dial(l.ctx, "tcp", contact)
		require.Error(l, err)
	})
	inLab(t, mcptttest.Options{}, func(l *lab) {
		l.network.SetFaults(simnet.Faults{MinDelay: time.Millisecond})
		d, _ := l.listening("tcp", func(c *mcptt.Config) {
			c.Listen = func(string, string) (net.Listener, error) { panic("not allowed here") }
		})
		require.ErrorContains(l, next[mcptt.Problem](d).Err, "not allowed here")
	})
}

func TestTLSContactTakesOnlyTheServersCertificate(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		ca, host := newAuthority(l.T), l.newHost()
		server := l.serveTLS(ca.issue("sip:mcx.fire.example"))
		d := l.startOn(host, unit7, func(c *mcptt.Config) {
			c.Server, c.Listen = "tls://127.0.0.1:5071", host.Listen
			c.TLS = &tls.Config{RootCAs: ca.roots, ServerName: "mcx.fire.example", Certificates: ca.issue("sip:unit7@fire.example")}
		})
		contact := hostPortIn(siptest.Attach(l.T, <-server).Expect("REGISTER ").Header("Contact"))
		as := func(name string) *tls.Conn {
			return tls.Client(l.dialFrom(l.serverHost, "tcp", contact), &tls.Config{InsecureSkipVerify: true, Certificates: ca.issue(name)})
		}
		require.NoError(l, as("sip:unit8@fire.example").Handshake()) // In TLS 1.3, the verdict comes later.
		require.ErrorIs(l, next[mcptt.Problem](d).Err, mcptt.ErrCertificate)
		siptest.Attach(l.T, l.dialFrom(l.serverHost, "tcp", contact)).Send(reachHead + alertOfUnit8())
		l.settle()
		assert.Empty(l, d.Alerts())

		siptest.Attach(l.T, as("sip:mcx.fire.example")).Do(reachHead+alertOfUnit8(), 200)
		assert.Len(l, d.Alerts(), 1)
	})
}

func TestTrustedHostsMustBeAddresses(t *testing.T) {
	_, err := mcptt.NewConn(mcptt.Config{Server: "tcp://127.0.0.1", TrustedHosts: []string{"::1", "127.0.0.0/33"}})
	require.ErrorContains(t, err, "Config.TrustedHosts[1]")
}
