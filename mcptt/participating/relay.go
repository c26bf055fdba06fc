package participating

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// optionalWork bounds each call to the host that a notification can do without.
const optionalWork = time.Second

const maxRedirections = 3

var errNoAnswer = errors.New("participating: no answer from the controlling function")

// Relay is 12.1.2.1 from step 2 on, without a transport, for a host that has a SIP stack of its own. It is safe for
// concurrent use.
type Relay struct {
	config Config
	ledger ledger
}

// Forward sends a request, to which it adds Via, and returns the final response.
type Forward func(ctx context.Context, route Route, req *sip.Request) (*sip.Response, error)

// NewRelay checks a configuration and returns its relay.
func NewRelay(config Config) (*Relay, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	return &Relay{config: config, ledger: ledger{store: config.Affiliations}}, nil
}

// Handle relays one MESSAGE through forward and returns the response for the client. It calls the host's code on
// the calling goroutine.
//
// It believes P-Asserted-Identity. The caller must refuse untrusted peers, shed load (step 1) and keep each user's
// requests in order, as a [Function] does.
func (r *Relay) Handle(ctx context.Context, req *sip.Request, forward Forward) *sip.Response {
	n, refusal := r.read(ctx, req.Clone())
	if refusal != nil {
		r.logRefusal(refusal)
		return refusal
	}
	return r.handle(ctx, n, forward)
}

// logRefusal tells the operator of a request that was not understood, since it may have been an alert.
func (r *Relay) logRefusal(res *sip.Response) {
	r.config.Logger.Warn("request refused", "from", sipserver.FirstURI(res, "From"), "status", res.StatusCode, "cause", sipmsg.ReadWarnings(res))
}

func (r *Relay) handle(ctx context.Context, n *notification, forward Forward) *sip.Response {
	for _, cause := range n.ignored {
		r.config.Logger.Warn("part of a request not understood", "group", n.group(), "cause", cause)
	}
	answer, err := r.relay(ctx, n, forward)
	if err != nil {
		r.config.Logger.Warn("emergency notification not relayed", "group", n.group(), "cause", err)
		return r.refuse(n.request, err)
	}
	return r.passBack(n, answer, r.config.ControllingProtection)
}

// relay is steps 2 to 12, and what the answer does to an implicit affiliation.
func (r *Relay) relay(ctx context.Context, n *notification, forward Forward) (*sip.Response, error) {
	if n.sender.ID == "" {
		var err error
		if n.sender, err = r.identify(ctx, n.request); err != nil {
			return nil, err
		}
	}
	user := n.sender
	affiliation := r.ledger.open(user.ID, n.group())
	defer affiliation.close()
	if err := affiliation.begin(ctx, r.affiliationLimit(user, n)); err != nil {
		return nil, err
	}
	route, err := guard(func() (Route, error) { return r.config.Routes.Route(ctx, n.group()) })
	if err != nil {
		return nil, err
	}
	answer, err := r.sendOn(ctx, n, forward, route)
	if err == nil && answer.IsSuccess() {
		r.complete(ctx, affiliation)
	}
	return answer, err
}

// identify is step 2. A network may assert both a SIP and a tel URI (RFC 3325 9.1), and either will do.
func (r *Relay) identify(ctx context.Context, req *sip.Request) (User, error) {
	for _, identity := range sipserver.URIs(req, sipserver.AssertedIdentity) {
		user, err := guard(func() (User, error) { return r.config.Users.User(ctx, identity) })
		if errors.Is(err, ErrUnknownUser) {
			continue
		}
		if err == nil {
			err = user.ID.Validate()
		}
		return user, err
	}
	return User{}, ErrUnknownUser
}

// affiliationLimit is the N2 of step 4, or zero where NOTE 4 lifts it.
func (r *Relay) affiliationLimit(user User, n *notification) int {
	if r.config.AdmitBeyondN2 && n.urgent() {
		return 0
	}
	return user.MaxAffiliations
}

// aliasActive is the check of step 8a. No alert is lost for the sake of an alias.
func (r *Relay) aliasActive(ctx context.Context, user, alias xmlbody.URI) bool {
	if alias == "" {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, optionalWork)
	defer cancel()
	active, err := guard(func() (bool, error) { return r.config.Aliases.Active(ctx, user, alias) })
	if err != nil {
		r.config.Logger.Warn("functional alias left out", "user", user, "cause", err)
	}
	return active && err == nil
}

