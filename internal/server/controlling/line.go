package controlling

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/arbiter"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	infoPackage           = "g.3gpp.mcptt-info"
	defaultSessionExpires = 30 * time.Minute
	// inviteLife is Timer B of RFC 3261, and T4 for the last retransmission.
	inviteLife = 37 * time.Second
)

// call is a group's session.
type call struct {
	group *group
	name  string // the user part of its session identity
	chat  bool
	// initiator is nil once it has left.
	initiator *user
	lines     []*line
	floor     arbiter.Floor
}

// line is a dialog with a user. It carries one call or, if it is pre-established, any number.
type line struct {
	user           *user
	remote         bool // to another participating function
	preEstablished bool
	answered       bool
	calls          []*call
	// ringing is the callee's line while a private call by REFER waits for its answer.
	ringing *line

	dialog     *sipua.Dialog
	negotiator *sipmsg.Negotiator
	afterAck   []*sip.Request
	errands    []*errand
	awaiting   []*Done
	lineMedia
}

func (s *Server) newLine(u *user) *line {
	negotiator, _ := sipmsg.NewNegotiator(s.config.Media) // the owner has validated it
	return &line{user: u, negotiator: negotiator}
}

func (s *Server) keep(l *line) {
	s.lines, l.user.lines = append(s.lines, l), append(l.user.lines, l)
}

func (s *Server) name(kind string) string {
	s.serials++
	return kind + "-" + strconv.Itoa(s.serials)
}

// contact names a session at the address of a flow, where a proxy can reach it too.
func contact(flow *sipua.Flow, name string) string {
	return "<" + flow.Contact(name) + ">" + sipserver.FeatureTags
}

func (s *Server) handler(l *line) sipua.DialogHandler {
	return sipua.DialogHandler{
		InfoPackages: []string{infoPackage},
		OnRequest: func(tx *sipua.ServerTx) {
			s.config.Screen(&Request{Tx: tx, From: l.user.Account, Remote: l.remote}, func(r *Request) { s.inDialog(l, r) })
		},
		OnAck: func(*sip.Request) { l.sendAfterAck() },
		OnEnd: func(error) { s.abandon(l) },
	}
}

func (l *line) sendAfterAck() {
	for _, req := range l.afterAck {
		l.dialog.Send(req, nil)
	}
	l.afterAck = nil
}

// callFor returns a group's call, which is new if it has no lines.
func (s *Server) callFor(g *group, sessionType xmlbody.SessionType) *call {
	if g.call != nil {
		return g.call
	}
	return &call{group: g, name: s.name("call"), chat: g.Chat || sessionType == xmlbody.Chat}
}

// join puts a line in a call, in place of any other of the same user: a client that restarted has forgotten it.
func (s *Server) join(l *line, c *call) {
	old := c.group.lineOf(l.user)
	if old == l {
		return
	}
	c.group.call, c.lines, l.calls = c, append(c.lines, l), append(l.calls, c)
	l.joinFloor(c)
	if old != nil {
		c.floor.Leave(old.end)
		c.lines, old.calls = without(c.lines, old), without(old.calls, c)
		if !old.preEstablished {
			s.hangUp(old, nil)
		}
	}
}

// leave takes a line out of a call. A prearranged call is released when its initiator has gone and no one is left
// to talk to (6.3.8.1). The group's priority outlasts the call.
func (s *Server) leave(l *line, c *call) {
	c.lines, l.calls = without(c.lines, l), without(l.calls, c)
	c.floor.Leave(l.end)
	if c.initiator == l.user {
		c.initiator = nil
	}
	switch {
	case len(c.lines) == 0:
		c.group.call = nil
	case len(c.lines) == 1 && !c.chat && c.initiator == nil:
		s.release(c.lines[0], c, nil)
	}
}

// release ends a user's part in a call. done, which may be nil, learns whether the user confirmed it.
func (s *Server) release(l *line, c *call, done func(error)) {
	if !l.preEstablished {
		s.hangUp(l, done)
		return
	}
	s.leave(l, c)
	l.disconnect()
	s.config.OnMedia(Media{User: l.user.ID, Group: c.group.idFor(l.user)})
	if done != nil {
		done(nil)
	}
}

func (s *Server) hangUp(l *line, done func(error)) {
	l.dialog.End(done)
	s.abandon(l)
}

// abandon forgets a line whose dialog has ended.
func (s *Server) abandon(l *line) {
	s.lines, l.user.lines = without(s.lines, l), without(l.user.lines, l)
	if l.ringing != nil {
		s.hangUp(l.ringing, nil)
	}
	for len(l.errands) > 0 {
		s.finish(l, l.errands[0], nil)
	}
	for len(l.calls) > 0 {
		s.leave(l, l.calls[0])
	}
	for _, done := range l.awaiting {
		(*done)(nil, sipua.ErrEnded)
	}
	l.awaiting = nil
	l.end.Close()
}

