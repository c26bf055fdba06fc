package controlling

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Done gets the answer to a request that a test originated.
type Done = func(*sip.Response, error)

// Origination is a request that a test makes the server send. <mcptt-calling-group-id> names its group.
type Origination struct {
	To   xmlbody.URI
	Body sipserver.Body
	// Headers replace the server's own of the same name. One with no value only removes.
	Headers []sip.Header
}

var (
	errUnreachable = errors.New("the user has no open connection")
	errNoGroup     = errors.New("Info.CallingGroup names no group")
	errNoCall      = errors.New("the user is in no such call")
)

func (o *Origination) finish(req *sip.Request) *sip.Request {
	for _, h := range o.Headers {
		sipsyntax.Remove(req, h.Name())
	}
	for _, h := range o.Headers {
		if h.Value() != "" {
			req.AppendHeader(h)
		}
	}
	return req
}

// Notify sends a MESSAGE through the user's mailbox.
func (s *Server) Notify(o Origination, done Done) error {
	if err := o.To.Validate(); err != nil {
		return fmt.Errorf("user: %w", err)
	}
	u := s.user(s.registrar.Open(o.To))
	if _, err := s.request(sip.MESSAGE, u, o.Body); err != nil {
		return err
	}
	s.adopt(o)
	u.Notifications.Post(registrar.Letter{AnyAnswer: true, Done: done, Build: func() (*sip.Request, error) {
		req, err := s.request(sip.MESSAGE, u, o.Body)
		if err != nil {
			return nil, err
		}
		return o.finish(req), nil
	}})
	return nil
}

// adopt makes the group's priority what the test says it is, so that the client's next request is judged by it.
func (s *Server) adopt(o Origination) *group {
	g := s.group(o.Body.Info.CallingGroup)
	if info := o.Body.Info; info.SessionType == xmlbody.Private && info.CallingUser != "" {
		g = s.pairOf(s.user(s.registrar.Open(o.To)), s.user(s.registrar.Open(info.CallingUser)))
	}
	if g != nil {
		s.setPriority(g, o.Body.Info.Indications, o.Body.Info.CallingUser)
	}
	return g
}

// Call invites a user to a group's call.
func (s *Server) Call(o Origination, done Done) error {
	a := s.registrar.Find(o.To)
	if a == nil || a.Flow() == nil {
		return errUnreachable
	}
	g := s.adopt(o)
	if g == nil {
		return errNoGroup
	}
	l, c := s.newLine(s.user(a)), s.callFor(g, o.Body.Info.SessionType)
	if o.Body.Info.SessionType == "" {
		o.Body.Info.SessionType = c.sessionType()
	}
	req, err := s.offer(l, o.Body, g.priority)
	if err == nil {
		s.dial(l, c, o.finish(req), l.awaited(done))
	}
	return err
}

// Reinvite sends a re-INVITE in a user's call.
func (s *Server) Reinvite(o Origination, done Done) error {
	l, err := s.find(o.To, o.Body.Info.CallingGroup)
	if err != nil {
		return err
	}
	priority := l.priority(s.adopt(o))
	if _, err := s.request(sip.INVITE, l.user, o.Body); err != nil {
		return err
	}
	l.dialog.Reinvite(func() *sip.Request {
		req, err := s.offer(l, o.Body, priority)
		if err != nil {
			return nil
		}
		return o.finish(req)
	}, l.awaited(done))
	return nil
}

// Info sends an INFO in a user's call.
func (s *Server) Info(o Origination, done Done) error {
	l, err := s.find(o.To, o.Body.Info.CallingGroup)
	if err != nil {
		return err
	}
	req, err := s.request(sip.INFO, l.user, o.Body)
	if err == nil {
		l.user.Protect(req)
		l.dialog.Send(o.finish(markAsInfo(req)), l.awaited(done))
	}
	return err
}

// Bye ends a user's part in a group's call or, with no group, its latest dialog.
func (s *Server) Bye(id, group xmlbody.URI, done func(error)) error {
	l, err := s.find(id, group)
	switch {
	case err != nil:
	case group == "":
		s.hangUp(l, done)
	default:
		s.release(l, l.callOn(group), done)
	}
	return err
}

// find returns a user's line in a group's call or, with no group, its latest.
func (s *Server) find(id, group xmlbody.URI) (found *line, err error) {
	if a := s.registrar.Find(id); a != nil {
		for _, l := range s.user(a).lines {
			if group == "" || l.callOn(group) != nil {
				found = l
			}
		}
	}
	if found == nil {
		return nil, errNoCall
	}
	return found, nil
}

// awaited returns done, and sees to it that it is called even if the server hangs up first.
func (l *line) awaited(done Done) Done {
	l.awaiting = append(l.awaiting, &done)
	return func(res *sip.Response, err error) {
		l.awaiting = without(l.awaiting, &done)
		done(res, err)
	}
}
