package floor

import (
	"time"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/plane"
	"github.com/mcptt-go/sdk/xmlbody"
)

// repeatSpan is how long the server goes on with a Connect or a Disconnect: three times T55 or T56.
const repeatSpan = 6 * time.Second

// session is the call control of a pre-established session (9.2.2). It needs no timer, since the server repeats
// its messages. It knows a repeat by its session identity. Its methods do nothing on a nil session.
type session struct {
	channel *channel
	owner   plane.Session

	// identity is that of the present call, once a Connect has named it.
	identity xmlbody.URI
	// withoutFloor is set if that Connect gave the call no floor control.
	withoutFloor bool
	// over is the last call that ended or was refused, and overAt when.
	over   xmlbody.URI
	overAt time.Time
}

func (s *session) receive(m floormsg.Message) {
	switch {
	case s == nil:
	case m.Kind == floormsg.Connect:
		s.connect(m)
	case m.Kind == floormsg.Disconnect:
		s.disconnect(m)
	}
}

// connect is 9.2.2.3.2 and 9.2.2.4.2.
func (s *session) connect(m floormsg.Message) {
	identity, inUse := validURI(m.Session.Value.Identity), s.channel.call != nil
	switch {
	case s.identity != "" && (identity == "" || identity.Equal(s.identity)):
		s.acknowledgeIfAsked(m)
	case s.identity != "":
		s.refuse(identity, floormsg.Busy)
	case s.enter(identity, m):
		s.acknowledge(floormsg.Accepted)
	case inUse:
		s.refuse(identity, floormsg.Busy)
	default:
		s.refuse(identity, floormsg.NotAccepted)
	}
}

// enter reports whether the client has taken the call.
func (s *session) enter(identity xmlbody.URI, m floormsg.Message) bool {
	s.withoutFloor = m.Streams.Present && m.Streams.Value.Control == 0
	if !s.owner.Connected(identity, validURI(m.Group), validURI(m.Inviter)) {
		s.withoutFloor = false
		return false
	}
	s.identity = identity
	return true
}

// disconnect is 9.2.2.3.4 and 9.2.2.4.5.
func (s *session) disconnect(m floormsg.Message) {
	s.acknowledgeIfAsked(m)
	if s.isAboutThePresentCall(validURI(m.Session.Value.Identity)) {
		s.owner.Disconnected()
	}
}

// isAboutThePresentCall takes any name for a call that has none yet, because the Disconnect that refuses a REFER
// may name an earlier call. It is a repeat only if that call has just ended.
func (s *session) isAboutThePresentCall(identity xmlbody.URI) bool {
	switch {
	case identity == "":
		return true
	case s.identity != "":
		return identity.Equal(s.identity)
	}
	return !identity.Equal(s.over) || time.Since(s.overAt) > repeatSpan
}

func (s *session) callEnded() {
	if s == nil {
		return
	}
	if s.identity != "" {
		s.over, s.overAt = s.identity, time.Now()
	}
	s.identity, s.withoutFloor = "", false
}

// refuse remembers the call, since the server answers a refusal with a Disconnect.
func (s *session) refuse(identity xmlbody.URI, reason uint16) {
	s.over, s.overAt = identity, time.Now()
	s.acknowledge(reason)
}

func (s *session) acknowledgeIfAsked(m floormsg.Message) {
	if m.WantsAck {
		s.acknowledge(floormsg.Accepted)
	}
}

func (s *session) acknowledge(reason uint16) {
	s.channel.send(floormsg.Message{Kind: floormsg.Acknowledgement, Reason: floormsg.Some(reason)})
}
