package mcptt_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// These tests ask whether the server can reach a client that has the system's sockets, on loopback.

const reachHead = "MESSAGE sip:unit7@fire.example SIP/2.0\nFrom: <sip:mcptt@mcptt.example>;tag=1\n"

func alertOfUnit8() string { return siptest.Info(byUnit8("alert-ind=true")...) }

func hostPortIn(header string) string {
	return regexp.MustCompile(`127\.0\.\d+\.\d+:\d+`).FindString(header)
}

// registeredOn returns a client on loopback, and the address of its Contact.
func registeredOn(t *testing.T, transport string) (*mcptt.Client, string) {
	ctx, server := onLoopback(t, mcptttest.Options{})
	config := server.Config(unit7)
	if transport == "udp" {
		config.Server = server.UDPURL
	}
	client := loopbackClient(t, config)
	require.NoError(t, client.WaitReady(ctx))
	return client, hostPortIn(server.Requests("REGISTER")[0].Header("Contact"))
}

func TestServerCanConnectToTheContactUntilClose(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			client, contact := registeredOn(t, transport)
			conn, err := net.Dial("tcp", contact)
			require.NoError(t, err, "RFC 3261 18.2.1")
			siptest.Attach(t, conn).Do(reachHead+alertOfUnit8(), 200)
			assert.Len(t, client.Alerts(), 1)

			_, port, _ := net.SplitHostPort(contact)
			_, err = net.DialTimeout("tcp", "127.0.0.3:"+port, time.Second)
			require.Error(t, err, "it listens on one address only")

			idle, err := net.Dial("tcp", contact)
			require.NoError(t, err)
			defer idle.Close()
			require.NoError(t, client.Close())
			_, err = idle.Read(make([]byte, 1))
			require.Error(t, err)
			_, err = net.Dial("tcp", contact)
			require.Error(t, err)
		})
	}
}

func TestRequestFromAnotherPortOfTheServerCounts(t *testing.T) {
	client, contact := registeredOn(t, "udp")
	conn, err := net.Dial("udp", contact)
	require.NoError(t, err)
	sentBy, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	viaPort := siptest.Attach(t, callPeerSocket{sentBy, conn.RemoteAddr()})

	siptest.Attach(t, conn).Do(reachHead+"Via: SIP/2.0/UDP "+sentBy.LocalAddr().String()+";branch=z9hG4bK1\n"+alertOfUnit8(), 200)
	viaPort.Expect("SIP/2.0 200") // RFC 3261 18.2.2
	assert.Len(t, client.Alerts(), 1)
}

func TestResponseFromAnotherPortOfTheServerCounts(t *testing.T) {
	ctx, _ := onLoopback(t, mcptttest.Options{})
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	server := siptest.Attach(t, callPeerSocket{socket, socket.LocalAddr()})
	client := loopbackClient(t, mcptt.Config{User: unit7, PSI: "sip:mcptt@mcptt.example", Server: "udp://" + socket.LocalAddr().String()})
	register := server.Expect("REGISTER ")
	other, err := net.Dial("udp", hostPortIn(register.Header("Via")))
	require.NoError(t, err)
	siptest.Attach(t, other).Reply(register, 200, "Contact: "+register.Header("Contact")+";expires=3600\n")
	require.NoError(t, client.WaitReady(ctx))
}

// authority issues certificates that are valid in real and in virtual time.
type authority struct {
	t           *testing.T
	key         ed25519.PrivateKey
	certificate *x509.Certificate
	roots       *x509.CertPool
}

func newAuthority(t *testing.T, onlyFor ...string) *authority {
	a := &authority{t: t, roots: x509.NewCertPool()}
	root := a.sign(&x509.Certificate{IsCA: true, BasicConstraintsValid: true, PermittedDNSDomains: onlyFor})
	a.key, a.certificate = root.PrivateKey.(ed25519.PrivateKey), root.Leaf
	a.roots.AddCert(root.Leaf)
	return a
}

func (a *authority) sign(template *x509.Certificate) tls.Certificate {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(a.t, err)
	template.NotAfter = time.Now().Add(time.Hour)
	parent, key := a.certificate, a.key
	if parent == nil {
		template.Subject.CommonName = "authority"
		parent, key = template, private
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, public, key)
	require.NoError(a.t, err)
	leaf, err := x509.ParseCertificate(der)
	require.NoError(a.t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private, Leaf: leaf}
}

func (a *authority) issue(uri string) []tls.Certificate {
	name, err := url.Parse(uri)
	require.NoError(a.t, err)
	return []tls.Certificate{a.sign(&x509.Certificate{URIs: []*url.URL{name}})}
}

// serveTLS shakes hands with the first to connect, and returns the connection.
func (l *lab) serveTLS(certificates []tls.Certificate) <-chan net.Conn {
	listener, err := l.serverHost.Listen("tcp", ":5071")
	require.NoError(l, err)
	conns := make(chan net.Conn, 1)
	go func() {
		defer listener.Close()
		conn, _ := listener.Accept()
		secure := tls.Server(conn, &tls.Config{Certificates: certificates})
		l.Cleanup(func() { _ = conn.Close() })
		_ = secure.HandshakeContext(l.ctx)
		conns <- secure
	}()
	return conns
}

