package registrar

import (
	"cmp"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Subscriber is what the operator says of a user.
type Subscriber struct {
	ID, Identity    xmlbody.URI
	Password, Token string
	AKA             *Vector
	Organisation    string
	Aliases         []xmlbody.URI // nil activates any
	Profile         *profile.User // nil allows all
	Deny            []profile.Action
	MaxAffiliations int
}

// May reports whether the user has a right in a group.
func (s *Subscriber) May(action profile.Action, group xmlbody.URI) bool {
	return !slices.Contains(s.Deny, action) && s.Profile.Authorise(action, group) == nil
}

// HasAlias reports whether a functional alias is activated for the user.
func (s *Subscriber) HasAlias(alias xmlbody.URI) bool {
	return s.Aliases == nil || slices.ContainsFunc(s.Aliases, alias.Equal)
}

// Account is a subscriber and what the network has learnt of it.
type Account struct {
	Subscriber
	// NOTIFY has a mailbox of its own, so that no alert waits behind one.
	Notifications, Subscriptions Mailbox
	// ManualAnswer is the client's published answer mode.
	ManualAnswer bool

	registrar *Registrar
	listed    bool
	met       bool
	clientID  string

	keys     []xmlbody.Key // the first is in use
	protects bool          // whether the user's latest XML was protected

	binding sipserver.Binding
	contact xmlbody.URI

	registeredUntil, authorisedUntil time.Time
	settings                         Publication

	registered   string // the Contact of the last registration
	regEvents    Topic
	deregistered bool   // by the network
	endedBy      string // the event of RFC 3680 that ended the registration
}

// Registered reports whether the user has a live registration.
func (a *Account) Registered() bool { return time.Now().Before(a.registeredUntil) }

// Authorised reports whether the user has passed service authorisation (TS 24.379 7.3).
func (a *Account) Authorised() bool {
	return time.Now().Before(a.authorisedUntil) || a.settings.live()
}

// Served reports whether the participating function takes the user's requests.
func (a *Account) Served() bool { return !a.registrar.policy.RequireAuthorisation || a.Authorised() }

// Met reports whether the user was ever heard.
func (a *Account) Met() bool { return a.met }

// Flow returns the way to the user, or nil.
func (a *Account) Flow() *sipua.Flow { return a.binding.Flow() }

// Target is the Request-URI of a request to the user.
func (a *Account) Target() xmlbody.URI { return cmp.Or(a.contact, a.Identity) }

// Heard notes that the user is reachable where req came from. What is on its way to an older address goes again.
func (a *Account) Heard(flow *sipua.Flow, req *sip.Request) {
	replaced := a.binding.Heard(flow)
	if contact := sipserver.FirstURI(req, "Contact"); contact != "" {
		a.contact = contact
	} else if replaced != nil && replaced.Transport() == sipua.UDP {
		a.contact = ""
	}
	for _, m := range a.mailboxes() {
		if replaced != nil && (m.retry != nil || m.flow != nil && m.flow != flow && m.flow.Transport() == flow.Transport()) {
			m.recall()
		}
		m.send()
	}
	if !a.met {
		a.met = true
		a.registrar.OnArrival(a)
	}
}

// UsesClient notes the user's MCPTT client ID. Another client knows nothing of what the last one was told.
func (a *Account) UsesClient(id string) {
	if id == "" || id == a.clientID {
		return
	}
	changed := a.clientID != ""
	a.clientID = id
	if changed {
		a.registrar.OnArrival(a)
	}
}

// ClientID returns the last MCPTT client ID that the user gave, or "".
func (a *Account) ClientID() string { return a.clientID }

func (a *Account) mailboxes() [2]*Mailbox { return [2]*Mailbox{&a.Subscriptions, &a.Notifications} }
