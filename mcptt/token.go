package mcptt

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const tokenLimit = 10 * time.Second

var errUnusableToken = errors.New("it is empty, or holds a control character")

// TokenChanged has the client fetch the token from Config.Token now, and authorise
// itself anew with it.
func (c *Client) TokenChanged() {
	c.conn.locked(func() {
		if c.loop.Closed() {
			return
		}
		if m := c.membership; m != nil {
			m.failures, m.refusedUntil = 0, time.Time{}
			m.join()
		}
		if c.fetching != nil && c.fetching.failures > 0 {
			c.fetchDocuments()
		}
	})
}

// token asks the app. One that was read from a file ends in a line break.
func (c *Client) token(ctx context.Context) (string, error) {
	token, err := c.config.Token(ctx)
	if token = strings.TrimSpace(token); err == nil && (token == "" || strings.ContainsFunc(token, unicode.IsControl)) {
		err = errUnusableToken
	}
	return token, err
}

func noToken(cause error) error {
	return wire.Also(fmt.Errorf("get an access token: %w", cause), ErrToken)
}

func (m *membership) withToken(then func(token string)) {
	round := m.round
	ask(m.client, tokenLimit, m.client.token, func(token string, err error) {
		switch {
		case round != m.round:
		case err != nil:
			m.failed(noToken(err))
		default:
			then(token)
		}
	}, nil)
}

// authoriseByPublish is 7.2.2.
func (m *membership) authoriseByPublish(token string) {
	m.settings.renew(m.client, m.buildSettings(token), func(re reply, _ sipmsg.Grant) {
		switch {
		case re.err == nil:
			m.succeeded()
		case lacksSettings(re):
			m.noSettings = true
			m.authoriseByRegister(token)
		default:
			m.failed(fmt.Errorf("authorise the service: %w", re.err))
		}
	})
}

// authoriseByRegister is 7.2.1.
func (m *membership) authoriseByRegister(token string) {
	m.register(token, func() {
		failures := m.failures
		if m.succeeded(); !m.noSettings {
			m.publishSettings(failures)
		}
	})
}

// publishSettings lets others invite a client that REGISTER has authorised. An IMS
// core answers that REGISTER before the MCPTT server has seen the token, so this
// is also where a bad one shows.
func (m *membership) publishSettings(failures int) {
	m.settings.renew(m.client, m.buildSettings(""), func(re reply, _ sipmsg.Grant) {
		switch {
		case re.err == nil:
			m.succeeded()
		case lacksSettings(re):
			m.noSettings = true
		case forgotten(re.err):
			m.failures = failures
			m.failed(fmt.Errorf("authorise the service: %w", re.err))
		default:
			m.client.problem(fmt.Errorf("publish the service settings: %w", re.err))
		}
	})
}

func lacksSettings(re reply) bool {
	return re.Status == statusBadEvent || re.Status == sip.StatusMethodNotAllowed || re.Status == sip.StatusNotImplemented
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
