// Package registrar is the test server's IMS core and its knowledge of users: who they are, whether they have
// authenticated, registered and been authorised, and how to reach them.
//
// The agent's lock guards everything here.
package registrar

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Policy is what the core demands.
type Policy struct {
	Realm string
	// Algorithm is that of password challenges.
	Algorithm string
	// Challenge is 401 or 407 to challenge requests other than REGISTER too.
	Challenge int

	ListedOnly           bool
	RequireRegistration  bool
	RequireAuthorisation bool

	MinExpires, MaxExpires time.Duration
	ServiceRoute           []xmlbody.URI

	Dial Dialler

	// Key, if set, is every user's client-server key until it uploads another, which OpenUpload reads.
	Key               *xmlbody.Key
	OpenUpload        func(user xmlbody.URI, mikey []byte) (xmlbody.Key, error)
	RequireProtection bool
}

// Registrar holds the accounts.
type Registrar struct {
	// OnArrival is told of a user's first request, and of its first from another client than before.
	OnArrival func(*Account)
	Quirks    Quirks

	agent  *sipua.Agent
	policy Policy
	log    *slog.Logger

	accounts         []*Account // in the order of creation, so that a simulation replays
	byID, byIdentity map[xmlbody.URI]*Account

	nonce   string
	holding bool
	held    []*Mailbox
}

// New returns a registrar with no accounts.
func New(agent *sipua.Agent, policy Policy, log *slog.Logger) *Registrar {
	return &Registrar{
		agent: agent, policy: policy, log: log, nonce: sipsyntax.NewToken(),
		byID: map[xmlbody.URI]*Account{}, byIdentity: map[xmlbody.URI]*Account{},
	}
}

// List adds a subscriber, or changes the one with that MCPTT ID.
func (r *Registrar) List(s Subscriber) {
	s.Identity = cmp.Or(s.Identity, s.ID)
	a := r.Open(s.ID)
	if r.byIdentity[a.Identity.Canonical()] == a {
		delete(r.byIdentity, a.Identity.Canonical())
	}
	a.Subscriber, a.listed = s, true
	r.byIdentity[s.Identity.Canonical()] = a
}

// Accounts returns them all, oldest first.
func (r *Registrar) Accounts() []*Account { return r.accounts }

// Find returns the account with an MCPTT ID, or nil.
func (r *Registrar) Find(id xmlbody.URI) *Account { return r.byID[id.Canonical()] }

// Open returns the account with an MCPTT ID. A new one has every right and no secret.
func (r *Registrar) Open(id xmlbody.URI) *Account {
	if a := r.Find(id); a != nil {
		return a
	}
	a := &Account{Subscriber: Subscriber{ID: id, Identity: id}, registrar: r}
	a.Notifications.account, a.Subscriptions.account = a, a
	a.regEvents = Topic{Account: a, Name: "registration", State: a.reginfo}
	if r.policy.Key != nil {
		a.UseKey(*r.policy.Key)
	}
	r.accounts = append(r.accounts, a)
	r.byID[id.Canonical()] = a
	return a
}

// ByIdentity returns the account of a public user identity, or nil if the policy does not welcome it.
func (r *Registrar) ByIdentity(identity xmlbody.URI) *Account {
	if a := r.byIdentity[identity.Canonical()]; a != nil {
		return a
	}
	if r.policy.ListedOnly || identity == "" {
		return nil
	}
	return r.Open(identity)
}

// Admit finds the sender of a request outside a dialog and asserts its identity, or returns the refusal.
func (r *Registrar) Admit(req *sip.Request) (*Account, *sip.Response) {
	identity := sipserver.Claimed(req)
	if req.Method == sip.REGISTER {
		identity = sipserver.FirstURI(req, "To")
	}
	a := r.ByIdentity(identity)
	if a == nil {
		return nil, sipserver.Refuse(req, 404, sipmsg.WarningUnknownUser)
	}
	if (r.policy.RequireRegistration || a.deregistered) && req.Method != sip.REGISTER && !a.Registered() {
		return nil, sipsyntax.NewResponse(req, 403)
	}
	if challenge := r.Authenticate(a, req); challenge != nil {
		return nil, challenge
	}
	sipserver.Assert(req, identity)
	return a, nil
}

// AnyAccepts reports whether a token could be that of any user who is welcome.
func (r *Registrar) AnyAccepts(token string) bool {
	return !r.policy.ListedOnly || slices.ContainsFunc(r.accounts, func(a *Account) bool { return a.listed && a.Accepts(token) })
}

// Forget drops every registration, service authorisation and nonce.
func (r *Registrar) Forget() {
	r.nonce = sipsyntax.NewToken()
	for _, a := range r.accounts {
		a.registeredUntil, a.authorisedUntil, a.settings = time.Time{}, time.Time{}, Publication{}
		a.regEvents.current = nil
	}
}

// Restarted sends again what was in flight when the agent was reset. To a UDP user it first lets the old datagrams
// drain: one that came late would undo newer news.
func (r *Registrar) Restarted() {
	for _, a := range r.accounts {
		for _, m := range a.mailboxes() {
			if m.recall(); m.Busy() && a.Flow() != nil {
				m.wait(datagramLifetime)
			}
		}
	}
}

// Undelivered counts the letters in all mailboxes.
func (r *Registrar) Undelivered() (letters int) {
	for _, a := range r.accounts {
		letters += len(a.Notifications.letters) + len(a.Subscriptions.letters)
	}
	return letters
}

// Batch keeps back the letters that work posts until it returns, so that they follow the response that it sends.
func (r *Registrar) Batch(work func()) {
	if r.holding {
		work()
		return
	}
	r.holding = true
	work()
	held := r.held
	r.holding, r.held = false, nil
	for _, m := range held {
		m.send()
	}
}
