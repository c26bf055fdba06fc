package sipua

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"
)

const (
	firstBackOff = 250 * time.Millisecond
	maxBackOff   = 4 * time.Second
	// certificateBackOff is long because a certificate needs somebody to mend it.
	certificateBackOff = 30 * time.Second
	// stableAfter is how long a connection must last for its loss not to count as a failure of its target.
	stableAfter = 5 * time.Second
)

var (
	errNetworkChanged = errors.New("the network changed")
	errNoTarget       = fmt.Errorf("%w: no server is configured", ErrDown)
	errFailOver       = errors.New("moving to the next server")
)

// LinkConfig says where a Link connects to, and how.
type LinkConfig struct {
	// Targets are tried in order, round and round.
	Targets []Target
	// TLS is for TLS targets. If nil, the certificate is verified against the system's roots.
	TLS *tls.Config
	// Dial replaces the system's dialler. Its network is "udp" or "tcp". It must return when its context ends.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// KeepAlive is the silence after which the peer is probed. Zero means 25 seconds; a negative value turns off
	// all probing.
	KeepAlive time.Duration
	// OnChange reports that the link is up, that it is down, or that it is still down for a new reason.
	// A loss is reported before the requests that it costs.
	OnChange func(up bool, err error)
}

// Link is a connection to one of several servers that is restored whenever it is lost.
type Link struct {
	agent  *Agent
	config LinkConfig

	target  int
	flow    *Flow // until its loss has been handled
	detour  detour
	upSince time.Duration
	closed  bool

	cancelDial  context.CancelFunc // nil unless dialling
	dialledAt   time.Duration
	retry       Timer
	failures    int // since the last stable connection
	untrusted   int // the latest failures that were all certificates
	lastFailure string
}

// Connect returns a link that is down, and starts to bring it up.
func (a *Agent) Connect(config LinkConfig) *Link {
	config.Targets = slices.Clone(config.Targets)
	if config.KeepAlive == 0 {
		config.KeepAlive = defaultKeepAlive
	}
	l := &Link{agent: a, config: config}
	if len(config.Targets) == 0 {
		a.later(func() { l.announce(errNoTarget) })
	}
	l.dial()
	return l
}

// Flow returns the current flow, or nil while the link is down.
func (l *Link) Flow() *Flow {
	if !l.flow.usable() {
		return nil
	}
	return l.flow
}

// Target returns the server in use or being tried.
func (l *Link) Target() Target {
	if len(l.config.Targets) == 0 {
		return Target{}
	}
	return l.config.Targets[l.target]
}

// Reconnect drops the connection and dials again at once, as is needed when the local network has changed.
func (l *Link) Reconnect() {
	l.failures, l.untrusted = 0, 0
	if l.flow != nil {
		l.flow.fail(errNetworkChanged)
		return
	}
	l.dial()
}

// FailOver drops the connection for the reason given, and moves to the next target. While down it does nothing.
func (l *Link) FailOver(reason error) {
	if l.flow == nil {
		return
	}
	if reason == nil {
		l.flow.fail(errFailOver)
		return
	}
	l.flow.fail(fmt.Errorf("%w: %w", errFailOver, reason))
}

// Hurry cuts a back-off short, because something urgent waits. However often it is called, dials stay a quarter
// of a second apart.
func (l *Link) Hurry() {
	if soonest := l.dialledAt + firstBackOff; l.retry.armed() && soonest < l.retry.due {
		l.agent.arm(&l.retry, soonest-l.agent.now(), l.dial)
	}
}

// Close ends the link for good, after writing what is queued. OnChange is not called again.
func (l *Link) Close() {
	l.closed = true
	l.stopDialling()
	if l.flow != nil {
		l.flow.Close()
	}
	l.dropDetour(errClosedHere, flushTimeout)
}

func (l *Link) stopDialling() {
	l.retry.Stop()
	if l.cancelDial != nil {
		l.cancelDial()
		l.cancelDial = nil
	}
}

func (l *Link) dial() {
	l.stopDialling()
	if l.closed || l.agent.closed || len(l.config.Targets) == 0 {
		return
	}
	l.dialledAt = l.agent.now()
	l.cancelDial = l.connect(l.Target(), func(f *Flow, err error) {
		l.cancelDial = nil
		if err != nil {
			l.tryNext(err)
			return
		}
		l.flow, l.upSince, f.lost = f, l.agent.now(), l.lose
		l.agent.stirRandom(f.sentBy())
		l.announce(nil)
	})
}

func (l *Link) lose(err error) {
	stable := l.agent.now()-l.upSince >= stableAfter
	l.flow = nil
	l.dropDetour(err, 0)
	if stable {
		l.failures = 0
	}
	switch {
	case l.closed:
	case errors.Is(err, errNetworkChanged):
		l.dial()
		l.announce(err)
	case stable && !errors.Is(err, errSilent) && !errors.Is(err, errFailOver):
		// The jitter spreads out the clients of a server that restarts.
		l.agent.arm(&l.retry, l.agent.Between(0, firstBackOff), l.dial)
		l.announce(err)
	default:
		l.tryNext(err)
	}
}

// tryNext moves to the next target: at once within a round, and after a back-off when all have failed.
func (l *Link) tryNext(err error) {
	targets := len(l.config.Targets)
	l.failures++
	if l.untrusted++; !errors.Is(err, ErrCertificate) {
		l.untrusted = 0
	}
	var wait time.Duration
	if l.failures%targets == 0 {
		wait = min(firstBackOff<<min(l.failures/targets-1, 8), maxBackOff)
		if l.untrusted >= targets {
			wait = certificateBackOff
		}
	}
	l.target = (l.target + 1) % targets
	l.agent.arm(&l.retry, l.agent.Between(wait/2, wait), l.dial)
	l.announce(err)
}

func (l *Link) announce(err error) {
	if err == nil {
		l.lastFailure = ""
		l.agent.config.Logger.Info("SIP link up", "server", l.Target(), "local", l.flow.local)
	} else {
		if l.lastFailure == err.Error() {
			return
		}
		l.lastFailure = err.Error()
		l.agent.config.Logger.Warn("SIP link down", "error", err)
	}
	if l.config.OnChange != nil {
		l.config.OnChange(err == nil, err)
	}
}
