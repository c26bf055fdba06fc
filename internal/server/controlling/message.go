package controlling

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// message takes a location report, or an emergency notification. A served user's goes through the relay first.
func (s *Server) message(r *Request) *sip.Response {
	req := r.Tx.Request
	if r.Body.Info != nil && r.Body.Info.AdHocAlert != absent {
		return s.adHocMessage(r)
	}
	if info := r.Body.Info; info == nil || info.Indications == (indications{}) {
		if r.Body.Location.Report == nil {
			return sipsyntax.NewResponse(req, 400)
		}
		s.locate(s.user(r.From), r.Body)
		return sipsyntax.NewResponse(req, 200)
	}
	if r.Remote {
		return s.notification(req, r.Body, r.Script)
	}
	return s.relay.Handle(context.Background(), req,
		func(_ context.Context, _ participating.Route, onward *sip.Request) (*sip.Response, error) {
			body, err := sipmsg.ReadBody(onward)
			if err != nil {
				return nil, err
			}
			return s.notification(onward, body, r.Script), nil
		})
}

// notification is the controlling function's handling of an alert or a cancellation (12.1.3).
func (s *Server) notification(req *sip.Request, body sipmsg.Body, script Script) *sip.Response {
	u, g := s.user(s.registrar.Open(body.Info.CallingUser)), s.group(body.Info.RequestURI)
	switch {
	case !asksForMCPTT(req):
		return sipsyntax.NewResponse(req, 403)
	case g == nil:
		return sipserver.Refuse(req, 404, sipmsg.WarningUnknownGroup)
	case !g.admits(u):
		return sipserver.Refuse(req, 403, sipmsg.WarningNotAffiliated)
	case s.Quirks.ignoresMessage(body.Info.Indications):
		return sipsyntax.NewResponse(req, 200)
	}
	a := newAsk(u, g, body)
	v := a.judgeMessage()
	if v.refused {
		return s.refusal(req, v)
	}
	v.overrule(script)

	was := g.priority
	n := s.grant(a, v.granted)
	s.announce(n, audience{sender: u, reinvite: g.priority != was})
	if !script.NoReceipt && !s.Quirks.NoReceipts {
		s.receipt(a, overlay(v.outcome(), script.Indications))
	}
	if s.affiliateImplicitly(u, g) {
		s.tellPriority(u, g)
	}
	res := sipsyntax.NewResponse(req, 200)
	sipserver.Add(res, sipserver.AssertedIdentity, sipserver.Bracket(s.config.ControllingPSI))
	return res
}

// receipt tells the sender what became of its MESSAGE (6.3.3.1.20). Imminent peril has no receipt.
func (s *Server) receipt(a *ask, outcome indications) {
	info := xmlbody.Info{
		CallingUser: a.user.ID, CallingGroup: a.group.ID, OriginatedBy: a.info.OriginatedBy,
		ClientID: a.info.ClientID, Indications: outcome,
	}
	switch asked := a.info.Indications; {
	case asked.Alert != absent:
		info.AlertReceipt = yes
	case asked.Emergency != absent:
		info.EmergencyReceipt = yes
	default:
		return
	}
	send := func() { s.post(a.user, sipserver.Body{Info: a.group.inAdHocTerms(info)}) }
	if s.Quirks.ReceiptDelay > 0 {
		s.agent.AfterFunc(s.Quirks.ReceiptDelay, send)
		return
	}
	send()
}

// asksForMCPTT reports whether an Accept-Contact names MCPTT's service identifier.
func asksForMCPTT(req *sip.Request) bool {
	return slices.ContainsFunc(sipsyntax.List(req, "Accept-Contact"), func(element string) bool {
		services, _ := sipsyntax.ParseParams(element).Get("+g.3gpp.icsi-ref")
		services, _ = url.PathUnescape(services)
		return slices.Contains(strings.Split(strings.ToLower(services), ","), sipserver.ICSI)
	})
}