// sendOn follows a few redirections, through the same next hop (RFC 3261 8.1.3.4). The client could not: it does not
// address the controlling function.
func (r *Relay) sendOn(ctx context.Context, n *notification, forward Forward, route Route) (*sip.Response, error) {
	keepAlias := r.aliasActive(ctx, n.sender.ID, n.info.Alias)
	secure := isSIPS(route.PSI)
	for redirections := 0; ; redirections++ {
		onward, err := n.onward(route.PSI, keepAlias, r.config.ControllingProtection)
		if err != nil {
			return nil, err
		}
		answer, err := send(ctx, forward, route, onward)
		if err != nil || redirections == maxRedirections {
			return answer, err
		}
		route.PSI = redirectionOf(answer)
		if route.PSI == "" || secure && !isSIPS(route.PSI) {
			return answer, nil
		}
	}
}

// redirectionOf returns the new target, or "". The Contact of a 305 or a 380 is none.
func redirectionOf(answer *sip.Response) xmlbody.URI {
	if answer.StatusCode < 300 || answer.StatusCode > sip.StatusMovedTemporarily {
		return ""
	}
	return sipserver.FirstURI(answer, "Contact")
}

func isSIPS(uri xmlbody.URI) bool { return strings.HasPrefix(strings.ToLower(string(uri)), "sips:") }

// send is step 12. A request whose time ran out stays here: the user's next one may already have gone.
func send(ctx context.Context, forward Forward, route Route, req *sip.Request) (*sip.Response, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	answer, err := guard(func() (*sip.Response, error) { return forward(ctx, route, req) })
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoAnswer, err)
	}
	if answer == nil {
		return nil, errNoAnswer
	}
	return answer, nil
}

// complete cannot fail the request, because the controlling function has accepted it.
func (r *Relay) complete(ctx context.Context, a *affiliation) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), optionalWork)
	defer cancel()
	if err := a.complete(ctx); err != nil {
		r.config.Logger.Error("implicit affiliation not recorded", "user", a.user, "group", a.group, "cause", err)
	}
}

func (r *Relay) refuse(req *sip.Request, cause error) *sip.Response {
	var unreadable *sipmsg.RequestError
	switch {
	case errors.Is(cause, ErrUnknownUser):
		return sipserver.Refuse(req, 404, sipmsg.WarningUnknownUser)
	case errors.Is(cause, ErrNotAuthorised):
		return notAllowed(req, "user authorisation")
	case errors.Is(cause, errTooManyAffiliations):
		return sipserver.Refuse(req, 486, sipmsg.WarningTooManyAffiliations)
	case errors.Is(cause, ErrNoRoute):
		return sipserver.Refuse(req, 404, sipmsg.WarningNoControllingFunction)
	case errors.Is(cause, errNoAnswer), errors.Is(cause, context.DeadlineExceeded):
		return sipsyntax.NewResponse(req, 504)
	case errors.As(cause, &unreadable):
		return sipmsg.Reject(req, unreadable)
	default:
		return r.tryLater(req)
	}
}

// tryLater is the refusal of step 1.
func (r *Relay) tryLater(req *sip.Request) *sip.Response {
	res := sipsyntax.NewResponse(req, 500)
	sipserver.Add(res, "Retry-After", sipserver.Seconds(r.config.RetryAfter))
	return res
}

func notAllowed(req *sip.Request, reason string) *sip.Response {
	res := sipsyntax.NewResponse(req, 403)
	sipserver.Warn(res, req, sipmsg.Warning{Code: sipmsg.WarningNotAllowed, Text: "function not allowed due to " + reason})
	return res
}

// passBack makes the response to a request from the answer of the next hop, which has this protection.
func (r *Relay) passBack(n *notification, answer *sip.Response, next *sipmsg.Protection) *sip.Response {
	req := n.request
	status := answer.StatusCode
	switch {
	case answer.IsSuccess():
		status = 200
	case status < 400, status == 401, status == 407: // about that hop: the sender could do nothing with it
		return sipsyntax.NewResponse(req, 502)
	}
	res := sipsyntax.NewResponse(req, status)
	sipserver.Copy(res, answer, sipserver.AssertedIdentity, "Warning", "Retry-After", "Accept", "Accept-Resource-Priority")
	sipserver.CopyBody(res, answer)
	if err := reprotect(res, next, n.protection); err != nil {
		r.config.Logger.Warn("body of an answer left out", "status", status, "cause", err)
		_ = sipmsg.SetBody(res) // Only a part could be at fault.
	}
	return res
}
