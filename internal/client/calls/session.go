package calls

import (
	"cmp"
	"fmt"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Session is a pre-established session (clause 8). It carries one call at a time.
type Session struct {
	// Handle is what the app holds of the session. This package never reads it.
	Handle any

	set                *Set
	leg                *leg
	established, ended bool
	onSetUp            func(error)
	// leaving is the call whose leave is unanswered. What the network says in the session
	// until then may be about that call, so no other is placed in it.
	leaving   *Call
	referrals []*referral
}

// PreEstablish sets up a session (8.2.1).
func (s *Set) PreEstablish(handle any, done func(error)) *Session {
	session := &Session{Handle: handle, set: s, onSetUp: done}
	s.sessions = append(s.sessions, session)
	s.network.WhenOnline(wire.TransactionLimit, wire.NeedsOperator, func(err error) {
		if err != nil {
			session.end(err)
		} else if !session.ended {
			s.openLeg("", s.addingPlane(false, session.invite))
		}
	})
	return session
}

func (s *Session) invite(l *leg, err error) {
	if err != nil || s.ended {
		l.closeMedia()
		s.end(err)
		return
	}
	s.leg, l.session = l, s
	if l.plane != nil {
		l.plane.ServeSession(floorSession{s})
	}
	req, err := s.set.network.ReachableSender(s.set.settings.PreEstablishedPSI).PreEstablish(l.negotiator.Offer(false))
	l.invite(req, err, func(re wire.Reply) {
		if re.Err != nil {
			s.end(re.Err)
			return
		}
		s.established = true
		l.publish()
		s.onSetUp(nil)
	})
}

func (s *Set) freeSession() *Session {
	for _, session := range s.sessions {
		if session.established && session.leg.call == nil && session.leaving == nil {
			return session
		}
	}
	return nil
}

// Ended reports whether the session is over. Its other methods need one that is not, apart
// from [Session.End], and their errors are the causes of a StateError.
func (s *Session) Ended() bool { return s.ended }

// Connected takes a Connect (TS 24.380 clause 9), which confirms the call that is being
// placed or announces an incoming one. One with a caller and no group is private.
func (s *Session) Connected(identity, group, caller wire.URI) error {
	n := &sipmsg.Notice{Group: group, User: caller}
	switch c := s.leg.call; {
	case s.leaving.isMeantBy(n):
		s.leaveAgain(identity)
		return wire.ErrCallEnded
	case c.isMeantBy(n):
		c.connected(identity)
	case c != nil:
		return wire.ErrCallExists
	default:
		if group == "" {
			n.SessionType = xmlbody.Private
		}
		if c = s.beginCall(n, Active); c == nil {
			return wire.ErrCallNotActive
		}
		c.identity = identity
	}
	return nil
}

// Disconnected takes a Disconnect: the call has ended, or was refused.
func (s *Session) Disconnected() error {
	switch c := s.leg.call; {
	case !c.knownToNetwork():
		return wire.ErrCallEnded
	case c.stage == Connecting:
		c.end(fmt.Errorf("the call: %w", wire.ErrDenied))
	default:
		c.lost(nil)
	}
	return nil
}

// SetMedia moves the app's end of the session. Its error is a FieldError.
func (s *Session) SetMedia(local sipmsg.Media) error { return s.leg.setLocal(local) }

// reinvited finds the call that a re-INVITE in the session is about.
func (s *Session) reinvited(tx *sipua.ServerTx, n *sipmsg.Notice) {
	switch c := s.leg.call; {
	case s.leaving.isMeantBy(n):
		s.leaving.target.claim(n)
		if t, err := s.set.host.TargetOf(n); err == nil { // The client may have forgotten the call's own.
			t.invited(n)
		}
	case !c.isMeantBy(n) && isPrivate(n) && s.set.rings(n):
		if c = s.beginCall(n, Ringing); c != nil {
			c.hold(tx, n.SDP)
		}
	case !c.isMeantBy(n):
		s.beginCall(n, Active)
	case c.awaitsConfirmation() && !onlyRefreshes(tx.Request, n) && !c.isCrossedBy(n):
		c.confirmed(n)
	default:
		c.target.invited(n)
	}
}

// beginCall takes in a call that the network begins in the session, and returns nil if it
// cannot. What the network says of the target counts either way.
func (s *Session) beginCall(n *sipmsg.Notice, stage Stage) *Call {
	nameCaller(n)
	if n.Group.Validate() != nil || n.Group.Equal(s.set.settings.User) {
		if !n.User.Equal(s.set.settings.User) { // Ours would be the late confirmation of a call that is over.
			s.set.showRefused(*n)
		}
		return nil
	}
	s.set.checkResourcePriority(n)
	markPriority(n)
	t, err := s.set.host.TargetOf(n)
	if err != nil {
		s.set.host.Problem(err)
		s.set.showRefused(*n)
		return nil
	}
	onlyEndsPriority := max(n.Indications.Emergency, n.Indications.ImminentPeril) == emergency.False
	if t.call != nil || s.leg.call != nil || onlyEndsPriority {
		t.invited(n)
		return nil
	}
	c := t.incomingCall(n, stage, s.leg)
	s.leg.call = c
	c.updateFloor()
	s.leg.tellMedia(c.Status())
	return c
}

// markPriority reads the Resource-Priority of a re-INVITE that begins a call, as sipmsg
// reads that of a first INVITE.
func markPriority(n *sipmsg.Notice) {
	switch said := &n.Indications; {
	case said.Emergency != emergency.Absent || said.ImminentPeril != emergency.Absent:
	case n.Priority == emergency.Emergency:
		said.Emergency = emergency.True
	case n.Priority == emergency.ImminentPeril:
		said.ImminentPeril = emergency.True
	}
}

// End releases the session, and any call in it (8.4.1.1).
func (s *Session) End(cause error, done func(error)) {
	if s.leg != nil && s.leg.dialog != nil && !s.ended {
		s.leg.end(done)
	} else {
		defer done(nil)
	}
	s.end(cause)
}

// lost is the network's end of the session. A call that was being placed in it is placed
// by INVITE instead.
func (s *Session) lost(cause error) {
	switch c := s.leg.call; {
	case c == nil:
	case !c.beingPlaced():
		c.lost(cause)
	default:
		c.timer.Stop()
		c.leg, s.leg.call = nil, nil
		if c.first.sent { // Otherwise it is still being prepared.
			defer c.place()
		}
	}
	s.end(cause)
}

func (s *Session) end(cause error) {
	if s.ended {
		return
	}
	s.ended = true
	s.set.sessions = without(s.set.sessions, s)
	if s.leg != nil && s.leg.call != nil {
		s.leg.call.end(cause)
	}
	s.leg.closeMedia()
	if s.established {
		s.set.host.SessionEnded(s, cause)
	}
	s.onSetUp(cmp.Or(cause, wire.ErrCallEnded))
}
