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
	// probeTimeout is how long a probed peer has to say anything at all. It allows five tries over UDP.
	probeTimeout = 8 * time.Second
)

var errSilent = errors.New("the server does not answer keep-alives")

// monitor keeps a flow's NAT bindings open and notices when its peer is gone. Anything received is a sign of
// life. A nil monitor does nothing.
type monitor struct {
	flow     *Flow
	target   Target
	interval time.Duration

	heardAt   time.Duration
	idle      Timer
	pong      Timer // armed while a ping is unanswered
	verdict   Timer // armed while probing
	options   *transaction
	pongsNone bool // the peer left a ping unanswered
}

func newMonitor(f *Flow, target Target, interval time.Duration) *monitor {
	m := &monitor{flow: f, target: target, interval: interval, heardAt: f.agent.now()}
	m.checkIdle()
	return m
}

func (m *monitor) silence() time.Duration { return m.flow.agent.now() - m.heardAt }

// checkIdle probes after 80 to 100 per cent of the interval (RFC 5626 4.4.1).
func (m *monitor) checkIdle() {
	a, silence, shortest := m.flow.agent, m.silence(), m.interval-m.interval/5
	if silence >= shortest {
		m.probe()
		silence = 0
	}
	a.arm(&m.idle, a.Between(shortest, m.interval)-silence, m.checkIdle)
}

// suspect probes at once if the flow is silent, because a request is waiting.
func (m *monitor) suspect() {
	if m != nil && !m.flow.closed && m.silence() >= suspectAfter {
		m.probe()
	}
}

func (m *monitor) probe() {
	if m.verdict.armed() {
		return
	}
	f := m.flow
	f.agent.arm(&m.verdict, probeTimeout, func() { f.fail(errSilent) })
	if !f.reliable() || m.pongsNone {
		m.sendOptions()
		return
	}
	f.agent.arm(&m.pong, pongTimeout, func() {
		m.pongsNone = true // many healthy servers do not pong
		m.sendOptions()
	})
	f.write([]byte(crlf + crlf))
}

func (m *monitor) sendOptions() {
	req := sip.NewRequest(sip.OPTIONS, sip.Uri{})
	req.AppendHeader(sip.NewHeader("Max-Forwards", "0")) // for the next hop only (RFC 3261 11)
	req.AppendHeader(sip.NewHeader("From", "<"+m.flow.Contact("keep-alive")+">;tag="+sipsyntax.NewToken()))
	req.AppendHeader(sip.NewHeader("To", "<"+m.target.uri()+">"))
	req.AppendHeader(sip.NewHeader("Call-ID", sipsyntax.NewToken()))
	out := outgoing{Request: req, uri: m.target.uri(), cseq: 1}
	m.options = m.flow.agent.begin(m.flow, out, newBranch(), func(*sip.Response, error) {})
}

func (m *monitor) awaitsPong() bool { return m != nil && m.pong.armed() }

func (m *monitor) heard() {
	if m != nil {
		m.heardAt = m.flow.agent.now()
		m.endProbe()
	}
}

func (m *monitor) endProbe() {
	m.pong.Stop()
	m.verdict.Stop()
	if m.options != nil {
		m.options.terminate()
		m.options = nil
	}
}

func (m *monitor) stop() {
	if m != nil {
		m.idle.Stop()
		m.endProbe()
	}
}
