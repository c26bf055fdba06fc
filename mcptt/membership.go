package mcptt

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	registrationLife = 600_000 * time.Second // TS 24.229 5.1.1.2.1

	// The waits between tries, when the network fails and when it says no.
	firstJoinBackOff, maxJoinBackOff       = time.Second, 8 * time.Second
	firstRefusedBackOff, maxRefusedBackOff = 10 * time.Second, 2 * time.Minute
	// maxAlertingBackOff is the longest while an alert waits to be let in.
	maxAlertingBackOff = 15 * time.Second
	// minJoinInterval keeps a user's presses from making a loop of refused tries.
	minJoinInterval = 5 * time.Second
)

// membership keeps the client known to the network: registered (7.2.1), authorised
// for the service (7.2.2) and affiliated. It is nil with Config.NoRegister.
type membership struct {
	client *Client
	joined bool
	joins  int   // how often it has become so
	err    error // why the latest try failed
	left   bool
	onLeft func() // while the goodbye is under way

	round    int // tells the callbacks of a stopped try that they are stale
	trying   bool
	triedAt  time.Time
	failures int
	timer    *sipua.Timer

	server       sipua.Target // that all below was learnt of
	refusal      error        // its latest, which a new connection does not lift
	refusedUntil time.Time
	noSettings   bool // it has no PUBLISH of poc-settings

	registration sipmsg.Registration
	binding      lease
	settings     lease
	serviceRoute []string

	affiliation
}

func newMembership(c *Client) *membership {
	return &membership{
		client:       c,
		registration: sipmsg.Registration{CallID: sipsyntax.NewToken(), FromTag: sipsyntax.NewToken()},
		binding:      lease{ask: registrationLife}, settings: lease{ask: sipmsg.Forever},
		affiliation: newAffiliation(c.config.Groups),
	}
}

// stopTry abandons the try under way, or the wait for the next.
func (m *membership) stopTry() {
	m.round++
	m.trying = false
	m.timer.Stop()
	m.binding.tx.Abandon()
	m.settings.tx.Abandon()
}

// reset forgets all that the network granted over a connection.
func (m *membership) reset() {
	if m != nil {
		m.stopTry()
		m.stopAffiliating()
		m.joined, m.err, m.serviceRoute = false, nil, nil
		m.finishLeaving()
	}
}

// resume joins over a new connection.
func (m *membership) resume() {
	c := m.client
	if server := c.conn.link.Target(); server != m.server {
		m.server, m.refusedUntil, m.noSettings = server, time.Time{}, false
		m.settings.etag, m.publication.etag = "", ""
	}
	// A server that hangs up on those it refuses must not be asked the more often for it.
	if wait := time.Until(m.refusedUntil); wait > 0 && !c.alertPending() {
		m.err, m.timer = m.refusal, c.after(wait, m.join)
		c.connectionChanged()
		return
	}
	m.join()
}

func (c *Client) alertPending() bool {
	for _, g := range c.groups {
		if g.alert.Raising() {
			return true
		}
	}
	return false
}

func (m *membership) byRegister() bool { return m.client.config.AuthoriseByRegister || m.noSettings }

// startOver joins anew, because the network has forgotten the client.
func (m *membership) startOver() {
	m.reset()
	m.client.connectionChanged()
	m.join()
}

func forgotten(err error) bool {
	code := rejected(err).Warning.Code
	return code == sipmsg.WarningUnknownUser || code == sipmsg.WarningAuthorisationFailed
}

func (m *membership) noteRefusal(err error) {
	if m != nil && m.joined && !m.left && forgotten(err) {
		m.startOver()
	}
}

// doubtRegistration registers again after a 403 with nothing of MCPTT in it, which
// may be from a core that has lost the registration.
func (m *membership) doubtRegistration(re reply) {
	if m == nil || !m.joined || re.Status != sip.StatusForbidden || rejected(re.err).Warning.Code != 0 || len(re.response.Body()) > 0 {
		return
	}
	// Not for our own upkeep, which would make a loop.
	if cseq := re.response.CSeq(); cseq != nil && slices.Contains([]sip.RequestMethod{sip.MESSAGE, sip.INVITE, sip.REFER}, cseq.MethodName) {
		m.joinSoonest()
	}
}

// hurry tries again, because the user has raised an alert.
func (m *membership) hurry() {
	if m != nil && !m.joined {
		m.joinSoonest()
	}
}

func (m *membership) joinSoonest() {
	switch wait := minJoinInterval - time.Since(m.triedAt); {
	case m.trying:
	case wait > 0:
		m.timer.Stop()
		m.timer = m.client.after(wait, m.join)
	default:
		m.join()
	}
}

