package controlling

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// invite takes an initial INVITE (10.1.1.4.2, 10.1.2.4.1.1).
func (s *Server) invite(r *Request) {
	req := r.Tx.Request
	if r.Body.Info == nil || s.config.PreEstablishedPSI.Equal(xmlbody.URI(req.Recipient.String())) {
		s.preEstablish(r)
		return
	}
	if r.Body.Info.SessionType == xmlbody.Private {
		s.invitePrivately(r)
		return
	}
	a, v, refusal := s.admitCall(r, r.Body.Info.RequestURI, r.Body)
	if refusal != nil {
		r.Respond(refusal)
		return
	}
	l := s.newLine(a.user)
	res := s.agree(l, r, v)
	if !res.IsSuccess() {
		r.Respond(res)
		return
	}
	c := s.callFor(a.group, a.info.SessionType)
	sipserver.Add(res, "Contact", contact(r.Tx.Flow, c.name)+";isfocus")
	s.scheduleInfo(l, r, res, v)
	s.accept(l, r, res)
	s.enter(l, c, a, v)
}

func (s *Server) accept(l *line, r *Request, res *sip.Response) {
	r.From.Protect(res)
	l.dialog, l.answered, l.remote = r.Tx.Accept(r.From.Path(r.Tx.Flow), res, nil, s.handler(l)), true, r.Remote
	s.keep(l)
}

// admitCall judges a request to start or join a call, by INVITE or by REFER.
func (s *Server) admitCall(r *Request, id xmlbody.URI, body sipmsg.Body) (*ask, verdict, *sip.Response) {
	req, u, g := r.Tx.Request, s.user(r.From), s.group(id)
	if g == nil {
		return nil, verdict{}, sipserver.Refuse(req, 404, sipmsg.WarningUnknownGroup)
	}
	a := s.askIn(r, g, body)
	switch sessionType := a.info.SessionType; {
	case g.listed && !g.Chat && sessionType == xmlbody.Chat:
		return nil, verdict{}, sipserver.Refuse(req, 404, sipmsg.WarningPrearrangedGroup)
	case g.Chat && sessionType == xmlbody.Prearranged:
		return nil, verdict{}, sipserver.Refuse(req, 404, sipmsg.WarningChatGroup)
	case !g.admits(u):
		return nil, verdict{}, sipserver.Refuse(req, 403, sipmsg.WarningNotAffiliated)
	case !slices.Contains(u.groups, g) && !u.withinN2(len(u.groups)+1):
		return nil, verdict{}, sipserver.Refuse(req, 486, sipmsg.WarningTooManyAffiliations)
	}
	if said := a.info.Indications; said.Emergency != yes && said.Alert != yes && said.ImminentPeril != yes {
		a.info.Indications = indications{} // a request that joins cancels nothing
	}
	v, refusal := s.judge(r, a)
	return a, v, refusal
}

// askIn keeps a functional alias only if it is active. Another participating function has checked its own.
func (s *Server) askIn(r *Request, g *group, body sipmsg.Body) *ask {
	a := newAsk(s.user(r.From), g, body)
	if !r.Remote && !a.user.HasAlias(a.info.Alias) {
		a.info.Alias = ""
	}
	return a
}

// judge checks a call's Resource-Priority and indications.
func (s *Server) judge(r *Request, a *ask) (verdict, *sip.Response) {
	req, priorities := r.Tx.Request, s.config.Priorities
	level, known := priorities.Level(req)
	if !known && priorities != (sipmsg.Priorities{}) && sipsyntax.Header(req, "Resource-Priority") != nil {
		res := sipsyntax.NewResponse(req, 417) // RFC 4412 4.6.2
		for level := emergency.Normal; level <= emergency.Emergency; level++ {
			sipserver.Add(res, "Accept-Resource-Priority", string(priorities.Of(level)))
		}
		return verdict{}, res
	}
	v := a.judgeCall(s.early())
	if level == emergency.Emergency && a.info.Indications == (indications{}) && a.group.priority != emergency.Emergency {
		v = verdict{refused: true}
	}
	if v.refused {
		return v, s.refusal(req, v)
	}
	v.overrule(r.Script)
	s.Quirks.overlook(&v)
	return v, nil
}

