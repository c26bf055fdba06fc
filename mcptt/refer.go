package mcptt

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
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
	leg.session.send(req, err, func(re reply) {
		if call.stage != CallEnded && call.leg == leg {
			call.referAnswered(re)
		}
	})
}

// referral is a REFER of which a NOTIFY may tell more: a server need not heed
// "Refer-Sub: false" (RFC 4488 4).
type referral struct {
	callID  string
	then    func(reply)
	refused bool
}

// maxReferrals is how many of a session's latest REFERs are remembered: one that
// placed a call, one that left it, and one that places the next.
const maxReferrals = 3

// send sends a REFER. then gets its response and, if that is no refusal, any
// refusal that a NOTIFY brings.
func (s *Session) send(req *sip.Request, unbuilt error, then func(reply)) {
	r := &referral{then: then}
	if unbuilt == nil {
		r.callID = sipsyntax.Value(req, "Call-ID")
		s.referrals = append(s.referrals[max(len(s.referrals)+1-maxReferrals, 0):], r)
	}
	s.client.send(req, unbuilt, r.answered)
}

func (r *referral) answered(re reply) {
	if !r.refused {
		r.refused = re.err != nil
		r.then(re)
	}
}

// receiveReferProgress takes a NOTIFY of a REFER's implicit subscription (RFC 3515
// 2.4.4). Only a refusal counts: it is the Connect or the re-INVITE that confirms.
func (c *Client) receiveReferProgress(tx *sipua.ServerTx) {
	r := c.referral(sipsyntax.Value(tx.Request, "Call-ID"))
	if r == nil {
		tx.Reply(sip.StatusCallTransactionDoesNotExists)
		return
	}
	res, err := readFragment(tx.Request.Body())
	if err != nil {
		c.refuse(tx, &sipmsg.RequestError{Status: sip.StatusBadRequest, Part: "message/sipfrag", Err: err})
		return
	}
	tx.Reply(sip.StatusOK)
	if res != nil && res.StatusCode > sip.StatusOK && !res.IsSuccess() {
		r.answered(c.readReply(res, nil))
	}
}

func (c *Client) referral(callID string) *referral {
	for _, s := range c.sessions {
		for _, r := range s.referrals {
			if r.callID == callID {
				return r
			}
		}
	}
	return nil
}

// readFragment reads a message/sipfrag (RFC 3420) that begins with a status line. An
// empty one gives nil.
func readFragment(fragment []byte) (*sip.Response, error) {
	text := strings.ReplaceAll(strings.TrimSpace(string(fragment)), "\r\n", "\n")
	if text == "" {
		return nil, nil
	}
	head, body, _ := strings.Cut(text, "\n\n")
	lines := strings.Split(head, "\n")
	// A fragment may keep the Content-Length of a body that it has dropped.
	lines = slices.DeleteFunc(lines, func(line string) bool {
		name, _, _ := strings.Cut(line, ":")
		return sipsyntax.SameName(strings.TrimSpace(name), "Content-Length")
	})
	message, err := sipsyntax.Parse([]byte(strings.Join(lines, "\r\n") + "\r\n\r\n" + body))
	if res, ok := message.(*sip.Response); ok {
		return res, nil
	}
	return nil, cmp.Or(err, errors.New("want a status line"))
}

func (call *Call) referAnswered(re reply) {
	c, leg, connecting := call.client, call.leg, call.stage == CallConnecting
	switch {
	case connecting && sessionIsGone(re):
		leg.dialog.End(nil)
		leg.session.lost(re.err)
	case re.err != nil && connecting:
		call.timer.Stop()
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
		s.client.readPriorityOfNewCall(n)
		s.called(n, "")
	case call.awaitsConfirmation() && !s.client.onlyRefreshes(req) && !call.isCrossedBy(n):
		call.confirmed(n)
	default:
		call.group.invited(n)
	}
}

// readPriorityOfNewCall reads a re-INVITE that begins a call as a first INVITE is read.
func (c *Client) readPriorityOfNewCall(n *sipmsg.Notice) {
	if n.Group == "" {
		return
	}
	c.checkResourcePriority(n)
	switch said := &n.Indications; {
	case said.Emergency != emergency.Absent || said.ImminentPeril != emergency.Absent:
	case n.Priority == Emergency:
		said.Emergency = emergency.True
	case n.Priority == ImminentPeril:
		said.ImminentPeril = emergency.True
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
	s.send(req, err, func(re reply) {
		if s.leaving == call && call.identity == identity {
			s.leaving = nil
		}
		done(re.err)
		done = func(error) {} // A NOTIFY may follow the 2xx.
	})
}

// leaveAgain names the call properly, when its Connect has crossed our leave.
func (s *Session) leaveAgain(identity URI) {
	if call := s.leaving; call.identity == "" && identity != "" {
		call.identity = identity
		s.leave(call, func(error) {})
	}
}
