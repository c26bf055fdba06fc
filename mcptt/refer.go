package mcptt

import (
	"cmp"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

// refer places the call in its session (10.1.1.2.2.1, 10.1.2.2.2.1).
func (call *Call) refer() {
	c, leg := call.client, call.leg
	content := call.offering(call.first, call.wish)
	if call.wish.NoFloorRequest {
		content.SDP = nil // The session's media stands.
	}
	req, err := c.reachableSender("").Refer(leg.sipSession(), content)
	c.send(req, err, func(re reply) {
		if call.stage != CallEnded && call.leg == leg {
			call.referAnswered(re)
		}
	})
}

func (call *Call) referAnswered(re reply) {
	c, leg, connecting := call.client, call.leg, call.stage == CallConnecting
	switch {
	case connecting && sessionIsGone(re):
		leg.dialog.End(nil)
		leg.session.lost(re.err)
	case re.err != nil && connecting:
		call.firstRefused(re)
	case re.err != nil && isVerdict(re.err) && !call.first.accepted: // The Connect was not for this call.
		call.placingFailed(re)
	case re.err != nil: // The call is confirmed, so only the response was lost.
	case c.config.Dialect&sipmsg.EarlyDraft != 0:
		call.firstAccepted(re)
	case connecting:
		call.timer = c.after(2*c.config.ConfirmTimeout, call.neverConfirmed)
	}
}

// sessionIsGone recognises a server that no longer knows the Target-Dialog (RFC 4538)
// or the session's URI, as after a restart. With a warning, a 404 is about the group.
func sessionIsGone(re reply) bool {
	return re.Status == sip.StatusCallTransactionDoesNotExists ||
		re.Status == sip.StatusNotFound && rejected(re.err).Warning.Code == 0
}

func (call *Call) neverConfirmed() {
	call.first.expire()
	call.hangUp(fmt.Errorf("the call: %w", ErrUnconfirmed), nil)
}

// isOn reports whether the network can mean this call, which may be nil, when it
// speaks in a session of the given group or of none.
func (call *Call) isOn(group URI) bool {
	return call != nil && (call.incoming || call.first.sent) && (group == "" || group.Equal(call.group.id))
}

func (call *Call) connected(identity URI) {
	if call.identity = cmp.Or(identity, call.identity); call.stage == CallConnecting {
		call.first.awaitConfirmation(call.client.config.ConfirmTimeout)
		call.activate()
	}
}

// reinvited finds the call that a re-INVITE in the session is about.
func (s *Session) reinvited(req *sip.Request, n *sipmsg.Notice) {
	switch call := s.leg.call; {
	case s.leaving.isOn(n.Group):
		s.client.group(s.leaving.group.id).invited(n)
	case !call.isOn(n.Group):
		s.called(n, "")
	case call.awaitsConfirmation() && !s.client.onlyRefreshes(req) && !call.isCrossedBy(n):
		call.confirmed(n)
	default:
		call.group.invited(n)
	}
}

func (call *Call) awaitsConfirmation() bool {
	return !call.incoming && (call.stage == CallConnecting || !call.first.settled())
}

// isCrossedBy recognises news of another user, sent before the network read our
// REFER. Its indications are that user's, and no answer to what we asked for.
func (call *Call) isCrossedBy(n *sipmsg.Notice) bool {
	return !call.first.settled() && n.User != "" && !call.client.isUser(n.User)
}

// onlyRefreshes recognises a re-INVITE that says nothing of any call. 6.2.8.1.16
// reads an absent indication as a grant, which the session timer must not give.
func (c *Client) onlyRefreshes(req *sip.Request) bool {
	body, _ := sipmsg.ReadBody(req) // It has been read once.
	level, _ := c.priorities.Level(req)
	return body.Info == nil && level == Normal
}

// confirmed is 6.2.8.1.16.
func (call *Call) confirmed(n *sipmsg.Notice) {
	g, r := call.group, call.first
	call.stage, r.accepted = CallActive, true
	if r.settled() {
		g.invited(n) // Nothing was asked for, so it is news like any other re-INVITE's.
	} else {
		r.heard(n.Indications)
		g.apply(g.machines.Confirmed(r.intent, n.Indications))
	}
	call.activate()
}

// called takes in a call that the network begins in the session, and reports
// whether it could. What the network says of the group counts either way.
func (s *Session) called(n *sipmsg.Notice, identity URI) bool {
	if n.Group.Validate() != nil {
		return false
	}
	g, err := s.client.groupNamedByNetwork(n.Group)
	if err != nil {
		s.client.problem(err)
		return false
	}
	if g.call != nil || s.leg.call != nil || onlyEndsPriority(n.Indications) {
		g.invited(n)
		return false
	}
	s.leg.call = g.incomingCall(n, CallActive, s.leg)
	s.leg.call.identity = identity
	s.leg.tellMedia(s.leg.call.status())
	return true
}

func onlyEndsPriority(said emergency.Indications) bool {
	return max(said.Emergency, said.ImminentPeril) == emergency.False
}

// leave is 6.2.4.2. Without a Connect, the group is all that names the call.
func (s *Session) leave(call *Call, done func(error)) {
	if s.ended || !call.isOn("") {
		done(nil)
		return
	}
	identity := call.identity
	s.leaving = call
	req, err := s.client.reachableSender("").Leave(s.leg.sipSession(), cmp.Or(identity, call.group.id))
	s.client.send(req, err, func(re reply) {
		if s.leaving == call && call.identity == identity {
			s.leaving = nil
		}
		done(re.err)
	})
}

// leaveAgain names the call properly, when its Connect has crossed our leave.
func (s *Session) leaveAgain(identity URI) {
	if call := s.leaving; call.identity == "" && identity != "" {
		call.identity = identity
		s.leave(call, func(error) {})
	}
}
