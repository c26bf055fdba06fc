package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Session is a pre-established session (clause 8): media that is negotiated ahead,
// so that a call needs only a REFER. It carries one call at a time.
//
// The network says that such a call has begun or ended on the media plane (TS 24.380),
// which is the app's. Pass that on with [Session.Connected] and [Session.Disconnected].
type Session struct {
	client      *Client
	leg         *leg
	established bool
	ended       bool
	onSetUp     func(error)
}

// PreEstablish sets up a pre-established session (8.2.1). While it is free,
// [Client.Call] uses it.
func (c *Client) PreEstablish(ctx context.Context) (*Session, error) {
	if c.config.Controlling != nil {
		return nil, fmt.Errorf("%w: a participating function has no pre-established session", errors.ErrUnsupported)
	}
	s := &Session{client: c}
	err := c.perform(ctx, func(done func(error)) {
		s.onSetUp, c.sessions = done, append(c.sessions, s)
		c.whenOnline(transactionLimit, needsOperator, func(err error) {
			if err != nil {
				s.end(err)
			} else if !s.ended {
				c.openLeg("", s.invite)
			}
		})
	}, func(cause error) error { s.release(cause, func(error) {}); return cause })
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Session) invite(l *leg, err error) {
	if err != nil || s.ended {
		l.closeMedia()
		s.end(err)
		return
	}
	c := s.client
	s.leg, l.session = l, s
	req, err := c.reachableSender(c.config.PreEstablishedPSI).PreEstablish(l.negotiator.Offer(false))
	l.invite(req, err, func(re reply) {
		if re.err != nil {
			s.end(re.err)
			return
		}
		s.established = true
		l.publish()
		s.onSetUp(nil)
	})
}

func (c *Client) freeSession() *Session {
	for _, s := range c.sessions {
		if s.established && s.leg.call == nil {
			return s
		}
	}
	return nil
}

// Connect is what a Connect message of TS 24.380 says.
type Connect struct {
	// Identity is the call's MCPTT session identity, by which it is later left.
	Identity URI
	// Group and Caller matter only for a call that the network begins.
	Group, Caller URI
}

// Connected reports a Connect. It confirms the call that is being placed, though
// not its priority. With none being placed, it announces an incoming one.
func (s *Session) Connected(connect Connect) error {
	var check checks
	check.optionalURI("Connect.Identity", connect.Identity)
	check.optionalURI("Connect.Group", connect.Group)
	if check.optionalURI("Connect.Caller", connect.Caller); check.err != nil {
		return check.err
	}
	return s.whileUp(func() error {
		call := s.leg.call
		if call == nil {
			if !s.called(&sipmsg.Notice{Group: connect.Group, User: connect.Caller}, connect.Identity) {
				return s.stateError(ErrCallNotActive)
			}
			return nil
		}
		call.identity = cmp.Or(connect.Identity, call.identity)
		if call.stage == CallConnecting && call.first.sent {
			call.first.awaitConfirmation(s.client.config.ConfirmTimeout)
			call.activate()
		}
		return nil
	})
}

// Disconnected reports a Disconnect: the call has ended, or was refused. The
// session stays.
func (s *Session) Disconnected() error {
	return s.whileUp(func() error {
		switch call := s.leg.call; {
		case call == nil:
			return s.stateError(ErrCallEnded)
		case call.stage == CallConnecting:
			call.end(fmt.Errorf("the call: %w", ErrDenied))
		default:
			call.end(nil)
		}
		return nil
	})
}

// SetMedia moves the app's end of the session. See [Call.SetMedia].
func (s *Session) SetMedia(local sipmsg.Media) error {
	return s.whileUp(func() error { return s.leg.setLocal(local) })
}

// Release ends the session, and any call in it (8.4.1.1).
func (s *Session) Release(ctx context.Context) error {
	return s.client.perform(ctx, func(done func(error)) {
		if s.ended {
			done(s.stateError(ErrCallEnded))
			return
		}
		s.release(nil, done)
	}, nil)
}

