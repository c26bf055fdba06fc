package join

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	tokenLimit       = 10 * time.Second
	statusNoOutbound = 439 // RFC 5626 11.6
)

var errUnusableToken = errors.New("it is empty, or holds a control character")

// try is one run through the requests that register and authorise the user.
type try struct {
	token string // once the app has given it
}

// registerAndAuthorise registers first where it can: that need not wait for a token,
// or lapse for want of one.
func (r *registration) registerAndAuthorise() {
	switch {
	case r.config.Token == nil:
		r.register(r.succeedUnauthorised)
	case r.config.AuthoriseByRegister || r.noSettings:
		r.withToken(r.authoriseByRegister)
	default:
		r.register(func() { r.withToken(r.authoriseByPublish) })
	}
}

func (r *registration) register(then func()) {
	r.binding.renew(func(re wire.Reply) {
		switch {
		case re.Err == nil:
			r.takeTerms(re.Response)
			then()
		case refusesOutbound(re) && !r.noOutbound:
			r.noOutbound = true
			r.register(then)
		case re.Status == sip.StatusForbidden && wire.Rejected(re.Err).Warning.Code == 0:
			// This is how an IMS core refuses a wrong password (TS 24.229 5.4.1.2.3).
			r.fail(fmt.Errorf("register: %w: %w", re.Err, wire.ErrNoPassword))
		default:
			r.fail(fmt.Errorf("register: %w", re.Err))
		}
	})
}

func refusesOutbound(re wire.Reply) bool {
	return re.Status == statusNoOutbound || re.Status == sip.StatusBadExtension
}

// buildRegister always names the configured identity, even one that is barred.
func (r *registration) buildRegister() (*sip.Request, error) {
	sender := r.host.Sender()
	sender.Contact = r.conn.Contact(sender.Identity)
	return r.routed(sender.Register(sipmsg.Registration{
		CallID: r.callID, FromTag: r.fromTag, CSeq: r.binding.cseq + 1,
		Expires: r.binding.ask, Token: r.token(), Outbound: !r.noOutbound,
	}))
}

func (r *registration) buildSettings() (*sip.Request, error) {
	sender := r.Sender("")
	return r.routed(sender.PublishSettings(r.settings.publication(), r.token(), r.host.Settings()))
}

// token is what the request that is being built carries. Outside a try that is nothing.
func (r *registration) token() string {
	if r.try == nil {
		return ""
	}
	return r.try.token
}

func (r *registration) takeTerms(res *sip.Response) {
	before := r.Identity()
	r.terms = termsOf(res, r.host.Sender().Identity)
	if after := r.Identity(); after != before {
		r.host.IdentityChanged(before, after)
	}
}

func (r *registration) withToken(then func()) {
	current := r.try
	fetch := func(ctx context.Context) (string, error) { return fetchToken(ctx, r.config.Token) }
	app.Ask(r.loop, tokenLimit, fetch, func(token string, err error) {
		switch {
		case r.try != current:
		case err != nil:
			r.fail(noToken(err))
		default:
			current.token = token
			then()
		}
	}, nil)
}

// fetchToken asks the app. A token that was read from a file ends in a line break.
func fetchToken(ctx context.Context, source func(context.Context) (string, error)) (string, error) {
	token, err := source(ctx)
	token = strings.TrimSpace(token)
	if err == nil && (token == "" || strings.ContainsFunc(token, unicode.IsControl)) {
		err = errUnusableToken
	}
	return token, err
}

func noToken(cause error) error {
	return wire.Also(fmt.Errorf("get an access token: %w", cause), profile.ErrToken)
}

// authoriseByPublish is 7.2.2.
func (r *registration) authoriseByPublish() {
	r.settings.renew(func(re wire.Reply) {
		switch {
		case re.Err == nil:
			r.succeed()
		case lacksSettings(re):
			r.noSettings = true
			r.authoriseByRegister()
		default:
			r.fail(fmt.Errorf("authorise the service: %w", re.Err))
		}
	})
}

// authoriseByRegister is 7.2.1.
func (r *registration) authoriseByRegister() {
	r.register(func() {
		failuresBefore := r.failures
		r.succeed()
		r.publishSettings(failuresBefore)
	})
}

// succeedUnauthorised renews the settings of a user without a token. Their first
// publication can wait for [Member.Restore].
func (r *registration) succeedUnauthorised() {
	renewing := r.phase == joined
	r.succeed()
	if renewing {
		r.publishSettings(0)
	}
}

// publishSettings is 7.2.3: a server invites nobody whose answer mode it does not know.
// An IMS core answers a REGISTER before the MCPTT server has seen its token, so this is
// also where a bad one shows.
func (r *registration) publishSettings(failuresBefore int) {
	if r.phase != joined || r.try != nil || r.noSettings {
		return
	}
	r.settings.renew(func(re wire.Reply) {
		hasToken := r.config.Token != nil
		switch {
		case re.Err == nil:
			r.renewIn(sipmsg.Forever)
		case lacksSettings(re):
			r.noSettings = true
		case hasToken && IsUnknownUser(re.Err):
			r.failures = failuresBefore
			r.fail(fmt.Errorf("authorise the service: %w", re.Err))
		case !wire.IsVerdict(re.Err):
			r.host.Problem(fmt.Errorf("publish the service settings: %w", re.Err))
			r.renewSoon()
		case hasToken:
			r.host.Problem(fmt.Errorf("publish the service settings: %w", re.Err))
		}
	})
}

func lacksSettings(re wire.Reply) bool {
	return re.Status == wire.StatusBadEvent || re.Status == sip.StatusMethodNotAllowed || re.Status == sip.StatusNotImplemented
}
