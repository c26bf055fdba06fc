package controlling

import (
	"cmp"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// publish takes the whole set of a client's groups (9.2.2.2.3).
func (s *Server) publish(r *Request) *sip.Response {
	req, u := r.Tx.Request, s.user(r.From)
	if !sipsyntax.HasToken(req, "Event", "presence") {
		return sipsyntax.NewResponse(req, 489)
	}
	return s.registrar.Publish(&u.publication, req, func(removed bool) *sip.Response {
		switch {
		case s.Quirks.IgnoreAffiliations:
			return nil
		case removed:
			return s.setAffiliations(req, u, xmlbody.Presence{})
		case r.Body.Presence == nil:
			return sipsyntax.NewResponse(req, 400)
		default:
			return s.setAffiliations(req, u, *r.Body.Presence)
		}
	})
}

// setAffiliations changes all or, with a refusal, nothing.
func (s *Server) setAffiliations(req *sip.Request, u *user, presence xmlbody.Presence) *sip.Response {
	wanted := slices.DeleteFunc(slices.Clone(u.groups), func(g *group) bool { return !g.lists(u) })
	for _, client := range presence.Clients {
		u.UsesClient(client.ClientID)
		for _, affiliation := range client.Affiliations {
			switch g := s.group(affiliation.Group); {
			case g == nil:
				return sipserver.Refuse(req, 404, sipmsg.WarningUnknownGroup)
			case !g.admits(u):
				return sipserver.Refuse(req, 403, sipmsg.WarningNotMember)
			case !slices.Contains(wanted, g):
				wanted = append(wanted, g)
			}
		}
	}
	if !u.withinN2(len(wanted)) {
		return sipserver.Refuse(req, 486, sipmsg.WarningTooManyAffiliations)
	}
	for _, g := range slices.Clone(u.groups) {
		if !slices.Contains(wanted, g) {
			u.deaffiliate(g)
		}
	}
	u.publishID = presence.PublishID
	u.affiliations.Changed()
	for _, g := range wanted {
		if s.affiliate(u, g) {
			s.tellPriority(u, g)
		}
	}
	return nil
}

// subscribe takes a user's subscription to its own affiliations (9.2.2.2.4).
func (s *Server) subscribe(r *Request) *sip.Response {
	if !sipsyntax.HasToken(r.Tx.Request, "Event", "presence") {
		return sipsyntax.NewResponse(r.Tx.Request, 489)
	}
	return s.user(r.From).affiliations.Subscribe(r.Tx)
}

// presence writes the body of a NOTIFY (9.2.2.2.5).
func (u *user) presence(uint32) (sipmsg.Part, error) {
	client := xmlbody.ClientAffiliations{ClientID: cmp.Or(u.ClientID(), "unknown")}
	for _, g := range u.groups {
		client.Affiliations = append(client.Affiliations, xmlbody.Affiliation{Group: g.ID, Status: xmlbody.Affiliated})
	}
	document, err := xmlbody.Presence{Entity: u.ID, PublishID: u.publishID, Clients: []xmlbody.ClientAffiliations{client}}.Marshal()
	return sipmsg.Part{Type: sipmsg.PresenceType, Data: document}, err
}
