package mcptt

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/sdk/internal/client/calls"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Session is a pre-established session (clause 8): media that is negotiated ahead,
// so that a call needs only a REFER. It carries one call at a time.
//
// The network says that such a call has begun or ended on the media plane (TS 24.380).
// With Config.Floor the client hears that itself. Otherwise pass it on with
// [Session.Connected] and [Session.Disconnected].
type Session struct {
	client  *Client
	session *calls.Session
}

// PreEstablish sets up a pre-established session (8.2.1). While it is free,
// [Client.Call] uses it.
func (c *Client) PreEstablish(ctx context.Context) (*Session, error) {
	if c.config.Controlling != nil {
		return nil, fmt.Errorf("%w: a participating function has no pre-established session", errors.ErrUnsupported)
	}
	s := &Session{client: c}
	err := c.perform(ctx, func(done func(error)) {
		s.session = c.callSet().PreEstablish(s, done)
	}, func(cause error) error { s.session.End(cause, calls.Ignore); return cause })
	if err != nil {
		return nil, err
	}
	return s, nil
}

// ConnectMessage is what a Connect says on the media plane (TS 24.380).
type ConnectMessage struct {
	// Identity is the call's MCPTT session identity, by which it is later left.
	Identity URI
	// Group and Caller are needed only for a call that the network begins. A private
	// call has no Group.
	Group, Caller URI
}

// Connected reports a Connect. It confirms the call that is being placed, though
// not its priority. With none being placed, it announces an incoming one. A
// [StateError] says that it fits neither, and that the client is not in that call.
func (s *Session) Connected(connect ConnectMessage) error {
	var check checks
	check.optionalURI("ConnectMessage.Identity", connect.Identity)
	check.optionalURI("ConnectMessage.Group", connect.Group)
	check.optionalURI("ConnectMessage.Caller", connect.Caller)
	if check.err != nil {
		return check.err
	}
	return s.whileUp(func() error {
		return s.stateError(s.session.Connected(connect.Identity, connect.Group, connect.Caller))
	})
}

// Disconnected reports a Disconnect: the call has ended, or was refused. The
// session stays.
func (s *Session) Disconnected() error {
	return s.whileUp(func() error { return s.stateError(s.session.Disconnected()) })
}

// SetMedia moves the app's end of the session. See [Call.SetMedia].
func (s *Session) SetMedia(local sipmsg.Media) error {
	return s.whileUp(func() error { return public(s.session.SetMedia(local)) })
}

// Release ends the session, and any call in it (8.4.1.1).
func (s *Session) Release(ctx context.Context) error {
	return s.client.perform(ctx, func(done func(error)) {
		if s.session.Ended() {
			done(s.stateError(ErrCallEnded))
			return
		}
		s.session.End(nil, done)
	}, nil)
}

func (s *Session) whileUp(work func() error) (err error) {
	s.client.conn.locked(func() {
		if s.session.Ended() {
			err = s.stateError(ErrCallEnded)
		} else {
			err = work()
		}
	})
	return err
}

func (s *Session) stateError(cause error) error {
	if cause == nil {
		return nil
	}
	return &StateError{State: s.client.user.State(), Err: cause}
}
