package controlling

import (
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/server/arbiter"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// This file ties calls to the media plane. Without Config.Plane a line has no end, and only its SDP is handled.

// lineMedia is a line's part in the media plane.
type lineMedia struct {
	end *arbiter.End
	// asksForFloor is set from the answer that accepts an implicit request until the floor has heard of it.
	asksForFloor bool
	// connected is the call that the last Connect named.
	connected floormsg.Session
}

// describe sets the server's end for a line's next offer or answer.
func (s *Server) describe(l *line, acceptsRequest, grants bool) {
	if s.config.Plane == nil {
		return
	}
	if l.end == nil {
		end, err := s.config.Plane.Open(l.user.ID, l.user.Protection)
		if err != nil {
			s.config.Logger.Error("a call goes without media", "cause", err)
			return
		}
		l.end = end
	}
	local := l.end.Describe(s.config.Media)
	local.Floor.ImplicitRequest, local.Floor.Granted = acceptsRequest, grants
	_ = l.negotiator.SetLocal(local) // The owner has validated all but the ports.
}

func (s *Server) offerSDP(l *line) []byte {
	s.describe(l, false, false)
	return l.negotiator.Offer(false)
}

// answerSDP accepts the implicit floor request of a new call, and grants it in the answer. It accepts that of an
// upgrade too, but not that of a user who joins a call in progress (TS 24.380 14.3.5).
func (s *Server) answerSDP(l *line, r *Request, v verdict) ([]byte, error) {
	isFirst := l.dialog == nil
	starts := isFirst && !l.preEstablished && !s.hasCall(r.Body.Info.RequestURI)
	upgrades := !isFirst && raisedTo(v.granted) > emergency.Normal
	asks := s.config.Plane != nil && (starts || upgrades) && asksForFloor(r.Body.SDP)
	s.describe(l, asks, asks && starts)
	sdp, remote, err := l.negotiator.Answer(r.Body.SDP)
	switch {
	case l.end == nil:
	case err == nil:
		l.asksForFloor = asks
		l.end.SetRemote(remote)
	case isFirst:
		l.end.Close()
	}
	return sdp, err
}

func (s *Server) hasCall(id xmlbody.URI) bool {
	g := s.byID[id.Canonical()]
	return g != nil && g.call != nil
}

func asksForFloor(offer []byte) bool {
	remote, err := sipmsg.ParseSDP(offer)
	return err == nil && remote.Floor.ImplicitRequest && arbiter.TakesPart(remote)
}

func raisedTo(granted indications) emergency.Priority {
	switch {
	case granted.Emergency == yes:
		return emergency.Emergency
	case granted.ImminentPeril == yes:
		return emergency.ImminentPeril
	}
	return emergency.Normal
}

// takeAnswer reads the client's end from the 2xx to an INVITE of ours. res may be nil.
func (l *line) takeAnswer(res *sip.Response) {
	if l.end == nil || res == nil || !res.IsSuccess() {
		return
	}
	body, _ := sipmsg.ReadBody(res) // A bad answer leaves the client's end as it was.
	if remote, err := l.negotiator.TakeAnswer(body.SDP); err == nil {
		l.end.SetRemote(remote)
	}
}

func (l *line) joinFloor(c *call) {
	if l.end != nil {
		c.floor.SetPriority(c.group.priority)
		c.floor.Member(l.end)
	}
}

// takeUpFloor follows a request that was granted: the user gets its rank, and the floor if it asked for that.
func (l *line) takeUpFloor(c *call, granted indications) {
	if l.end == nil {
		return
	}
	member := c.floor.Member(l.end)
	member.Raise(raisedTo(granted))
	if l.asksForFloor {
		l.asksForFloor = false
		member.Request()
	}
	member.Greet()
}

// connect sends the Connect for a REFER. A call that the client does not confirm is released (TS 24.380 9.3).
func (s *Server) connect(l *line, c *call, identity xmlbody.URI, offer []byte) {
	if l.end == nil {
		return
	}
	l.asksForFloor = len(c.lines) == 0 && asksForFloor(offer)
	l.connected = floormsg.Session{Type: floormsg.PrearrangedSession, Identity: string(identity)}
	if c.chat {
		l.connected.Type = floormsg.ChatSession
	}
	l.end.Connect(l.connected, c.group.ID, func() { s.release(l, c, nil) })
}

// disconnect ends the call in a session or, if the REFER was refused, names none.
func (l *line) disconnect() {
	if l.end != nil {
		l.end.Disconnect(l.connected)
		l.connected = floormsg.Session{}
	}
}

// Talker returns who has the floor in a group's call, if anyone.
func (s *Server) Talker(id xmlbody.URI) xmlbody.URI {
	if !s.hasCall(id) {
		return ""
	}
	return s.byID[id.Canonical()].call.floor.Talker()
}