func (s *Session) whileUp(work func() error) (err error) {
	s.client.conn.locked(func() {
		if s.ended {
			err = s.stateError(ErrCallEnded)
		} else {
			err = work()
		}
	})
	return err
}

func (s *Session) stateError(cause error) error {
	return &StateError{State: s.client.user.State(), Err: cause}
}

// called takes in a call that the network begins in a free session, and reports
// whether it could.
func (s *Session) called(n *sipmsg.Notice, identity URI) bool {
	if n.Group.Validate() != nil {
		return false
	}
	g, err := s.client.groupNamedByNetwork(n.Group)
	if err != nil {
		s.client.problem(err)
		return false
	}
	if g.call != nil {
		g.invited(n)
		return false
	}
	s.leg.call = g.incomingCall(n, CallActive, s.leg)
	s.leg.call.identity = identity
	s.leg.tellMedia(s.leg.call.status())
	return true
}

func (s *Session) release(cause error, done func(error)) {
	if s.leg != nil && s.leg.dialog != nil && !s.ended {
		s.leg.dialog.End(func(err error) { done(translate(err)) })
	} else {
		defer done(nil)
	}
	s.end(cause)
}

func (s *Session) end(cause error) {
	if s.ended {
		return
	}
	c := s.client
	s.ended = true
	c.sessions = slices.DeleteFunc(c.sessions, func(other *Session) bool { return other == s })
	if s.leg != nil && s.leg.call != nil {
		s.leg.call.end(cause)
	}
	if s.leg.closeMedia(); s.established {
		c.emit(SessionEnded{s, cause})
	}
	s.onSetUp(cmp.Or(cause, ErrCallEnded))
}

// refer places the call in its session (10.1.1.2.2.1, 10.1.2.2.2.1).
func (call *Call) refer(wish *callWish) {
	c, r := call.client, call.first
	content := call.offering(r, wish)
	if wish.NoFloorRequest {
		content.SDP = nil // The session's media stands.
	}
	req, err := c.reachableSender("").Refer(call.leg.sipSession(), content)
	c.send(req, err, func(re reply) {
		switch {
		case call.stage == CallEnded:
		case re.err != nil && call.stage == CallConnecting:
			call.placingFailed(re)
		case re.err != nil: // The call is confirmed, so only the response was lost.
		case c.config.Dialect&sipmsg.EarlyDraft != 0:
			call.stage = CallActive
			call.accepted(r, re)
			call.activate()
		case call.stage == CallConnecting:
			call.timer = c.after(2*c.config.ConfirmTimeout, call.neverConfirmed)
		}
	})
}

func (call *Call) neverConfirmed() {
	call.first.expire()
	call.hangUp(fmt.Errorf("the call: %w", ErrUnconfirmed), nil)
}

func (call *Call) awaitsReinvite() bool {
	r := call.first
	return call.leg.session != nil && r != nil && r.sent && (call.stage == CallConnecting || !r.settled())
}

// confirmed is 6.2.8.1.16.
func (call *Call) confirmed(said emergency.Indications) {
	g, r := call.group, call.first
	call.stage, r.accepted = CallActive, true
	if r.heard(said); r.settled() {
		// Nothing was asked for, so it is news like any other re-INVITE's.
		g.invited(&sipmsg.Notice{Indications: said})
	} else {
		g.apply(g.machines.Confirmed(r.intent, said))
	}
	call.activate()
}

// leave is 6.2.4.2. Without a Connect, the group is all that names the call.
func (s *Session) leave(call *Call, done func(error)) {
	if s.ended || !call.incoming && !call.first.sent {
		done(nil)
		return
	}
	req, err := s.client.reachableSender("").Leave(s.leg.sipSession(), cmp.Or(call.identity, call.group.id))
	s.client.send(req, err, func(re reply) { done(re.err) })
}
