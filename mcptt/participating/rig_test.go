package participating_test

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	identity = "sip:+12025550107@ims.example"
	unit     = "sip:unit7@fire.example"
	fire1    = "sip:fire-1@fire.example"
	fire2    = "sip:fire-2@fire.example"
	fire3    = "sip:fire-3@fire.example"
	raise    = "alert-ind=true"
	cancel   = "alert-ind=false"
)

// rig is a function between an IMS core and a controlling function, both played by the test.
type rig struct {
	t         *testing.T
	network   *simnet.Network
	directory *participating.Directory
	function  *participating.Function
	core      *siptest.Peer

	listener    net.Listener
	controlling *siptest.Peer
}

func withRig(t *testing.T, adjust func(*participating.Config), test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, network: simnet.New(1), directory: new(participating.Directory)}
		r.directory.Bind(identity, participating.User{ID: unit})
		r.directory.SetRoute("", participating.Route{PSI: "sip:controlling@fire.example", Server: "tcp://10.0.0.3:5060"})
		r.listener = r.listen("10.0.0.3")

		config := participating.Config{
			Users: r.directory, Routes: r.directory, Affiliations: r.directory, Aliases: r.directory,
			Trusted: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/32")}, Dial: r.network.Host("10.0.0.2").Dial,
		}
		if adjust != nil {
			adjust(&config)
		}
		var err error
		r.function, err = participating.New(config)
		require.NoError(t, err)
		defer r.function.Close()
		r.function.ServeTCP(r.listen("10.0.0.2"))
		socket, err := r.network.Host("10.0.0.2").ListenPacket("udp", ":5060")
		require.NoError(t, err)
		r.function.ServeUDP(socket)
		r.core = r.dial("10.0.0.1", "tcp")
		test(t, r)
	})
}

func (r *rig) listen(host string) net.Listener {
	listener, err := r.network.Host(host).Listen("tcp", ":5060")
	require.NoError(r.t, err)
	return listener
}

func (r *rig) dial(host, transport string) *siptest.Peer {
	conn, err := r.network.Host(host).Dial(r.t.Context(), transport, "10.0.0.2:5060")
	require.NoError(r.t, err)
	return siptest.Attach(r.t, conn)
}

func (r *rig) accept(listener net.Listener) *siptest.Peer {
	conn, err := listener.Accept()
	require.NoError(r.t, err)
	return siptest.Attach(r.t, conn)
}

// relayed returns the next request that reaches the controlling function.
func (r *rig) relayed() siptest.Message {
	r.t.Helper()
	if r.controlling == nil {
		r.controlling = r.accept(r.listener)
	}
	return r.controlling.Expect("MESSAGE ")
}

// answer has the controlling function answer, and checks the status that the client gets.
func (r *rig) answer(req siptest.Message, status, passedOn int) siptest.Message {
	r.t.Helper()
	r.controlling.Reply(req, status, "")
	return r.core.Expect(statusLine(passedOn))
}

// relay sends a request that the controlling function accepts, and returns it as it arrived there.
func (r *rig) relay(text string) siptest.Message {
	r.t.Helper()
	r.core.Send(text)
	req := r.relayed()
	r.answer(req, 200, 200)
	return req
}

func (r *rig) limitTo(n2 int) {
	r.directory.Bind(identity, participating.User{ID: unit, MaxAffiliations: n2})
}

func (r *rig) affiliations() []xmlbody.URI {
	groups, err := r.directory.Groups(context.Background(), unit)
	require.NoError(r.t, err)
	return groups
}

func statusLine(status int) string { return "SIP/2.0 " + strconv.Itoa(status) }

const start = "MESSAGE sip:mcptt@fire.example SIP/2.0\nFrom: <sip:anyone@ims.example>;tag=1\n" + siptest.AcceptContact

func asserted(identity string) string { return "P-Asserted-Identity: <" + identity + ">\n" }

func info(group string, elements ...string) string {
	return siptest.Info(append([]string{"mcptt-request-uri=" + group}, elements...)...)
}

func message(group string, elements ...string) string {
	return start + asserted(identity) + info(group, elements...)
}