func TestCertificateMayNameTheServerByASIPURI(t *testing.T) {
	for _, c := range []struct {
		uri           string
		authorityFor  []string
		otherRoot, ok bool
	}{
		{uri: "sip:mcx.fire.example", ok: true},
		{uri: "sip:MCX.fire.example:5061;transport=tls", ok: true},
		{uri: "sip:mcx.fire.example", otherRoot: true},
		{uri: "sip:mcx.fire.example", authorityFor: []string{"police.example"}},
		{uri: "sip:unit8@mcx.fire.example"}, // RFC 5922 7.1
		{uri: "sip:fire.example"},           // RFC 5922 7.2
		{uri: "sip:*.fire.example"},
		{uri: "https://mcx.fire.example"},
	} {
		inLab(t, mcptttest.Options{}, func(l *lab) {
			ca := newAuthority(l.T, c.authorityFor...)
			l.serveTLS(ca.issue(c.uri))
			if c.otherRoot {
				ca = newAuthority(l.T)
			}
			pinned := func(state tls.ConnectionState) error {
				if len(state.VerifiedChains) == 0 {
					return errors.New("the app's own check got no chain")
				}
				return nil
			}
			err := l.start(unit7, func(config *mcptt.Config) {
				config.Server, config.NoRegister = "tls://127.0.0.1:5071", true
				config.TLS = &tls.Config{RootCAs: ca.roots, ServerName: "mcx.fire.example", VerifyConnection: pinned}
			}).WaitReady(l.ctx)
			if c.ok {
				require.NoError(l, err, c.uri)
			} else {
				require.ErrorIs(l, err, mcptt.ErrCertificate, c.uri)
			}
		})
	}
}

func TestSecureIdentityNeedsASecureServer(t *testing.T) {
	const secure = "sips:mcptt@mcptt.example"
	for field, change := range map[string]func(*mcptt.Config){
		"Config.PSI":               func(c *mcptt.Config) { c.PSI = secure },
		"Config.PreEstablishedPSI": func(c *mcptt.Config) { c.PreEstablishedPSI = "SIPS:session@mcptt.example" },
	} {
		for _, hops := range [][]string{{"tcp://127.0.0.1:5060"}, {"tls://127.0.0.1:5061", "udp://127.0.0.1:5060"}} {
			inLab(t, mcptttest.Options{}, func(l *lab) {
				network := mcptt.Config{Server: hops[0], Fallbacks: hops[1:], Dial: l.newHost().Dial}
				conn, err := mcptt.NewConn(network)
				require.NoError(l, err)
				defer conn.Close()
				for _, config := range []mcptt.Config{network, {Conn: conn}} {
					config.User, config.PSI = unit7, "sip:mcptt@mcptt.example"
					change(&config)
					client, err := mcptt.NewClient(config)
					if err == nil {
						_ = client.Close()
					}
					var wrong *mcptt.FieldError
					require.ErrorAs(l, err, &wrong)
					assert.Equal(l, field, wrong.Field)
					assert.ErrorContains(l, err, hops[len(hops)-1])
				}
			})
		}
	}
}

func TestServerThatHangsUpOnAPingIsProbedWithOptions(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		listener, err := l.network.Host("127.0.0.2").Listen("tcp", ":5060")
		require.NoError(l, err)
		defer listener.Close()
		d := l.start(unit7, atCallPeer("tcp"), func(c *mcptt.Config) { c.KeepAlive = 0 })
		first, err := listener.Accept()
		require.NoError(l, err)
		ping := make([]byte, 4)
		_, err = io.ReadFull(first, ping)
		require.NoError(l, err)
		require.Equal(l, "\r\n\r\n", string(ping))
		require.NoError(l, first.Close())

		second, err := listener.Accept()
		require.NoError(l, err)
		defer second.Close()
		_, err = io.ReadFull(second, ping)
		require.NoError(l, err)
		assert.Equal(l, "OPTI", string(ping))
		assert.Equal(l, mcptt.Ready, d.Connection().Status)
	})
}

func TestFirstRegisterNamesThePrivateIdentity(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		authorization := p.Expect("REGISTER sip:fire.example ").Header("Authorization")
		for _, part := range []string{`username="7@ims.example"`, `realm="fire.example"`, `uri="sip:fire.example"`, `nonce=""`, `response=""`} {
			assert.Contains(p, authorization, part, "TS 24.229 5.1.1.2.3")
		}
	}, func(c *mcptt.Config) { c.NoRegister, c.Username, c.Password = false, "7@ims.example", "secret" })
}

func TestSecureControllingFunctionNeedsASecureServer(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, alertErr := p.client.SendAlert(p.ctx, fire1, nil)
		_, callErr := p.client.Call(p.ctx, fire1, asEmergency)
		for _, err := range []error{alertErr, callErr} {
			var wrong *mcptt.FieldError
			require.ErrorAs(p, err, &wrong)
			require.ErrorContains(p, err, "needs tls://")
		}
		p.Quiet()
	}, func(c *mcptt.Config) {
		c.Controlling = func(mcptt.URI) (mcptt.URI, error) { return "SIPS:controlling@fire.example", nil }
	})
}
