package mcptttest

import (
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Answer says how to treat one request. The zero value is the usual treatment.
type Answer struct {
	// Status from 300 up rejects the request, which then has no effect. A 2xx replaces 200.
	Status int
	// Warning goes in the response, with WarningText or else its usual text.
	Warning     sipmsg.WarningCode
	WarningText string
	// RetryAfter and Headers go in a rejection.
	RetryAfter time.Duration
	Headers    []sip.Header

	// Indications go in the body of the response, and override those of the receipt for a MESSAGE or of the
	// re-INVITE that confirms a REFER. What they deny does not take effect.
	Indications emergency.Indications
	// Info makes the 2xx to an INVITE carry warning 149, and an INFO with these indications follow the ACK. What
	// they deny does not take effect. For a 149 whose INFO never comes, set Warning alone.
	Info emergency.Indications
	// InfoFirst sends that INFO just ahead of the 2xx.
	InfoFirst bool
	// NoReceipt leaves out the receipt for a MESSAGE, or the re-INVITE that confirms a REFER.
	NoReceipt bool
	// Disconnect accepts a REFER and then fails its call, which only [Options].OnMedia hears of.
	Disconnect bool

	// Delay makes the request wait before it is handled, and Hold until the channel is closed. Later requests
	// overtake it.
	Delay time.Duration
	Hold  <-chan struct{}
	// Drop ignores the request and its repeats. An INVITE still gets 100.
	Drop bool
	// Unanswered acts on a request other than INVITE, but loses the response.
	Unanswered bool

	// When, if set, keeps the answer for a request of which it reports true. It must not call the server.
	When func(Request) bool
	// Repeat keeps the answer in the script after use.
	Repeat bool
}

// Script queues answers for the next requests of a method, from any user, once they have passed authentication.
// "INVITE" includes re-INVITE. ACK, CANCEL, BYE and OPTIONS cannot be scripted, and a subscription to the reg event
// package only by an answer with When. With no answers, it empties the method's queue.
func (s *Server) Script(method string, answers ...Answer) {
	method = strings.ToUpper(method)
	s.change(func() {
		if len(answers) == 0 {
			delete(s.script, method)
			return
		}
		s.script[method] = append(s.script[method], answers...)
	})
}

func (s *Server) nextAnswer(r *controlling.Request) Answer {
	method := string(r.Tx.Request.Method)
	for i, answer := range s.script[method] {
		if answer.When == nil && registrar.IsRegSubscription(r.Tx.Request) {
			continue
		}
		if answer.When != nil && !answer.When(newRequest([]byte(r.Tx.Request.String()), r.Tx.Flow.Transport(), nil)) {
			continue
		}
		if !answer.Repeat {
			s.script[method] = slices.Delete(s.script[method], i, i+1)
		}
		return answer
	}
	return Answer{}
}

// perform treats a request as the script says.
func (s *Server) perform(r *controlling.Request, serve func(*controlling.Request)) {
	answer, restarts := s.nextAnswer(r), s.restarts
	act := func() {
		if restarts == s.restarts && !r.Tx.Answered() { // neither lost in a crash nor cancelled
			s.wake()
			s.registrar.Batch(func() { s.act(r, answer, serve) })
		}
	}
	actOnTime := act
	if answer.Delay > 0 {
		actOnTime = func() { s.agent.AfterFunc(answer.Delay, act) }
	}
	switch {
	case answer.Drop:
	case answer.Hold != nil:
		s.workers.Go(func() {
			select {
			case <-answer.Hold:
				s.change(actOnTime)
			case <-s.ctx.Done():
			}
		})
	default:
		actOnTime()
	}
}

func (s *Server) act(r *controlling.Request, answer Answer, serve func(*controlling.Request)) {
	req, warning := r.Tx.Request, sipmsg.Warning{Code: answer.Warning, Text: answer.WarningText}
	if !r.Tx.Flow.Closed() {
		r.From.Heard(r.Tx.Flow, req)
	}
	if answer.Status < 300 {
		r.Script = controlling.Script{
			Warning: warning, Indications: answer.Indications, Info: answer.Info, InfoFirst: answer.InfoFirst,
			NoReceipt: answer.NoReceipt, Disconnect: answer.Disconnect, Unanswered: answer.Unanswered,
		}
		if answer.Status >= 200 {
			r.Script.Status = answer.Status
		}
		serve(r)
		return
	}
	res := s.controlling.Refuse(req, answer.Status, answer.Indications)
	sipserver.Warn(res, req, warning)
	if answer.RetryAfter > 0 {
		sipserver.Add(res, "Retry-After", sipserver.Seconds(answer.RetryAfter))
	}
	for _, h := range answer.Headers {
		res.AppendHeader(h)
	}
	r.Respond(res)
}
