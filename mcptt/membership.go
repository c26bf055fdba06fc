package mcptt

import (
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	registrationLife = 600_000 * time.Second // TS 24.229 5.1.1.2.1
	tokenLimit       = 10 * time.Second

	// The waits between tries, when the network fails and when it says no.
	firstJoinBackOff, maxJoinBackOff       = time.Second, 8 * time.Second
	firstRefusedBackOff, maxRefusedBackOff = 10 * time.Second, 2 * time.Minute
	// minJoinInterval keeps a user's presses from making a loop of refused tries.
	minJoinInterval = 5 * time.Second
)

// membership keeps the client known to the network: registered (7.2.1), authorised
// for the service (7.2.2) and affiliated. It is nil with Config.NoRegister.
type membership struct {
	client *Client
	joined bool
	err    error // why the latest try failed
	left   bool

	round    int // tells the callbacks of a stopped try that they are stale
	trying   bool
	triedAt  time.Time
	failures int
	timer    *sipua.Timer

	registration sipmsg.Registration
	binding      lease
	settings     lease
	byRegister   bool
	serviceRoute []string

	affiliation
}

func newMembership(c *Client) *membership {
	return &membership{
		client: c, byRegister: c.config.AuthoriseByRegister,
		registration: sipmsg.Registration{CallID: sipsyntax.NewToken(), FromTag: sipsyntax.NewToken()},
		binding:      lease{ask: registrationLife}, settings: lease{ask: sipmsg.Forever},
		affiliation: newAffiliation(c.config.Groups),
	}
}

// TokenChanged has the client fetch the token from Config.Token now, and authorise
// itself anew with it.
func (c *Client) TokenChanged() {
	c.conn.locked(func() {
		if m := c.membership; m != nil && !c.closed {
			m.failures = 0
			m.join()
		}
	})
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
	}
}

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
	if m != nil && m.joined && forgotten(err) {
		m.startOver()
	}
}

// hurry tries again now, because the user has raised an alert.
func (m *membership) hurry() {
	if m != nil && !m.joined && !m.trying && time.Since(m.triedAt) >= minJoinInterval {
		m.join()
	}
}

// join registers and authorises, for the first time or to refresh both.
func (m *membership) join() {
	c := m.client
	if m.stopTry(); m.left || !c.conn.up() {
		return
	}
	m.trying, m.triedAt = true, time.Now()
	if c.config.Token == nil {
		m.register("")
		return
	}
	round := m.round
	ask(c, tokenLimit, c.config.Token, func(token string, err error) {
		if err == nil && token == "" {
			err = errors.New("it is empty")
		}
		switch {
		case round != m.round:
		case err != nil:
			m.failed(noToken(err))
		default:
			m.register(token)
		}
	}, nil)
}

func (m *membership) buildRegister(token string) func() (*sip.Request, error) {
	return func() (*sip.Request, error) {
		if tx := m.binding.tx; tx != nil { // Each answer to a challenge took a number too.
			m.registration.CSeq = max(m.registration.CSeq, tx.CSeq())
		}
		m.registration.CSeq++
		registration := m.registration
		if registration.Expires = m.binding.ask; m.byRegister {
			registration.Token = token
		}
		return m.client.reachableSender("").Register(registration)
	}
}

func (m *membership) register(token string) {
	m.binding.renew(m.client, m.buildRegister(token), func(re reply, grant sipmsg.Grant) {
		if re.Status == sip.StatusForbidden && rejected(re.err).Warning.Code == 0 {
			// This is how an IMS core refuses a wrong password (TS 24.229 5.4.1.2.3).
			re.err = fmt.Errorf("%w: %w", re.err, errNoPassword)
		}
		if re.err != nil {
			m.failed(fmt.Errorf("register: %w", re.err))
			return
		}
		if m.serviceRoute = grant.ServiceRoute; token == "" {
			m.succeeded()
			return
		}
		if m.byRegister { // Already authorised: the settings only let others invite us.
			m.succeeded()
			token = ""
		}
		m.publishSettings(token)
	})
}

func (m *membership) buildSettings(token string) func() (*sip.Request, error) {
	return func() (*sip.Request, error) {
		config := &m.client.config
		settings := xmlbody.Settings{ManualAnswer: config.ManualAnswer}
		if config.Profile != nil {
			settings.ProfileIndex = config.Profile.Index
		}
		sender := m.client.sender("")
		return sender.PublishSettings(sipmsg.Publication{ETag: m.settings.etag, Expires: m.settings.ask}, token, settings)
	}
}

func (m *membership) publishSettings(token string) {
	m.settings.renew(m.client, m.buildSettings(token), func(re reply, _ sipmsg.Grant) {
		switch unknown := re.Status == statusBadEvent || re.Status == sip.StatusMethodNotAllowed; {
		case re.err == nil:
			m.succeeded()
		case unknown && !m.byRegister:
			m.byRegister = true
			m.register(token)
		case !m.byRegister:
			m.failed(fmt.Errorf("authorise the service: %w", re.err))
		case !unknown:
			m.client.problem(fmt.Errorf("publish the service settings: %w", re.err))
		}
	})
}

func (m *membership) succeeded() {
	c, first := m.client, !m.joined
	m.joined, m.err, m.trying, m.failures = true, nil, false, 0
	m.timer.Stop()
	m.timer = c.after(renewalIn(&m.binding, &m.settings), m.join)
	if first {
		c.becameReady()
	}
}

func (m *membership) failed(err error) {
	c := m.client
	m.stopTry()
	m.stopAffiliating()
	m.joined, m.err = false, err
	m.failures++
	m.timer = c.after(c.rejoinDelay(m.failures, err), m.join)
	c.conn.log.Warn("cannot join the network", "user", c.config.User, "error", err)
	c.connectionChanged()
	c.considerFailOver(m.failures, err)
}

func (c *Client) rejoinDelay(failures int, err error) time.Duration {
	if needsOperator(err) {
		return c.backOff(firstRefusedBackOff, maxRefusedBackOff, failures)
	}
	return retryAfter(err) + c.backOff(firstJoinBackOff, maxJoinBackOff, failures)
}

// leave logs off: the affiliations, the settings and then the registration go.
func (m *membership) leave(done func(error)) {
	if m == nil {
		done(nil)
		return
	}
	m.stopTry()
	m.stopAffiliating()
	if m.left = true; m.binding.granted == 0 || !m.client.conn.up() {
		done(nil)
		return
	}
	withdraw := func(l *lease, build func() (*sip.Request, error), then func()) {
		if l.ask = 0; l.granted == 0 {
			then()
			return
		}
		l.renew(m.client, build, func(reply, sipmsg.Grant) { then() })
	}
	withdraw(&m.publication, m.buildAffiliation(nil), func() {
		withdraw(&m.settings, m.buildSettings(""), func() {
			withdraw(&m.binding, m.buildRegister(""), func() { done(nil) })
		})
	})
}