// join registers and authorises, for the first time or to refresh both. Where it
// can, it registers first: that need not wait for a token, or lapse for want of one.
func (m *membership) join() {
	if m.left {
		return
	}
	if m.stopTry(); !m.client.conn.up() {
		return
	}
	m.trying, m.triedAt, m.refusedUntil = true, time.Now(), time.Time{}
	switch {
	case m.client.config.Token == nil:
		m.register("", m.succeeded)
	case m.byRegister():
		m.withToken(m.authoriseByRegister)
	default:
		m.register("", func() { m.withToken(m.authoriseByPublish) })
	}
}

func (m *membership) buildRegister(token string) func() (*sip.Request, error) {
	return func() (*sip.Request, error) {
		if tx := m.binding.tx; tx != nil { // Each answer to a challenge took a number too.
			m.registration.CSeq = max(m.registration.CSeq, tx.CSeq())
		}
		m.registration.CSeq++
		registration := m.registration
		registration.Expires, registration.Token = m.binding.ask, token
		return m.client.reachableSender("").Register(registration)
	}
}

func (m *membership) register(token string, then func()) {
	m.binding.renew(m.client, m.buildRegister(token), func(re reply, grant sipmsg.Grant) {
		if re.Status == sip.StatusForbidden && rejected(re.err).Warning.Code == 0 {
			// This is how an IMS core refuses a wrong password (TS 24.229 5.4.1.2.3).
			re.err = fmt.Errorf("%w: %w", re.err, errNoPassword)
		}
		if re.err != nil {
			m.failed(fmt.Errorf("register: %w", re.err))
			return
		}
		m.serviceRoute = grant.ServiceRoute
		then()
	})
}

func (m *membership) succeeded() {
	c, first := m.client, !m.joined
	m.joined, m.err, m.trying, m.failures = true, nil, false, 0
	m.timer.Stop()
	m.timer = c.after(renewalIn(&m.binding, &m.settings), m.join)
	if first {
		m.joins++
		c.becameReady()
	}
}

func (m *membership) failed(err error) {
	c := m.client
	m.stopTry()
	m.stopAffiliating()
	m.joined, m.err = false, err
	m.failures++
	wait := c.rejoinDelay(m.failures, err)
	if m.timer = c.after(wait, m.join); isVerdict(err) {
		m.refusal, m.refusedUntil = err, time.Now().Add(wait)
	}
	c.conn.log.Warn("cannot join the network", "user", c.config.User, "error", err)
	c.connectionChanged()
	c.considerFailOver(m.failures, err)
}

func (c *Client) rejoinDelay(failures int, err error) time.Duration {
	switch {
	case !needsOperator(err):
		return retryAfter(err) + c.backOff(firstJoinBackOff, maxJoinBackOff, failures)
	case c.alertPending():
		return c.backOff(firstRefusedBackOff, maxAlertingBackOff, failures)
	}
	return c.backOff(firstRefusedBackOff, maxRefusedBackOff, failures)
}

// leave logs off: the affiliations, the settings and then the registration go. It
// ends early if the server falls silent or the connection is lost.
func (m *membership) leave(done func()) {
	if m == nil {
		done()
		return
	}
	if first := m.onLeft; first != nil {
		m.onLeft = func() { first(); done() }
		return
	}
	m.stopTry()
	m.stopAffiliating()
	if m.left, m.onLeft = true, done; m.binding.granted == 0 || !m.client.conn.up() {
		m.finishLeaving()
		return
	}
	m.withdraw(&m.publication, m.buildAffiliation(nil), func() {
		m.withdraw(&m.settings, m.buildSettings(""), func() {
			m.withdraw(&m.binding, m.buildRegister(""), m.finishLeaving)
		})
	})
}

func (m *membership) withdraw(l *lease, build func() (*sip.Request, error), then func()) {
	if l.ask = 0; l.granted == 0 {
		then()
		return
	}
	l.renew(m.client, build, func(re reply, _ sipmsg.Grant) {
		if errors.Is(re.err, ErrTimeout) {
			m.finishLeaving()
			return
		}
		then()
	})
}

func (m *membership) finishLeaving() {
	if done := m.onLeft; done != nil {
		m.onLeft = nil
		done()
	}
}

// rejoinAfter reports whether a reply says that the network does not know the
// client. If so the client joins anew, and whenOnline waits for that. The caller
// may then send its request again, once.
func (c *Client) rejoinAfter(re reply) bool {
	m := c.membership
	if m == nil || m.left || !saysUnregistered(re) {
		return false
	}
	if m.joined {
		m.startOver()
	}
	return true
}

func saysUnregistered(re reply) bool {
	switch {
	case re.err == nil || re.response == nil || re.Answer.Indications != emergency.Indications{}:
		return false
	case rejected(re.err).Warning.Code != 0:
		return forgotten(re.err)
	case re.Status == sip.StatusGatewayTimeout: // TS 24.229 5.1.2A.1.6
		return bytes.Contains(re.response.Body(), []byte("initial-registration"))
	}
	return re.Status == sip.StatusForbidden
}

// addressChanged registers again, because a NAT has given the connection another address.
func (c *Client) addressChanged() {
	if m := c.membership; m != nil && m.joined {
		m.joinSoonest()
	}
}
