package mcptt

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Stream is the app's end of the speech and floor control of one call, or of one
// pre-established session. Config.Media opens it. Its functions may be nil; they
// are called in order, one at a time, off the protocol path.
type Stream struct {
	// Local has the addresses, ports and codecs to offer or answer with. A zero
	// Address means that of the connection.
	Local sipmsg.Media
	// Update is told the negotiated media and the call's priority whenever they
	// change. For a session without a call, it gets only Remote and Session.
	Update func(CallStatus)
	// Close is called last, once.
	Close func()
}

const mediaLimit = 2 * time.Second

// SetMedia moves the app's end of the call, as after a change of network, and
// tells the network by re-INVITE. For a call in a session it moves the session's.
func (call *Call) SetMedia(local sipmsg.Media) (err error) {
	call.client.conn.locked(func() {
		if call.stage != CallActive {
			err = call.notActive()
			return
		}
		err = call.leg.setLocal(local)
	})
	return err
}

func (l *leg) setLocal(local sipmsg.Media) error {
	if err := l.negotiator.SetLocal(l.client.withAddress(local)); err != nil {
		return &FieldError{Field: "local", Err: err}
	}
	l.stream.Local = local
	l.dialog.Refresh()
	return nil
}

func (c *Client) withAddress(local sipmsg.Media) sipmsg.Media {
	if !local.Address.IsValid() {
		local.Address = c.conn.flow.Local().Addr().Unmap().WithZone("")
	}
	return local
}

// openMedia gives the call its leg, unless a session has, and goes on unless the
// call has ended. An emergency goes ahead without media rather than not at all.
func (call *Call) openMedia(isEmergency bool, then func(error)) {
	if call.leg != nil {
		then(nil)
		return
	}
	c := call.client
	c.openLeg(call.group.id, func(l *leg, err error) {
		if err != nil && isEmergency && call.stage != CallEnded {
			c.problem(fmt.Errorf("the emergency call goes ahead without speech: %w", err))
			l, err = c.newLeg(Stream{})
		}
		if call.stage == CallEnded {
			l.closeMedia()
			return
		}
		if err == nil {
			call.leg, l.call = l, call
		}
		then(err)
	})
}

func (c *Client) openLeg(group URI, then func(*leg, error)) {
	if c.config.Media == nil {
		then(c.newLeg(Stream{}))
		return
	}
	discard := func(stream Stream, err error) {
		if err == nil {
			(&leg{stream: stream, updates: app.Queue{Workers: &c.conn.workers}}).closeMedia()
		}
	}
	open := func(ctx context.Context) (Stream, error) { return c.config.Media(ctx, group) }
	ask(c, mediaLimit, open, func(stream Stream, err error) {
		var l *leg
		if err == nil {
			if l, err = c.newLeg(stream); err != nil {
				discard(stream, nil)
			}
		}
		if err != nil {
			err = fmt.Errorf("open the media: %w", err)
		}
		then(l, err)
	}, discard)
}

func (l *leg) tellMedia(status CallStatus) {
	if l != nil && l.stream.Update != nil {
		update, status := l.stream.Update, status // Copied here, so that a call with no media allocates none.
		l.updates.Offer(func() { update(status) })
	}
}

func (l *leg) closeMedia() {
	if l == nil {
		return
	}
	if l.stream.Close != nil {
		l.updates.Insist(l.stream.Close)
	}
	l.stream.Update, l.stream.Close = nil, nil
}
