package controlling

import (
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Media is a Connect or a Disconnect of TS 24.380 clause 9.
type Media struct {
	User, Group xmlbody.URI
	// Session is the identity of the call that a Connect is for.
	Session   xmlbody.URI
	Connected bool
}

// preEstablish sets up a session that carries no call yet (8.2.2).
func (s *Server) preEstablish(r *Request) {
	l := s.newLine(s.user(r.From))
	l.preEstablished = true
	res := s.agree(l, r, verdict{})
	if !res.IsSuccess() {
		r.Respond(res)
		return
	}
	sipserver.Add(res, "Contact", contact(r.Tx.Flow, s.name("pre-established")))
	s.accept(l, r, res)
}

// refer joins or leaves a call in a pre-established session (10.1.2.3.2, 6.3.2.1.7).
func (s *Server) refer(r *Request) {
	req := r.Tx.Request
	referral, err := sipmsg.ReadRefer(req)
	if err != nil {
		r.Respond(sipmsg.Reject(req, err))
		return
	}
	switch l := s.user(r.From).session(referral.Session); {
	case l == nil:
		r.Tx.Reply(481)
	case referral.Leave != "":
		s.referOut(l, r, referral.Leave)
	case inline(req) && !s.early():
		r.Tx.Reply(400)
	case referral.Body.Info != nil && referral.Body.Info.SessionType == xmlbody.Private:
		s.referPrivately(l, r, referral)
	default:
		s.referIn(l, r, referral)
	}
}

// inline reports whether a REFER has the early draft's form, with the group in Refer-To.
func inline(req *sip.Request) bool {
	return !strings.HasPrefix(strings.ToLower(strings.TrimLeft(sipsyntax.Value(req, "Refer-To"), "< ")), "cid:")
}

// session takes the tags of a Target-Dialog either way round, as clients differ on whose view they give.
func (u *user) session(target sipmsg.Session) *line {
	for _, l := range u.lines {
		ours, theirs := l.dialog.LocalTag(), l.dialog.RemoteTag()
		if l.preEstablished && l.dialog.CallID() == target.CallID &&
			(target.LocalTag == ours && target.RemoteTag == theirs || target.LocalTag == theirs && target.RemoteTag == ours) {
			return l
		}
	}
	return nil
}

func referAccepted(req *sip.Request) *sip.Response {
	res := sipsyntax.NewResponse(req, 200)
	sipserver.Add(res, "Refer-Sub", "false")
	return res
}

func (s *Server) referIn(l *line, r *Request, referral sipmsg.Referral) {
	req := r.Tx.Request
	a, v, refusal := s.admitCall(r, referral.Group, referral.Body)
	if refusal != nil {
		r.Respond(refusal)
		return
	}
	if inline(req) { // the early draft has no later confirmation
		r.Script.Indications = overlay(v.says, r.Script.Indications)
	}
	s.respond(r, referAccepted(req))
	if r.Script.Disconnect {
		l.disconnect()
		s.config.OnMedia(Media{User: l.user.ID, Group: a.group.ID})
		return
	}
	c := s.callFor(a.group, a.info.SessionType)
	identity := xmlbody.URI(r.Tx.Flow.Contact(c.name))
	s.connect(l, c, identity, referral.Body.SDP)
	s.enter(l, c, a, v)
	s.config.OnMedia(Media{User: l.user.ID, Group: a.group.ID, Session: identity, Connected: true})
	if a.info.Indications != (indications{}) && !inline(req) && !r.Script.NoReceipt {
		s.confirm(l, c, overlay(v.outcome(), r.Script.Indications))
	}
}

// confirm sends the re-INVITE that a client waits for after the REFER for a priority call (6.2.8.1.16).
func (s *Server) confirm(l *line, c *call, outcome indications) {
	info := xmlbody.Info{SessionType: c.sessionType(), CallingUser: l.user.ID, CallingGroup: c.group.ID, Indications: outcome}
	if c.group.private() {
		info.CallingUser = c.group.idFor(l.user)
	}
	s.reinvite(l, sipserver.Body{Info: info}, c.group.priority, nil)
}

// referOut leaves the call with that identity. A client that was never told one names the group or the session.
func (s *Server) referOut(l *line, r *Request, identity xmlbody.URI) {
	if l.ringing != nil {
		s.respond(r, referAccepted(r.Tx.Request))
		s.hangUp(l.ringing, nil)
		return
	}
	c := l.callOn(identity)
	for _, candidate := range l.calls {
		if strings.HasPrefix(string(identity), "sip:"+candidate.name+"@") {
			c = candidate
		}
	}
	if c == nil && len(l.calls) == 1 {
		c = l.calls[0]
	}
	if c == nil {
		r.Tx.Reply(481)
		return
	}
	s.respond(r, referAccepted(r.Tx.Request))
	s.leave(l, c)
	l.disconnect()
}
