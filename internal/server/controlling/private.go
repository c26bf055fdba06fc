package controlling

import (
	"cmp"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Two users who call each other are held as a group without an ID. Its priority is their in-progress emergency
// private priority state (G.9), and its news travels only in their call.

// privateRights are the rights that stand in for a group's.
var privateRights = map[profile.Action]profile.Action{
	profile.EmergencyCall:   profile.EmergencyPrivateCall,
	profile.CancelEmergency: profile.CancelPrivateEmergency,
	profile.SendAlert:       profile.PrivateAlert,
	profile.CancelAlert:     profile.CancelAlert,
}

func (g *group) private() bool { return g.pair != nil }

// peer returns the other user of a pair.
func (g *group) peer(u *user) *user {
	if g.pair[0] == u {
		return g.pair[1]
	}
	return g.pair[0]
}

// idFor is what a user calls the group.
func (g *group) idFor(u *user) xmlbody.URI {
	if g.private() {
		return g.peer(u).ID
	}
	return g.ID
}

func (s *Server) findPair(a, b xmlbody.URI) *group {
	for _, g := range s.groups {
		if g.private() && (g.pair[0].ID.Equal(a) && g.pair[1].ID.Equal(b) || g.pair[0].ID.Equal(b) && g.pair[1].ID.Equal(a)) {
			return g
		}
	}
	return nil
}

func (s *Server) pairOf(a, b *user) *group {
	g := s.findPair(a.ID, b.ID)
	if g == nil {
		g = &group{pair: []*user{a, b}, alertsBy: map[xmlbody.URI]*Alert{}}
		s.groups = append(s.groups, g)
	}
	return g
}

// Pair returns the state of two users' private calls.
func (s *Server) Pair(a, b xmlbody.URI) GroupState { return s.findPair(a, b).state() }

// privateCall is a private call that has been admitted and waits for its callee.
type privateCall struct {
	*ask
	verdict verdict
	mode    sipmsg.AnswerMode
	forced  bool
	// floorless is a call without floor control (11.1.2).
	floorless bool
}

// admitPrivately judges a private call, by INVITE or by REFER (11.1.1.3.1.1, 11.1.1.4.2).
func (s *Server) admitPrivately(r *Request, wanted sipmsg.Referral) (*privateCall, *sip.Response) {
	req, caller, account := r.Tx.Request, s.user(r.From), s.registrar.Find(wanted.Group)
	switch {
	case wanted.Group == "" || account == r.From:
		return nil, sipserver.Refuse(req, 403, sipmsg.WarningNoCallee)
	case !caller.May(profile.PrivateCall, wanted.Group):
		return nil, sipserver.Refuse(req, 403, sipmsg.WarningMayNotCallUser)
	case wanted.ForceAnswer && !caller.May(profile.ForceAnswer, wanted.Group):
		return nil, sipserver.Refuse(req, 403, sipmsg.WarningMayNotForceAnswer)
	case account == nil:
		return nil, sipsyntax.NewResponse(req, 404)
	case account.Flow() == nil:
		return nil, sipsyntax.NewResponse(req, 480)
	}
	p := &privateCall{ask: s.askIn(r, s.pairOf(caller, s.user(account)), wanted.Body), mode: wanted.AnswerMode, forced: wanted.ForceAnswer}
	if p.info.Indications.Emergency == no {
		p.info.Indications = indications{} // a new call cancels nothing
	}
	if offer, err := sipmsg.ParseSDP(wanted.Body.SDP); err == nil {
		p.floorless = offer.FloorPort == 0
	}
	var refusal *sip.Response
	p.verdict, refusal = s.judge(r, p.ask)
	return p, refusal
}

// invitePrivately takes the INVITE of a private call, and answers it as the callee answers.
func (s *Server) invitePrivately(r *Request) {
	req, wanted := r.Tx.Request, sipmsg.Referral{Body: r.Body}
	wanted.Group, _ = r.Body.Callee() // Without one it is refused.
	if sipsyntax.HasToken(req, "Answer-Mode", "manual") {
		wanted.AnswerMode = sipmsg.AnswerManual
	}
	wanted.ForceAnswer = sipsyntax.HasToken(req, "Priv-Answer-Mode", "auto")
	p, refusal := s.admitPrivately(r, wanted)
	if refusal != nil {
		r.Respond(refusal)
		return
	}
	l := s.newLine(p.user)
	res := s.agree(l, r, p.verdict)
	if !res.IsSuccess() {
		r.Respond(res)
		return
	}
	callee := s.ring(p, func(c *call) {
		sipserver.Add(res, "Contact", contact(r.Tx.Flow, c.name)+";isfocus")
		s.scheduleInfo(l, r, res, p.verdict)
		s.accept(l, r, res)
		s.enterPrivately(l, c, p)
	}, func(answer *sip.Response) {
		l.end.Close()
		r.Respond(passBack(req, answer))
	})
	if callee != nil {
		r.Tx.OnCancel(func() { s.hangUp(callee, nil) })
		if p.manual() {
			r.Respond(sipsyntax.NewResponse(req, 180))
		}
	}
}

// passBack gives the caller the callee's refusal, or 480 for none.
func passBack(req *sip.Request, answer *sip.Response) *sip.Response {
	if answer == nil {
		return sipsyntax.NewResponse(req, 480)
	}
	res := sipsyntax.NewResponse(req, answer.StatusCode)
	sipserver.Copy(res, answer, "Warning")
	return res
}

// referPrivately takes the REFER of a private call. Its Connect waits for the callee (11.1.1.3.1.2).
func (s *Server) referPrivately(l *line, r *Request, referral sipmsg.Referral) {
	p, refusal := s.admitPrivately(r, referral)
	if refusal != nil {
		r.Respond(refusal)
		return
	}
	s.respond(r, referAccepted(r.Tx.Request))
	media := Media{User: l.user.ID, Group: p.group.idFor(l.user)}
	callee := s.ring(p, func(c *call) {
		l.ringing = nil
		media.Session, media.Connected = xmlbody.URI(r.Tx.Flow.Contact(c.name)), true
		s.connect(l, c, media.Session, referral.Body.SDP)
		s.enterPrivately(l, c, p)
		s.config.OnMedia(media)
		if p.info.Indications != (indications{}) && !r.Script.NoReceipt {
			s.confirm(l, c, overlay(p.verdict.outcome(), r.Script.Indications))
		}
	}, func(*sip.Response) {
		l.ringing = nil
		l.disconnect()
		s.config.OnMedia(media)
	})
	l.ringing = callee
}

func (p *privateCall) manual() bool {
	return !p.forced && (p.mode == sipmsg.AnswerManual || p.group.peer(p.user).ManualAnswer)
}

// ring invites the callee (11.1.1.4.1), and returns its line unless that fails at once. Nothing is granted before the
// callee answers.
func (s *Server) ring(p *privateCall, answered func(*call), failed func(*sip.Response)) *line {
	g, priority := p.group, max(p.group.priority, raisedTo(p.verdict.granted))
	body := sipserver.Body{Info: xmlbody.Info{SessionType: xmlbody.Private, CallingUser: p.user.ID, Alias: p.info.Alias}}
	if priority == emergency.Emergency {
		body.Info.Indications = indications{Emergency: yes, Alert: cmp.Or(p.verdict.granted.Alert, no)}
	}
	if p.verdict.granted.Alert == yes {
		body.Info.Organisation, body.Location = cmp.Or(p.user.Organisation, p.info.Organisation), p.locationXML
	}
	l, c := s.newLine(g.peer(p.user)), s.callFor(g, xmlbody.Private)
	if p.floorless {
		l.negotiator.OmitFloorControl()
	}
	req, err := s.offer(l, body, priority)
	if err != nil {
		l.end.Close()
		failed(nil)
		return nil
	}
	switch {
	case p.forced:
		sipserver.Add(req, "Priv-Answer-Mode", "Auto;require")
	case p.manual():
		sipserver.Add(req, "Answer-Mode", "Manual")
	}
	s.dial(l, c, req, l.awaited(func(res *sip.Response, _ error) {
		if l.answered && slices.Contains(c.lines, l) {
			answered(c)
		} else {
			failed(res)
		}
	}))
	return l
}

func (s *Server) enterPrivately(l *line, c *call, p *privateCall) {
	s.join(l, c)
	s.grant(p.ask, p.verdict.granted)
	l.takeUpFloor(c, p.verdict.granted)
}

// passOn gives the other user of a private call an upgrade or a cancel (11.1.1.4.3 to 11.1.1.4.6).
func (s *Server) passOn(n notice, sender *user) {
	l := n.group.lineOf(n.group.peer(sender))
	if l == nil || !l.answered || n.empty() {
		return
	}
	body := n.body()
	body.Info.SessionType = xmlbody.Private
	body.Info.Indications.Emergency = emergency.Indicate(n.group.priority == emergency.Emergency)
	s.reinvite(l, body, n.group.priority, nil)
}