// agree returns the 2xx to an INVITE or UPDATE, or the refusal of its session interval or its SDP.
func (s *Server) agree(l *line, r *Request, v verdict) *sip.Response {
	req := r.Tx.Request
	if asked, given := sipsyntax.Seconds(sipsyntax.Value(req, "Session-Expires")); given && asked < s.config.MinSessionExpires {
		res := sipsyntax.NewResponse(req, 422) // RFC 4028 9
		sipserver.Add(res, "Min-SE", sipserver.Seconds(s.config.MinSessionExpires))
		return res
	}
	body := sipserver.Body{Info: xmlbody.Info{Indications: r.Script.Indications}}
	if r.Body.SDP != nil {
		var err error
		if body.SDP, err = s.answerSDP(l, r, v); err != nil {
			return sipmsg.Reject(req, err)
		}
	} else if req.IsInvite() {
		body.SDP = s.offerSDP(l)
	}
	res := sipsyntax.NewResponse(req, 200)
	r.Script.mark(res, req)
	if v.says != (indications{}) && r.Script.Warning.Code != sipmsg.WarningInfoPending {
		sipserver.Warn(res, req, sipmsg.Warning{Code: sipmsg.WarningInfoPending})
	}
	if s.config.SessionExpires > 0 {
		sipserver.Add(res, "Session-Expires", sipserver.Seconds(s.config.SessionExpires))
	}
	sipserver.Add(res, sipserver.AssertedIdentity, sipserver.Bracket(s.config.ControllingPSI))
	s.attach(res, body)
	return res
}

// scheduleInfo arranges the INFO that warning 149 promises. It waits for the ACK, unless a script sends it ahead
// of the 2xx, as a network that reorders them would.
func (s *Server) scheduleInfo(l *line, r *Request, res *sip.Response, v verdict) {
	if v.says == (indications{}) {
		return
	}
	// With CSeq 0 it comes before whatever the dialog sends.
	info, err := sipserver.Reverse(r.Tx.Request, res, sip.INFO, 0)
	if err != nil {
		s.config.Logger.Error("INFO not sent", "cause", err)
		return
	}
	s.attach(info, sipserver.Body{Info: xmlbody.Info{Indications: v.says}})
	l.user.Protect(info)
	switch markAsInfo(info); {
	case !r.Script.InfoFirst:
		l.afterAck = append(l.afterAck, info)
	case l.dialog != nil:
		l.dialog.Send(info, nil)
	default:
		s.agent.Send(r.Tx.Flow, info, nil, nil)
	}
}

// enter puts a line in a call and tells the group. A new prearranged call invites the affiliated members, and so
// does any call that brings a priority with it.
func (s *Server) enter(l *line, c *call, a *ask, v verdict) {
	g, was, isNew := a.group, a.group.priority, len(c.lines) == 0
	if isNew {
		c.initiator = a.user
	}
	s.join(l, c)
	raises := v.granted != indications{}
	if s.affiliateImplicitly(a.user, g) && a.info.Indications == (indications{}) {
		s.tellPriority(a.user, g)
	}
	n := s.grant(a, v.granted)
	l.takeUpFloor(c, v.granted)
	changed := g.priority != was
	s.announce(n, audience{sender: a.user, senderLine: l, reinvite: changed, invite: changed || isNew && (raises || !c.chat)})
}

// inDialog takes a request on a line.
func (s *Server) inDialog(l *line, r *Request) {
	switch req := r.Tx.Request; req.Method {
	case sip.INVITE:
		l.sendAfterAck() // a new INVITE stands for an ACK that was lost
		s.reinvited(l, r)
	case sip.UPDATE:
		r.Respond(s.agree(l, r, verdict{}))
	case sip.INFO:
		s.respond(r, sipsyntax.NewResponse(req, 200))
	default:
		r.Respond(notAllowed(req))
	}
}

// reinvited takes an upgrade, a cancellation or a refresh (10.1.1.4.7, 10.1.2.4.1.2).
func (s *Server) reinvited(l *line, r *Request) {
	if r.Body.Info == nil || r.Body.Info.Indications == (indications{}) {
		r.Respond(s.agree(l, r, verdict{}))
		return
	}
	c := l.callOn(r.Body.Info.RequestURI)
	if c == nil {
		r.Respond(sipserver.Refuse(r.Tx.Request, 403, sipmsg.WarningNotAllowed))
		return
	}
	a := s.askIn(r, c.group, r.Body)
	v, res := s.judge(r, a)
	if res == nil {
		res = s.agree(l, r, v)
	}
	if !res.IsSuccess() {
		r.Respond(res)
		return
	}
	s.scheduleInfo(l, r, res, v)
	r.Respond(res)
	was := c.group.priority
	n := s.grant(a, v.granted)
	l.takeUpFloor(c, v.granted)
	s.announce(n, audience{sender: a.user, senderLine: l, reinvite: c.group.priority != was})
}

// callOn returns the line's call on a group or, as an upgrade need not name one, its latest. A private call goes
// by the other user's ID.
func (l *line) callOn(group xmlbody.URI) *call {
	for _, c := range slices.Backward(l.calls) {
		if group == "" || group.Equal(c.group.idFor(l.user)) {
			return c
		}
	}
	return nil
}
