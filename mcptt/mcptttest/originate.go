package mcptttest

import (
	"context"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Content is what a test has the server send to one user. No one else hears of it, and it raises no alert at the
// server. Its emergency and imminent peril indications do set the group's priority, except in an INFO, so that the
// client's next request is judged by what it was told.
type Content struct {
	// Info is the mcptt-info body. CallingGroup names the group, and with that the call; without it, a re-INVITE
	// or an INFO goes in the user's latest dialog. The session type "private" and CallingUser name a private
	// call instead. RequestURI defaults to the user.
	Info xmlbody.Info
	// Position goes in an emergency location report.
	Position location.Position
	// SDP replaces the server's own offer, and need not be valid.
	SDP []byte
	// Parts follow the others in the body.
	Parts []sipmsg.Part
	// Headers replace those of the same name, such as Answer-Mode or Resource-Priority. An empty one only removes.
	Headers []sip.Header
}

// Notify sends a MESSAGE, after the user's earlier notifications and once it is reachable, and returns the answer.
// An error means that none came.
func (s *Server) Notify(ctx context.Context, user xmlbody.URI, content Content) (sipmsg.Outcome, error) {
	return s.originate(ctx, s.controlling.Notify, user, content)
}

// Call invites a reachable user to a group's call, and returns the final response.
func (s *Server) Call(ctx context.Context, user xmlbody.URI, content Content) (sipmsg.Outcome, error) {
	return s.originate(ctx, s.controlling.Call, user, content)
}

// Reinvite sends a re-INVITE in a user's call, and returns the final response. It backs off after a 491.
func (s *Server) Reinvite(ctx context.Context, user xmlbody.URI, content Content) (sipmsg.Outcome, error) {
	return s.originate(ctx, s.controlling.Reinvite, user, content)
}

// SendInfo sends an INFO of the package g.3gpp.mcptt-info in a user's call, and returns the answer.
func (s *Server) SendInfo(ctx context.Context, user xmlbody.URI, content Content) (sipmsg.Outcome, error) {
	return s.originate(ctx, s.controlling.Info, user, content)
}

// Bye ends a user's part in a group's call, by BYE or, in a pre-established session, by a Disconnect. With no group
// it sends BYE in the user's latest dialog, which releases a pre-established session too.
func (s *Server) Bye(ctx context.Context, user, group xmlbody.URI) error {
	_, err := s.await(ctx, func(done controlling.Done) error {
		return s.controlling.Bye(user, group, func(err error) { done(nil, err) })
	})
	return err
}

// ConfigureLocation sends a user a location configuration (TS 24.379 13.2.2). Its reports come as MESSAGE requests.
func (s *Server) ConfigureLocation(ctx context.Context, user xmlbody.URI, configuration location.Configuration) (sipmsg.Outcome, error) {
	return s.sendLocation(ctx, user, configuration.Marshal)
}

// RequestLocation asks a user for a report (TS 24.379 13.2.3), which comes as a MESSAGE request.
func (s *Server) RequestLocation(ctx context.Context, user xmlbody.URI, request location.Request) (sipmsg.Outcome, error) {
	return s.sendLocation(ctx, user, request.Marshal)
}

func (s *Server) sendLocation(ctx context.Context, user xmlbody.URI, marshal func() ([]byte, error)) (sipmsg.Outcome, error) {
	document, err := marshal()
	if err != nil {
		return sipmsg.Outcome{}, fmt.Errorf("mcptttest: %w", err)
	}
	return s.Notify(ctx, user, Content{Parts: []sipmsg.Part{{Type: sipmsg.LocationType, Data: document}}})
}

type originator func(controlling.Origination, controlling.Done) error

func (s *Server) originate(ctx context.Context, send originator, user xmlbody.URI, c Content) (_ sipmsg.Outcome, err error) {
	o := controlling.Origination{To: user, Body: sipserver.Body{SDP: c.SDP, Info: c.Info, Others: c.Parts}, Headers: c.Headers}
	if !c.Position.IsZero() {
		if o.Body.Location, err = (location.Report{Emergency: true, Position: c.Position}).Marshal(); err != nil {
			return sipmsg.Outcome{}, fmt.Errorf("mcptttest: Content.Position: %w", err)
		}
	}
	res, err := s.await(ctx, func(done controlling.Done) error { return send(o, done) })
	if err != nil {
		return sipmsg.Outcome{}, err
	}
	if err := s.protectionOf(user).Open(res); err != nil {
		return sipmsg.Outcome{}, fmt.Errorf("mcptttest: %w", err)
	}
	return sipmsg.ReadResponse(res)
}

// await starts something under the lock and waits for the first call of its done.
func (s *Server) await(ctx context.Context, start func(controlling.Done) error) (*sip.Response, error) {
	type answer struct {
		res *sip.Response
		err error
	}
	answers := make(chan answer, 1)
	done := func(res *sip.Response, err error) {
		if res != nil {
			res = res.Clone() // the dialog goes on reading the original
		}
		select {
		case answers <- answer{res, named("mcptttest", err)}:
		default:
		}
	}
	s.change(func() {
		if err := start(done); err != nil {
			done(nil, err)
		}
	})
	select {
	case a := <-answers:
		return a.res, a.err
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-s.ctx.Done():
		return nil, ErrClosed
	}
}
