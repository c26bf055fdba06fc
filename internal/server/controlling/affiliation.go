package controlling

import (
	"cmp"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/registrar"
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
	s.notifyAffiliations(u)
	for _, g := range wanted {
		if s.affiliate(u, g) {
			s.tellPriority(u, g)
		}
	}
	return nil
}

// subscription is a user's subscription to its own affiliations (9.2.2.2.4). A new one replaces the last.
type subscription struct {
	request  *sip.Request
	response *sip.Response
	until    time.Time
	cseq     uint32
}

func (s *Server) subscribe(r *Request) *sip.Response {
	req, u := r.Tx.Request, s.user(r.From)
	if !sipsyntax.HasToken(req, "Event", "presence") {
		return sipsyntax.NewResponse(req, 489)
	}
	refresh := sipsyntax.Tag(req, "To") != ""
	if refresh && !u.subscription.matches(req) {
		return sipsyntax.NewResponse(req, 481)
	}
	expires, refusal := s.registrar.Expires(req)
	if refusal != nil {
		return refusal
	}
	res := sipsyntax.NewResponse(req, 200)
	sipserver.Add(res, "Contact", contact(r.Tx.Flow, "affiliation"))
	sipserver.Add(res, "Expires", sipserver.Seconds(expires))
	sub := &subscription{request: req, response: res}
	if refresh {
		sub = u.subscription
	}
	if fetch := !refresh && expires == 0; !fetch {
		u.subscription = sub
	}
	sub.until = time.Now().Add(expires)
	s.notify(u, sub)
	return res
}

func (sub *subscription) live() bool { return sub != nil && time.Now().Before(sub.until) }

func (sub *subscription) matches(req *sip.Request) bool {
	return sub.live() && sipsyntax.Value(req, "Call-ID") == sipsyntax.Value(sub.request, "Call-ID") &&
		sipsyntax.Tag(req, "To") == sipsyntax.Tag(sub.response, "To")
}

func (s *Server) notifyAffiliations(u *user) {
	if u.subscription.live() {
		s.notify(u, u.subscription)
	}
}

// notify sends the affiliations as they are when the NOTIFY leaves (9.2.2.2.5).
func (s *Server) notify(u *user, sub *subscription) {
	u.Subscriptions.Post(registrar.Letter{
		Build: func() (*sip.Request, error) { return sub.nextNotify(u.presence()) },
		Done: func(res *sip.Response, _ error) {
			if res != nil && res.StatusCode == 481 {
				sub.until = time.Time{}
			}
		},
	})
}

func (sub *subscription) nextNotify(presence xmlbody.Presence) (*sip.Request, error) {
	document, err := presence.Marshal()
	if err != nil {
		return nil, err
	}
	sub.cseq++
	req, err := sipserver.Reverse(sub.request, sub.response, sip.NOTIFY, sub.cseq)
	if err != nil {
		return nil, err
	}
	state := "terminated;reason=timeout"
	if sub.live() {
		state = "active;expires=" + sipserver.Seconds(time.Until(sub.until))
	}
	sipserver.Copy(req, sub.response, "Contact")
	sipserver.Copy(req, sub.request, "Event")
	sipserver.Add(req, "Subscription-State", state)
	return req, sipmsg.SetBody(req, sipmsg.Part{Type: sipmsg.PresenceType, Data: document})
}

func (u *user) presence() xmlbody.Presence {
	client := xmlbody.ClientAffiliations{ClientID: cmp.Or(u.ClientID(), "unknown")}
	for _, g := range u.groups {
		client.Affiliations = append(client.Affiliations, xmlbody.Affiliation{Group: g.ID, Status: xmlbody.Affiliated})
	}
	return xmlbody.Presence{Entity: u.ID, PublishID: u.publishID, Clients: []xmlbody.ClientAffiliations{client}}
}
