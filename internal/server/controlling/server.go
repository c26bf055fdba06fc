// Package controlling is the MCPTT server behind mcptttest: a controlling function for alerts and priority group
// calls (TS 24.379 6.3.3, 10.1, 12.1.3), and as much of a participating function as its own users need.
//
// The agent's lock guards everything here. Whatever decides the order of messages is a slice, never a map, so that
// a simulation replays.
package controlling

import (
	"log/slog"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/arbiter"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Config is the server's policy, and its ties to its owner.
type Config struct {
	PSI, PreEstablishedPSI, ControllingPSI xmlbody.URI
	// Domain is that of ad hoc groups.
	Domain string

	Groups     []GroupPolicy
	ListedOnly bool

	Dialect sipmsg.Dialect
	// Priorities, unless it is zero, holds the only Resource-Priority values that are understood.
	Priorities        sipmsg.Priorities
	MinSessionExpires time.Duration
	// SessionExpires, if set, is the longest session interval.
	SessionExpires time.Duration
	// TNG2 ends a group's emergency. Zero is never.
	TNG2  time.Duration
	Media sipmsg.Media
	// Plane, if set, carries floor control and speech.
	Plane *arbiter.Plane
	// Location is the configuration that each client gets when it arrives, if any.
	Location []byte
	// ForwardLocations passes the reports of a user with an alert on to those who have heard of it.
	ForwardLocations bool

	// Screen sees each request in a dialog, and passes it to serve unless it answers it itself.
	Screen func(r *Request, serve func(*Request))
	// OnMedia is told what the media plane of a pre-established session would say.
	OnMedia func(Media)
	// OnExpiry is called when a timer has changed a group's state.
	OnExpiry func()
	Logger   *slog.Logger
}

// Request is a request whose sender is known.
type Request struct {
	Tx   *sipua.ServerTx
	From *registrar.Account
	Body sipmsg.Body
	// Remote is whether another participating function sent it for one of its users.
	Remote bool
	Script Script
}

// Respond answers the request, with the protection that its sender is due.
func (r *Request) Respond(res *sip.Response) {
	r.From.Protect(res)
	r.Tx.Respond(res)
}

// Script bends the handling of one request that would be accepted.
type Script struct {
	// Status replaces 200.
	Status  int
	Warning sipmsg.Warning
	// Indications go in the body of the 2xx, and Info in an INFO. The server does only what they admit to.
	Indications, Info emergency.Indications
	InfoFirst         bool
	NoReceipt         bool
	Disconnect        bool
	Unanswered        bool
}

// Server holds the groups, their alerts and their calls.
type Server struct {
	Quirks Quirks

	config    Config
	agent     *sipua.Agent
	registrar *registrar.Registrar
	relay     *participating.Relay

	groups  []*group
	byID    map[xmlbody.URI]*group
	users   map[*registrar.Account]*user
	lines   []*line
	serials int
}

// New returns a server for the users of a registrar.
func New(agent *sipua.Agent, r *registrar.Registrar, config Config) (*Server, error) {
	s := &Server{
		config: config, agent: agent, registrar: r,
		byID: map[xmlbody.URI]*group{}, users: map[*registrar.Account]*user{},
	}
	r.OnArrival = s.arrived
	for _, policy := range config.Groups {
		g := s.addGroup(policy)
		g.listed = true
		for _, id := range policy.Members {
			s.affiliate(s.user(r.Open(id)), g)
		}
	}
	var err error
	data := directory{s}
	s.relay, err = participating.NewRelay(participating.Config{
		Users: data, Affiliations: data, Aliases: data, Routes: data, Logger: config.Logger,
	})
	return s, err
}

// Serve answers a request that is not in one of the server's dialogs.
func (s *Server) Serve(r *Request) {
	req := r.Tx.Request
	if r.Body.Info != nil {
		r.From.UsesClient(r.Body.Info.ClientID)
	}
	switch {
	case req.Method == sip.REGISTER:
		s.respond(r, s.registrar.Register(r.From, r.Tx, r.Body))
	case registrar.IsRegSubscription(req):
		s.respond(r, s.registrar.SubscribeToRegistration(r.From, r.Tx))
	case req.Method == sip.PUBLISH && sipsyntax.HasToken(req, "Event", "poc-settings"):
		s.respond(r, s.registrar.PublishSettings(r.From, req, r.Body))
	case !r.Remote && !r.From.Served():
		s.respond(r, sipserver.Refuse(req, 404, sipmsg.WarningUnknownUser))
	case req.Method == sip.MESSAGE:
		s.respond(r, s.message(r))
	case req.Method == sip.PUBLISH:
		s.respond(r, s.publish(r))
	case req.Method == sip.SUBSCRIBE:
		s.respond(r, s.subscribe(r))
	case req.Method == sip.INVITE:
		s.invite(r)
	case req.Method == sip.REFER:
		s.refer(r)
	default:
		r.Respond(notAllowed(req))
	}
}

func notAllowed(req *sip.Request) *sip.Response {
	res := sipsyntax.NewResponse(req, 405)
	sipserver.Add(res, "Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, INFO, MESSAGE, REFER, REGISTER, PUBLISH, SUBSCRIBE")
	return res
}

// respond answers a request other than INVITE, with what the script adds to a success.
func (s *Server) respond(r *Request, res *sip.Response) {
	if res.IsSuccess() {
		r.Script.mark(res, r.Tx.Request)
		s.say(res, r.Script.Indications)
	}
	if !r.Script.Unanswered {
		r.Respond(res)
	}
}

func (script *Script) mark(res *sip.Response, req *sip.Request) {
	if script.Status != 0 {
		res.StatusCode, res.Reason = script.Status, sipsyntax.Reason(script.Status)
	}
	sipserver.Warn(res, req, script.Warning)
}

// Refuse returns a failure response whose body, if there are indications, holds them.
func (s *Server) Refuse(req *sip.Request, status int, says emergency.Indications) *sip.Response {
	res := sipsyntax.NewResponse(req, status)
	s.say(res, says)
	return res
}

func (s *Server) say(res *sip.Response, says emergency.Indications) {
	s.attach(res, sipserver.Body{Info: xmlbody.Info{Indications: says}})
}

// attach is for bodies of the server's own making, which only a script's nonsense can spoil.
func (s *Server) attach(m sip.Message, body sipserver.Body) {
	if err := body.Attach(m, s.form()); err != nil {
		s.config.Logger.Error("body left out", "cause", err)
	}
}

func (s *Server) form() xmlbody.Form {
	if s.config.Dialect&sipmsg.PlainIndicators != 0 {
		return xmlbody.PlainIndicators
	}
	return xmlbody.SchemaForm
}

func (s *Server) early() bool { return s.config.Dialect&sipmsg.EarlyDraft != 0 }

// Restarted forgets the calls, whose dialogs went with the agent's reset.
func (s *Server) Restarted() {
	lines := s.lines
	s.lines = nil
	for _, g := range s.groups {
		g.call = nil
	}
	for _, l := range lines {
		l.calls = nil
		s.abandon(l)
	}
}
