package sipua

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	// defaultKeepAlive is below the 30 seconds for which many NATs keep a UDP binding.
	defaultKeepAlive = 25 * time.Second
	// suspectAfter is how long a request may meet silence before its flow is probed.
	suspectAfter = 3 * time.Second
	pongTimeout  = 2 * time.Second
	// probeTimeout is how long a probed peer has to say anything at all.
	probeTimeout = 8 * time.Second
	// probeRoundTrips are added to both, for a slow link.
	probeRoundTrips = 4

	probeMethod = sip.OPTIONS
)

var errSilent = errors.New("the server does not answer keep-alives")

// monitor keeps a flow's NAT bindings open and notices when its peer is gone. Anything received is a sign of
// life. A nil monitor does nothing.
type monitor struct {
	flow     *Flow
	interval time.Duration

	idle     Timer
	pong     Timer  // armed while a ping is unanswered
	verdict  Timer  // armed while probing
	worry    Timer  // armed for the first half of a probe
	calm     func() // ends the urgency that follows it; nil without one
	pingedAt time.Duration
	options  *transaction
}

func newMonitor(f *Flow, interval time.Duration) *monitor {
	m := &monitor{flow: f, interval: interval}
	m.checkIdle()
	return m
}

// checkIdle probes after 80 to 100 per cent of the interval (RFC 5626 4.4.1).
func (m *monitor) checkIdle() {
	a, silence, shortest := m.flow.agent, m.flow.silence(), m.interval-m.interval/5
	if silence >= shortest {
		m.probe()
		silence = 0
	}
	a.arm(&m.idle, a.Between(shortest, m.interval)-silence, m.checkIdle)
}

// suspect probes at once if the flow is silent, because a request is waiting.
func (m *monitor) suspect() {
	if m != nil && m.flow.silence() >= suspectAfter {
		m.probe()
	}
}

func (m *monitor) probe() {
	if m == nil || m.flow.closed || m.verdict.armed() {
		return
	}
	f := m.flow
	slack := probeRoundTrips * min(f.connection.link.RoundTrip(), maxPatience)
	f.agent.arm(&m.verdict, probeTimeout+slack, func() { f.fail(errSilent) })
	f.agent.arm(&m.worry, probeTimeout/2+slack, m.saveCalls)
	if !f.reliable() || f.connection.link.noPings[f.connection.server()] {
		m.options = f.sendOptions(func(int) {})
		return
	}
	f.agent.arm(&m.pong, pongTimeout+slack, func() {
		m.pingNoMore() // many healthy servers do not pong
		m.options = f.sendOptions(func(int) {})
	})
	m.pingedAt = f.agent.now()
	f.write([]byte(crlf + crlf))
}

// saveCalls has new connections race one that is about to be found dead. The verdict would move the link to the
// next server, which does not know the calls, although it is most often a NAT that has forgotten the connection.
func (m *monitor) saveCalls() {
	if c := m.flow.connection; c.link.inUse() == c && len(c.link.dialogs()) > 0 {
		m.calm = c.link.Urgent()
	}
}

// pingNoMore has the server probed with OPTIONS from now on, over later connections too.
func (m *monitor) pingNoMore() {
	c := m.flow.connection
	c.link.noPings[c.server()] = true
}

// sendOptions asks the next hop of a link's flow for any response at all. Over UDP it asks without backing off,
// since a few lost datagrams must not be taken for a dead server.
func (f *Flow) sendOptions(answered func(status int)) *transaction {
	server := f.connection.server()
	server.Transport = f.transport
	req := sip.NewRequest(probeMethod, sip.Uri{})
	req.AppendHeader(sip.NewHeader("Max-Forwards", "0")) // for the next hop only (RFC 3261 11)
	req.AppendHeader(sip.NewHeader("From", "<"+f.Contact("keep-alive")+">;tag="+sipsyntax.NewToken()))
	req.AppendHeader(sip.NewHeader("To", "<"+server.uri()+">"))
	req.AppendHeader(sip.NewHeader("Call-ID", sipsyntax.NewToken()))
	t := f.agent.begin(f, outgoing{Request: req, uri: server.uri(), cseq: 1}, newBranch(), func(res *sip.Response, err error) {
		if err == nil {
			answered(res.StatusCode)
		}
	})
	t.steady = t1
	return t
}

// takePong reports whether a line end is the answer to a ping.
func (m *monitor) takePong() bool {
	if m == nil || !m.pong.armed() {
		return false
	}
	m.flow.connection.link.roundTrips.add(m.flow.agent.now() - m.pingedAt)
	return true
}

func (m *monitor) endProbe() {
	if m == nil {
		return
	}
	m.pong.Stop()
	m.verdict.Stop()
	m.worry.Stop()
	if m.calm != nil {
		m.calm()
		m.calm = nil
	}
	if m.options != nil {
		m.options.terminate()
		m.options = nil
	}
}

func (m *monitor) stop() {
	if m == nil {
		return
	}
	if m.pong.armed() {
		m.pingNoMore() // some servers take a ping for a broken message, and hang up
	}
	m.idle.Stop()
	m.endProbe()
}
