package calls

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Stream is the app's end of a leg's media, as mcptt.Stream documents it.
type Stream struct {
	Local  sipmsg.Media
	Update func(Status)
	Close  func()
}

// mediaLimit is how long the app has to open its media.
const mediaLimit = 2 * time.Second

// openMedia gives the call a leg, unless it has one, and goes on unless the call has ended.
// An emergency goes ahead without speech rather than not at all.
func (c *Call) openMedia(priority emergency.Priority, fail func(error), then func()) {
	if c.leg != nil {
		then()
		return
	}
	vital := priority == emergency.Emergency
	use := func(l *leg, err error) {
		switch {
		case !c.goesOn():
			l.closeMedia()
		case err != nil:
			fail(err)
		default:
			c.leg, l.call = l, c
			then()
		}
	}
	if c.HasFloorControl() {
		use = c.set.addingPlane(vital, use)
	}
	c.set.openLeg(c.target.ID, func(l *leg, err error) {
		if err != nil && vital && c.goesOn() {
			c.set.host.Problem(fmt.Errorf("the emergency call goes ahead without speech: %w", err))
			l, err = c.set.newLeg(Stream{})
		}
		use(l, err)
	})
}

// openLeg asks the app for its end of the media.
func (s *Set) openLeg(target wire.URI, then func(*leg, error)) {
	if s.settings.Media == nil {
		then(s.newLeg(Stream{}))
		return
	}
	open := func(ctx context.Context) (Stream, error) { return s.settings.Media(ctx, target) }
	inTime := func(stream Stream, err error) {
		var l *leg
		if err == nil {
			l, err = s.newLeg(stream)
		}
		if err != nil {
			err = fmt.Errorf("open the media: %w", err)
		}
		then(l, err)
	}
	late := func(stream Stream, err error) {
		if err == nil {
			l, _ := s.newLeg(stream)
			l.closeMedia()
		}
	}
	app.Ask(s.loop, mediaLimit, open, inTime, late)
}

// newLeg closes a stream that it cannot use.
func (s *Set) newLeg(stream Stream) (l *leg, err error) {
	l = &leg{set: s, stream: stream, updates: app.Queue{Workers: s.loop.Workers()}}
	l.negotiator, err = sipmsg.NewNegotiator(s.withAddress(stream.Local))
	if err != nil {
		l.closeMedia()
		return nil, &wire.FieldError{Field: "Stream.Local", Err: err}
	}
	return l, nil
}

func (s *Set) withAddress(local sipmsg.Media) sipmsg.Media {
	if !local.Address.IsValid() {
		local.Address = s.network.LocalAddress()
	}
	return local
}

// SetMedia moves the app's end of an active call, or of the session that carries it.
func (c *Call) SetMedia(local sipmsg.Media) error {
	if err := c.requireStage(Active); err != nil {
		return err
	}
	return c.leg.setLocal(local)
}

// setLocal changes our end, and tells the peer by re-INVITE.
func (l *leg) setLocal(local sipmsg.Media) error {
	if err := l.negotiator.SetLocal(l.describe(local)); err != nil {
		return &wire.FieldError{Field: "local", Err: err}
	}
	l.stream.Local = local
	l.dialog.Refresh()
	return nil
}

// takeAnswer keeps the call even if the answer is of no use: what the network granted
// stands, and the app decides whether a call without speech is worth having.
func (l *leg) takeAnswer(sdp []byte) {
	if early := l.dialog.EarlyAnswer(); sdp == nil && early != nil {
		body, _ := sipmsg.ReadBody(early) // The lack of an answer is reported below.
		sdp = body.SDP
	}
	remote, err := l.negotiator.TakeAnswer(sdp)
	switch {
	case err == nil:
		l.setRemote(remote)
	case l.stream.Local.SpeechPort != 0 && (sdp != nil || l.mediaVersion == 0):
		l.set.host.Problem(fmt.Errorf("the network's SDP answer: %w", err))
	}
}

func (l *leg) setRemote(remote sipmsg.Media) {
	if !reflect.DeepEqual(remote, l.remote) {
		l.remote = remote
		l.mediaVersion++
	}
	if l.plane != nil {
		l.plane.SetRemote(remote)
	}
}

func (l *leg) publish() {
	if l.call != nil {
		l.call.publish()
	} else if l.session != nil {
		l.tellMedia(Status{Remote: l.remote, Session: l.session})
	}
}

// tellMedia passes a status to the app's stream. l may be nil.
func (l *leg) tellMedia(status Status) {
	if l != nil && l.stream.Update != nil {
		update, status := l.stream.Update, status // Copied here, so that a call with no media allocates none.
		l.updates.Offer(func() { update(status) })
	}
}

// closeMedia closes the app's stream, once, and the floor control port. l may be nil.
func (l *leg) closeMedia() {
	if l == nil {
		return
	}
	if l.plane != nil {
		l.plane.Close()
	}
	if l.stream.Close != nil {
		l.updates.Insist(l.stream.Close)
	}
	l.stream.Update, l.stream.Close = nil, nil
}