// priority is that of a group or, with none, of the line's latest call.
func (l *line) priority(g *group) emergency.Priority {
	if g != nil {
		return g.priority
	}
	if c := l.callOn(""); c != nil {
		return c.group.priority
	}
	return emergency.Normal
}

// carry returns the callback for an INVITE that carries a notice.
func (s *Server) carry(l *line, n notice) func(*sip.Response, error) {
	e := &errand{notice: n, overtook: l.user.Notifications.Overtaken()}
	l.errands = append(l.errands, e)
	return func(res *sip.Response, _ error) { s.finish(l, e, res) }
}

// finish takes the response to an errand's INVITE. With none, the INVITE may yet arrive.
func (s *Server) finish(l *line, e *errand, res *sip.Response) {
	if !slices.Contains(l.errands, e) {
		return
	}
	l.errands = without(l.errands, e)
	if s.settle(l.user, e, res != nil && res.IsSuccess()); res == nil {
		s.agent.AfterFunc(inviteLife, func() { s.correct(l.user, e) })
	}
}

// inviteWith invites a member to the group's call (10.1.1.4.1.1, 6.3.3.1.7).
func (s *Server) inviteWith(u *user, n notice) {
	l, c := s.newLine(u), n.group.call
	body := n.body()
	body.Info.SessionType = c.sessionType()
	req, err := s.offer(l, body, n.group.priority)
	if err != nil {
		s.tell(u, n)
		return
	}
	s.dial(l, c, req, s.carry(l, n))
}

// dial sends an initial INVITE to a user who is reachable.
func (s *Server) dial(l *line, c *call, req *sip.Request, done func(*sip.Response, error)) {
	flow, mode := l.user.Flow(), "Auto"
	if l.user.ManualAnswer {
		mode = "Manual"
	}
	setDefault(req, "Contact", contact(flow, c.name)+";isfocus")
	if sipsyntax.Header(req, "Priv-Answer-Mode") == nil {
		setDefault(req, "Answer-Mode", mode)
	}
	setDefault(req, "Session-Expires", sipserver.Seconds(cmp.Or(s.config.SessionExpires, defaultSessionExpires)))
	l.dialog = s.agent.Invite(l.user.Path(flow), req, nil, s.handler(l), func(res *sip.Response, err error) {
		l.answered = err == nil && res.IsSuccess()
		l.takeAnswer(res)
		if done(res, err); !l.answered {
			s.abandon(l)
		}
	})
	s.keep(l)
	s.join(l, c)
}

func setDefault(m sip.Message, name, value string) {
	if sipsyntax.Header(m, name) == nil {
		sipserver.Add(m, name, value)
	}
}

// reinviteWith tells a participant of a change of priority (6.3.3.1.6, 6.3.3.1.10, 6.3.3.1.15).
func (s *Server) reinviteWith(l *line, n notice) {
	s.reinvite(l, n.body(), n.group.priority, s.carry(l, n))
}

func (s *Server) reinvite(l *line, body sipserver.Body, priority emergency.Priority, done func(*sip.Response, error)) {
	l.dialog.Reinvite(func() *sip.Request {
		req, _ := s.offer(l, body, priority) // nil gives done an error
		return req
	}, func(res *sip.Response, err error) {
		l.takeAnswer(res)
		if done != nil {
			done(res, err)
		}
	})
}

// offer builds an INVITE or a re-INVITE, with our own SDP unless the body has some.
func (s *Server) offer(l *line, body sipserver.Body, priority emergency.Priority) (*sip.Request, error) {
	if body.SDP == nil {
		body.SDP = s.offerSDP(l)
	}
	req, err := s.request(sip.INVITE, l.user, body)
	if err != nil {
		return nil, err
	}
	sipserver.Add(req, "Resource-Priority", string(s.config.Priorities.Of(priority)))
	sipserver.Add(req, "Supported", "timer")
	sipserver.Add(req, "Recv-Info", infoPackage)
	l.user.Protect(req)
	return req, nil
}

func (c *call) sessionType() xmlbody.SessionType {
	if c.group.private() {
		return xmlbody.Private
	}
	if c.chat {
		return xmlbody.Chat
	}
	return xmlbody.Prearranged
}

// markAsInfo completes an INFO of MCPTT's package (6.3.3.1.18, RFC 6086).
func markAsInfo(req *sip.Request) *sip.Request {
	sipserver.Add(req, "Info-Package", infoPackage)
	sipserver.Add(req, "Content-Disposition", "Info-Package")
	return req
}
