package sipmsg

import (
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Grant is what a response to REGISTER, PUBLISH or SUBSCRIBE allows.
type Grant struct {
	// Expires is the lifetime granted. HasExpires tells zero from unstated.
	Expires    time.Duration
	HasExpires bool
	// MinExpires is the least that a 423 says to ask for.
	MinExpires time.Duration
	// ETag identifies a publication (RFC 3903).
	ETag string
	// ServiceRoute holds the Route values for later requests (RFC 3608).
	ServiceRoute []string
}

// ReadGrant is [Sender.ReadGrant] for a sender of which only the Contact is known.
func ReadGrant(res *sip.Response, contact xmlbody.URI) Grant {
	return (&Sender{Contact: contact}).ReadGrant(res)
}

// ReadGrant reads a response to REGISTER, PUBLISH or SUBSCRIBE.
//
// A registrar lists all the user's bindings (RFC 3261 10.2.4), and it or a border
// proxy may have rewritten ours. That is known by the sender's Contact, with any
// parameters, or else by its ClientID. In doubt the shortest lifetime counts.
func (s *Sender) ReadGrant(res *sip.Response) Grant {
	grant := Grant{ETag: sipsyntax.Value(res, "SIP-ETag"), ServiceRoute: sipsyntax.List(res, "Service-Route")}
	grant.MinExpires, _ = sipsyntax.Seconds(sipsyntax.Value(res, "Min-Expires"))

	var lifetimes []time.Duration
	bindings, known := s.ownBindings(res)
	for _, binding := range bindings {
		text, _ := binding.Params.Get("expires")
		if lifetime, stated := sipsyntax.Seconds(text); stated {
			lifetimes = append(lifetimes, lifetime)
		}
	}
	if lifetime, stated := sipsyntax.Seconds(sipsyntax.Value(res, "Expires")); stated && (!known || lifetimes == nil) {
		lifetimes = append(lifetimes, lifetime)
	}
	grant.HasExpires = lifetimes != nil
	// A binding that has just ended, such as our last one, may still be listed.
	if live := slices.DeleteFunc(lifetimes, func(d time.Duration) bool { return d == 0 }); len(live) > 0 {
		grant.Expires = slices.Min(live)
	}
	return grant
}

// ownBindings returns the Contacts that are known to be ours, or else all of them.
func (s *Sender) ownBindings(res *sip.Response) (bindings []sipsyntax.Address, known bool) {
	var sameAddress, sameClient []sipsyntax.Address
	for _, text := range sipsyntax.List(res, "Contact") {
		binding, err := sipsyntax.ParseAddress(text)
		if err != nil {
			continue
		}
		bindings = append(bindings, binding)
		if bare(binding.URI).Equal(bare(string(s.Contact))) {
			sameAddress = append(sameAddress, binding)
		}
		if instance, _ := binding.Params.Get("+sip.instance"); strings.EqualFold(instance, "<"+s.ClientID+">") {
			sameClient = append(sameClient, binding)
		}
	}
	switch {
	case sameAddress != nil:
		return sameAddress, true
	case sameClient != nil:
		return sameClient, true
	}
	return bindings, false
}

func bare(uri string) xmlbody.URI { return xmlbody.URI(sipsyntax.WithoutParams(uri)) }
