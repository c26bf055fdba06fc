package mcptttest

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"

	"github.com/mcptt-go/sdk/internal/server/arbiter"
	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/kms"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/xmlbody"
)

const domain = "mcptt.example"

// ErrClosed ends a wait that the server's Close cut short.
var ErrClosed = errors.New("mcptttest: the server is closed")

// Server is a running MCPTT network. Its fields do not change, and its methods are safe for concurrent use.
type Server struct {
	// URL is the TCP address, such as "tcp://127.0.0.1:40123". UDPURL has the same port.
	URL, UDPURL string
	// TLSURL and Certificate are set if [Options].TLS is, and XCAPRoot if [Options].XCAP is.
	TLSURL      string
	Certificate *x509.Certificate
	XCAPRoot    string
	// KMSURL is set if [Options].KMS is.
	KMSURL string

	// PSI is for clients, PreEstablishedPSI for their pre-established sessions, and ControllingPSI for a gateway
	// or a participating function.
	PSI, PreEstablishedPSI, ControllingPSI xmlbody.URI

	options Options
	kms     *kms.Server
	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	// The agent's lock guards the rest.
	agent       *sipua.Agent
	registrar   *registrar.Registrar
	controlling *controlling.Server
	plane       *arbiter.Plane // nil without Options.Floor
	script      map[string][]Answer
	restarts    int
	record      record
	media       []MediaEvent  // that OnMedia has yet to hear
	changed     chan struct{} // closed at the next change; nil while no one waits
}

// NewServer starts a server, which the caller must close. The options may be nil. Like [net/http/httptest.NewServer]
// it panics if it cannot.
func NewServer(options *Options) *Server {
	s, err := Start(options)
	if err != nil {
		panic(err)
	}
	return s
}

// Start is [NewServer] for a program: it returns the error.
func Start(options *Options) (*Server, error) {
	o := *cmp.Or(options, &Options{})
	o.PSI = cmp.Or(o.PSI, "sip:mcptt@"+domain)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.Listen == nil && o.Dial == nil {
		o.Dial = new(net.Dialer).DialContext
	}
	if err := o.validate(); err != nil {
		return nil, fmt.Errorf("mcptttest: Options.%w", err)
	}
	sockets, err := listen(&o)
	if err != nil {
		return nil, fmt.Errorf("mcptttest: %w", err)
	}
	s := &Server{
		PSI: o.PSI, PreEstablishedPSI: "sip:pre-established@" + domain, ControllingPSI: "sip:controlling@" + domain,
		options: o, script: map[string][]Answer{},
	}
	if err := s.assemble(sockets.host()); err != nil {
		sockets.close()
		return nil, fmt.Errorf("mcptttest: Options.%w", err)
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.serve(sockets)
	if o.OnMedia != nil {
		s.workers.Go(s.playMedia)
	}
	return s, nil
}

func (s *Server) assemble(host netip.Addr) (err error) {
	o := &s.options
	config := controlling.Config{
		PSI: s.PSI, PreEstablishedPSI: s.PreEstablishedPSI, ControllingPSI: s.ControllingPSI,
		Domain: domain, ForwardLocations: o.ForwardLocations,
		Groups: o.groupPolicies(), ListedOnly: o.ListedGroupsOnly,
		Dialect: o.Dialect, Priorities: o.Priorities, TNG2: o.EmergencyTimeout, Media: o.Media,
		MinSessionExpires: o.MinSessionExpires, SessionExpires: o.MaxSessionExpires,
		Screen: s.screenInDialog, OnMedia: s.queueMedia, OnExpiry: s.wake, Logger: o.Logger,
	}
	config.Media.Address = cmp.Or(o.Media.Address, host)
	if err := config.Media.Validate(); err != nil {
		return named("Media", err)
	}
	if o.Location != nil {
		if config.Location, err = o.Location.Marshal(); err != nil {
			return named("Location", err)
		}
	}
	s.agent = sipua.New(sipua.Config{OnRequest: s.screen, OnMessage: s.observe, Logger: o.Logger})
	s.plane = s.newMediaPlane(host)
	config.Plane = s.plane
	policy := o.policy()
	if o.KMS {
		s.kms, policy.OpenUpload = kms.New(kms.Options{Authorise: s.tokenOwner}), s.openUpload
	}
	s.registrar = registrar.New(s.agent, policy, o.Logger)
	for _, user := range o.Users {
		s.registrar.List(user.subscriber())
	}
	if s.controlling, err = controlling.New(s.agent, s.registrar, config); err != nil {
		return err
	}
	s.adopt(o.Quirks)
	return nil
}

// Close stops the server without a word to its clients, and leaves no goroutine or socket. What it recorded, and
// its state, can still be read.
func (s *Server) Close() {
	s.stop()
	s.agent.Close()
	s.closeMediaPlane()
	s.workers.Wait()
}

// Restart is a crash and an instant recovery. Connections, transactions and calls are gone. As a database would,
// the server keeps alerts, the groups' priorities, undelivered notifications, affiliations, registrations and the
// addresses of UDP users, whose undelivered notifications go again after five seconds.
func (s *Server) Restart() {
	s.change(func() {
		s.restarts++
		s.agent.Reset()
		s.registrar.Batch(func() {
			s.controlling.Restarted()
			s.registrar.Restarted()
		})
	})
}

// Forget drops every registration, service authorisation and digest nonce, without telling the clients.
func (s *Server) Forget() { s.change(s.registrar.Forget) }

// SetUser lists a user, or replaces the one with that ID: to withdraw a right, say, or to let a token expire.
func (s *Server) SetUser(user User) error {
	if err := user.validate(); err != nil {
		return fmt.Errorf("mcptttest: User.%w", err)
	}
	s.change(func() { s.registrar.List(user.subscriber()) })
	return nil
}

// Wait blocks until condition reports true. It asks at once, and again whenever a message has been handled or the
// server has changed in another way. The condition may call the server.
func (s *Server) Wait(ctx context.Context, condition func() bool) error {
	for {
		changed := s.nextChange()
		if condition() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.ctx.Done():
			return ErrClosed
		}
	}
}

func (s *Server) nextChange() <-chan struct{} {
	s.agent.Lock()
	defer s.agent.Unlock()
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.changed
}

// wake may come before the change that it announces, since a waiter needs the lock to look.
func (s *Server) wake() {
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// change runs work under the lock, unless the server is closed.
func (s *Server) change(work func()) {
	s.agent.Lock()
	defer s.agent.Unlock()
	if s.ctx.Err() == nil {
		s.wake()
		work()
	}
}

func (s *Server) queueMedia(event controlling.Media) {
	if s.options.OnMedia != nil {
		s.media = append(s.media, MediaEvent(event))
		s.wake()
	}
}

func (s *Server) playMedia() {
	_ = s.Wait(context.Background(), func() bool { // until Close
		s.agent.Lock()
		events := s.media
		s.media = nil
		s.agent.Unlock()
		for _, event := range events {
			s.options.OnMedia(event)
		}
		return false
	})
}
