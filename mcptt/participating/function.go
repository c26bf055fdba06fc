package participating

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Function is a participating function on the network. Its methods are safe for concurrent use.
type Function struct {
	relay  *Relay
	config *Config
	// The clients' agent has the listeners, and the controllers' has the connections that the function opens.
	clients     clientSide
	controllers controllerSide

	pending atomic.Int64
	workers sync.WaitGroup
	ctx     context.Context
	stop    context.CancelFunc
}

// side is where requests come from, and where the other side's go.
type side struct {
	agent *sipua.Agent
	order order
}

// New checks a configuration and returns a function that serves nothing yet. The caller must close it.
func New(config Config) (*Function, error) {
	relay, err := NewRelay(config)
	if err != nil {
		return nil, err
	}
	if len(config.Trusted) == 0 {
		return nil, errors.New("participating: Config.Trusted is empty, so every request would be refused")
	}
	f := &Function{relay: relay, config: &relay.config}
	f.ctx, f.stop = context.WithCancel(context.Background())
	f.clients.agent = sipua.New(sipua.Config{OnRequest: f.fromListener, Logger: f.config.Logger})
	f.controllers.agent = sipua.New(sipua.Config{OnRequest: f.fromLink, NoRedirects: true, Logger: f.config.Logger})
	f.controllers.hops = map[sipua.Target]*hop{}
	f.controllers.known = map[netip.Addr]map[xmlbody.URI]bool{}
	return f, nil
}

// ServeTCP takes over a listener and serves it in the background.
func (f *Function) ServeTCP(l net.Listener) { f.clients.agent.ServeStream(l, sipua.TCP) }

// ServeTLS is [Function.ServeTCP] for a listener that does TLS, such as one from [crypto/tls.NewListener].
func (f *Function) ServeTLS(l net.Listener) { f.clients.agent.ServeStream(l, sipua.TLS) }

// ServeUDP takes over a socket and serves it in the background.
func (f *Function) ServeUDP(conn net.PacketConn) { f.clients.agent.ServePacket(conn) }

// Close answers the requests in progress with 503, rolls their implicit affiliations back and closes every socket.
// It cancels the context of each call to the host's code and waits for it to return.
func (f *Function) Close() error {
	f.stop()
	for _, agent := range []*sipua.Agent{f.clients.agent, f.controllers.agent} {
		// Once the lock has been free, no worker can start.
		agent.Lock()
		agent.Unlock() //nolint:staticcheck // a barrier
	}
	f.workers.Wait()
	f.clients.agent.Close()
	f.controllers.agent.Close()
	return nil
}

func (f *Function) fromListener(tx *sipua.ServerTx) {
	if f.isFromController(tx) {
		f.fromController(&f.clients.side, tx)
	} else {
		f.fromClient(tx)
	}
}

func (f *Function) fromLink(tx *sipua.ServerTx) { f.fromController(&f.controllers.side, tx) }

// fromClient takes a request of the originating side.
func (f *Function) fromClient(tx *sipua.ServerTx) {
	req, flow := tx.Request, tx.Flow
	if !f.config.trusts(flow.Remote().Addr()) {
		f.config.Logger.Warn("request from an untrusted peer", "peer", flow.Remote())
		tx.Respond(notAllowed(req, "an untrusted peer"))
		return
	}
	if f.config.AssertIdentities && sipsyntax.Header(req, sipserver.AssertedIdentity) == nil {
		sipserver.Assert(req, sipserver.Claimed(req))
	}
	if f.config.Keys != nil {
		f.fromProtectedClient(tx)
		return
	}
	n, refusal := readNotification(req)
	if refusal != nil {
		f.relay.logRefusal(refusal)
		tx.Respond(refusal)
		return
	}
	if !f.admit(tx, n.urgent()) {
		return
	}
	place := f.clients.order.join(assertedIdentity(req), n.group())
	f.work(&f.clients.side, tx, place, func(ctx context.Context) *sip.Response { return f.originate(ctx, n, flow, place) })
}

// originate relays the request of a client, which came over flow.
func (f *Function) originate(ctx context.Context, n *notification, flow *sipua.Flow, place *place) *sip.Response {
	return f.relay.handle(ctx, n, func(ctx context.Context, route Route, onward *sip.Request) (*sip.Response, error) {
		f.clients.heard(n.sender.ID, assertedIdentity(n.request), flow)
		return f.forward(ctx, route, onward, place)
	})
}

func assertedIdentity(req *sip.Request) xmlbody.URI {
	return sipserver.FirstURI(req, sipserver.AssertedIdentity)
}

// admit is step 1. If it reports true, the request counts as pending until its work ends.
func (f *Function) admit(tx *sipua.ServerTx, urgent bool) bool {
	if f.ctx.Err() != nil {
		tx.Reply(503)
		return false
	}
	limit := int64(f.config.MaxPending)
	if urgent {
		limit += int64(f.config.EmergencyReserve)
	}
	if f.pending.Add(1) <= limit {
		return true
	}
	f.pending.Add(-1)
	f.config.Logger.Warn("request refused under overload", "limit", limit)
	tx.Respond(f.relay.tryLater(tx.Request))
	return false
}

// work answers tx with the result of job, which runs in its turn and off the agent's lock. The answer goes out on
// time, and the user's next request moves up, even if the host's code ignores its context.
func (f *Function) work(from *side, tx *sipua.ServerTx, place *place, job func(context.Context) *sip.Response) {
	ctx, cancel := context.WithTimeout(f.ctx, f.config.Timeout)
	result := make(chan *sip.Response, 1)
	f.workers.Go(func() {
		var res *sip.Response
		if place.wait(ctx) {
			res = job(ctx)
		}
		f.pending.Add(-1)
		result <- res
	})
	f.workers.Go(func() {
		defer cancel()
		defer place.leave()
		var res *sip.Response
		select {
		case res = <-result:
		case <-ctx.Done():
		}
		from.agent.Lock()
		defer from.agent.Unlock()
		switch {
		case f.ctx.Err() != nil && (res == nil || !res.IsSuccess()):
			tx.Reply(503)
		case res == nil:
			tx.Reply(504)
		default:
			tx.Respond(res)
		}
	})
}

// exchange sends a request and waits for its answer.
func (s *side) exchange(ctx context.Context, path sipua.Path, req *sip.Request, place *place) (*sip.Response, error) {
	type answer struct {
		res *sip.Response
		err error
	}
	answers := make(chan answer, 1)
	s.agent.Lock()
	if err := ctx.Err(); err != nil {
		s.agent.Unlock()
		return nil, err
	}
	tx := s.agent.Send(path, req, nil, func(res *sip.Response, err error) { answers <- answer{res, err} })
	s.agent.Unlock()
	place.markSent()

	select {
	case a := <-answers:
		return a.res, a.err
	case <-ctx.Done():
		s.agent.Lock()
		defer s.agent.Unlock()
		tx.Abandon()
		return nil, ctx.Err()
	}
}
