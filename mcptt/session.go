package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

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
	// leaving is the call whose leave is unanswered. What the network says in the
	// session until then may be about that call, so no other is placed in it.
	leaving   *Call
	referrals []*referral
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
		if s.established && s.leg.call == nil && s.leaving == nil {
			return s
		}
	}
	return nil
}

// ConnectMessage is what a Connect says on the media plane (TS 24.380).
type ConnectMessage struct {
	// Identity is the call's MCPTT session identity, by which it is later left.
	Identity URI
	// Group and Caller are needed only for a call that the network begins.
	Group, Caller URI
}

// Connected reports a Connect. It confirms the call that is being placed, though
// not its priority. With none being placed, it announces an incoming one. A
// [StateError] says that it fits neither, and that the client is not in that call.
func (s *Session) Connected(connect ConnectMessage) error {
	var check checks
	check.optionalURI("ConnectMessage.Identity", connect.Identity)
	check.optionalURI("ConnectMessage.Group", connect.Group)
	if check.optionalURI("ConnectMessage.Caller", connect.Caller); check.err != nil {
		return check.err
	}
	return s.whileUp(func() error {
		switch call := s.leg.call; {
		case s.leaving.isOn(connect.Group):
			s.leaveAgain(connect.Identity)
			return s.stateError(ErrCallEnded)
		case call.isOn(connect.Group):
			call.connected(connect.Identity)
		case call != nil:
			return s.stateError(ErrCallExists)
		case !s.called(&sipmsg.Notice{Group: connect.Group, User: connect.Caller}, connect.Identity):
			return s.stateError(ErrCallNotActive)
		}
		return nil
	})
}

// Disconnected reports a Disconnect: the call has ended, or was refused. The
// session stays.
func (s *Session) Disconnected() error {
	return s.whileUp(func() error {
		switch call := s.leg.call; {
		case !call.isOn(""):
			return s.stateError(ErrCallEnded)
		case call.stage == CallConnecting:
			call.end(fmt.Errorf("the call: %w", ErrDenied))
		default:
			call.lost(nil)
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

func (s *Session) release(cause error, done func(error)) {
	if s.leg != nil && s.leg.dialog != nil && !s.ended {
		s.leg.dialog.End(func(err error) { done(translate(err)) })
	} else {
		defer done(nil)
	}
	s.end(cause)
}

// lost is the network's end of the session. A call that was being placed in it is
// placed by INVITE instead.
func (s *Session) lost(cause error) {
	switch call := s.leg.call; {
	case call == nil:
	case call.stage != CallConnecting:
		call.lost(cause)
	default:
		call.timer.Stop()
		if call.leg, s.leg.call = nil, nil; call.first.sent { // Otherwise it is still being prepared.
			defer call.prepare()
		}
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
