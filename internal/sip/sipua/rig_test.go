package sipua

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/testonly/simnet"
)

const (
	ourIP  = "192.0.2.1"
	peerIP = "192.0.2.2"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is an agent with a link to a scripted peer, under virtual time.
type rig struct {
	t       *testing.T
	network *simnet.Network
	host    *simnet.Host
	peer    *peer
	agent   *Agent
	link    *Link
	auth    *Authenticator
	start   time.Time

	config     Config
	linkConfig LinkConfig
	noTCP      bool

	// These are written under the agent's lock, and read once the bubble is idle.
	requests []*ServerTx
	faults   []error
	changes  []error // nil for up
	events   []string

	mu    sync.Mutex
	dials []time.Duration
}

func run(t *testing.T, transport Transport, test func(*rig), options ...func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, network: simnet.New(1), start: time.Now()}
		r.host = r.network.Host(ourIP)
		r.config = Config{
			OnRequest: func(tx *ServerTx) { r.requests = append(r.requests, tx) },
			OnProblem: func(_ *sip.Request, err error) { r.faults = append(r.faults, err) },
			Logger:    failOnPanic(t),
		}
		r.linkConfig = LinkConfig{
			Targets:   []Target{{transport, peerIP, 5060}},
			Dial:      r.dial,
			KeepAlive: -1,
			OnChange:  func(_ bool, err error) { r.changes = append(r.changes, err) },
		}
		for _, option := range options {
			option(r)
		}
		r.peer = newPeer(r, peerIP)
		r.agent = New(r.config)
		defer r.agent.Close()
		r.do(func() { r.link = r.agent.Connect(r.linkConfig) })
		r.peer.aimAt(r.link)
		test(r)
	})
}

func overBoth(t *testing.T, test func(*rig), options ...func(*rig)) {
	t.Helper()
	for _, transport := range []Transport{UDP, TCP} {
		t.Run(transport.String(), func(t *testing.T) { run(t, transport, test, options...) })
	}
}

func withKeepAlive(r *rig) { r.linkConfig.KeepAlive = 0 }

func withoutTCP(r *rig) { r.noTCP = true }

func withSlowTCP(delay time.Duration) func(*rig) {
	return func(r *rig) {
		r.linkConfig.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			if network == "tcp" {
				select {
				case <-time.After(delay):
				case <-ctx.Done():
				}
			}
			return r.dial(ctx, network, address)
		}
	}
}

func withPassword(r *rig) {
	r.auth = NewAuthenticator(Credentials{Username: "unit7", Password: "secret"})
}

func answering(status int) func(*rig) {
	return func(r *rig) {
		r.config.OnRequest = func(tx *ServerTx) {
			r.requests = append(r.requests, tx)
			tx.Reply(status)
		}
	}
}

func (r *rig) dial(ctx context.Context, network, address string) (net.Conn, error) {
	r.mu.Lock()
	r.dials = append(r.dials, r.now())
	r.mu.Unlock()
	return r.host.Dial(ctx, network, address)
}

func (r *rig) now() time.Duration { return time.Since(r.start) }

// do runs fn under the agent's lock, and lets everything settle.
func (r *rig) do(fn func()) {
	func() {
		r.agent.Lock()
		defer r.agent.Unlock()
		fn()
	}()
	r.settle()
}

// pass lets virtual time go by. Taking the lock first orders what the test has read before later callbacks.
func (r *rig) pass(d time.Duration) {
	r.agent.enter(func() {})
	time.Sleep(d)
	r.settle()
}

func (r *rig) settle() { synctest.Wait() }

// outcome records the calls of a request's callback.
type outcome struct {
	rig    *rig
	calls  int
	status int
	res    *sip.Response
	err    error
	at     time.Duration
}

func (o *outcome) take(res *sip.Response, err error) {
	o.calls++
	o.res, o.err, o.at = res, err, o.rig.now()
	if res != nil {
		o.status = res.StatusCode
	}
	o.rig.events = append(o.rig.events, fmt.Sprint("outcome ", o.status))
}

func (o *outcome) takeError(err error) { o.take(nil, err) }

func (o *outcome) is(status int) {
	o.rig.t.Helper()
	require.NoError(o.rig.t, o.err)
	require.Equal(o.rig.t, 1, o.calls)
	require.Equal(o.rig.t, status, o.status)
}

func (o *outcome) failed(target error) {
	o.rig.t.Helper()
	require.Equal(o.rig.t, 1, o.calls)
	require.ErrorIs(o.rig.t, o.err, target)
}

func (o *outcome) pending() {
	o.rig.t.Helper()
	require.Zero(o.rig.t, o.calls, "status %d, error %v", o.status, o.err)
}

func (r *rig) send(req *sip.Request) (*ClientTx, *outcome) {
	var tx *ClientTx
	o := &outcome{rig: r}
	r.do(func() {
		tx = r.agent.Send(r.link, req, r.auth, o.take)
		o.pending()
	})
	return tx, o
}

// holdsNothing checks that no transaction, dialog or timer is left once the longest of them has run out.
func (r *rig) holdsNothing() {
	r.t.Helper()
	r.pass(2*transactionTimeout + 2*time.Second)
	a := r.agent
	require.Empty(r.t, a.clients)
	require.Empty(r.t, a.servers)
	require.Empty(r.t, a.dialogs)
	require.Empty(r.t, a.answers.responses)
	require.Empty(r.t, a.clock.timers)
	require.Zero(r.t, a.pendingBytes)
}

// ourRequest builds a request for the agent to send. Each line is "Name: value".
func ourRequest(method sip.RequestMethod, lines ...string) *sip.Request {
	req := sip.NewRequest(method, sip.Uri{Scheme: "sip", User: "psi", Host: "fire.example"})
	req.AppendHeader(&sip.CSeqHeader{SeqNo: 2693, MethodName: method})
	lines = append([]string{"From: <sip:unit7@fire.example>;tag=ours", "To: <sip:psi@fire.example>", "Call-ID: call"}, lines...)
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		sipsyntax.Set(req, name, value)
	}
	return req
}

func sized(req *sip.Request, bodySize int) *sip.Request {
	req.AppendHeader(sip.NewHeader("Content-Type", "text/plain"))
	req.SetBody([]byte(strings.Repeat("x", bodySize)))
	return req
}

func secondsOf(values ...float64) []time.Duration {
	var result []time.Duration
	for _, v := range values {
		result = append(result, time.Duration(v*float64(time.Second)))
	}
	return result
}
