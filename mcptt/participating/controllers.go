package participating

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/xmlbody"
)

// controllerSide faces the controlling functions, with one link to each next hop, made when first needed.
type controllerSide struct {
	side
	hops map[sipua.Target]*hop

	mu sync.Mutex
	// known has, for each host that requests were sent to, the functions that they were for.
	known map[netip.Addr]map[xmlbody.URI]bool
}

var errNeedsTLS = errors.New("the route has a sips: PSI, and its Server is not tls://")

func (c *controllerSide) remember(link *sipua.Link, psi xmlbody.URI) {
	c.agent.Lock()
	flow := link.Flow()
	c.agent.Unlock()
	if flow == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	functions := c.known[hostOf(flow)]
	put(&functions, psi, true)
	c.known[hostOf(flow)] = functions
}

// isFromController reports whether a request at a listener is a controlling function's, which need not use the
// connection that we opened (RFC 3261 18.1.1). Where its host brings the requests of clients too, the asserted
// identity decides.
func (f *Function) isFromController(tx *sipua.ServerTx) bool {
	host := hostOf(tx.Flow)
	f.controllers.mu.Lock()
	defer f.controllers.mu.Unlock()
	functions := f.controllers.known[host]
	if !f.config.trusts(host) {
		return functions != nil
	}
	return !f.config.AssertIdentities && functions[assertedIdentity(tx.Request).Canonical()]
}

func hostOf(flow *sipua.Flow) netip.Addr { return flow.Remote().Addr().Unmap().WithZone("") }

// hop is a link and a way to wait for it. The agent's lock guards it.
type hop struct {
	link *sipua.Link
	up   chan struct{} // closed, and replaced, each time that the link comes up
}

// forward is step 12.
func (f *Function) forward(ctx context.Context, route Route, req *sip.Request, place *place) (*sip.Response, error) {
	target, err := sipua.ParseTarget(route.Server)
	if err != nil {
		return nil, fmt.Errorf("the route's Server: %w", err)
	}
	if isSIPS(route.PSI) && target.Transport != sipua.TLS {
		return nil, errNeedsTLS
	}
	link, up := f.hop(target)
	if up != nil {
		select {
		case <-up:
		case <-ctx.Done():
			return nil, fmt.Errorf("connecting to %v: %w", target, ctx.Err())
		}
	}
	f.controllers.remember(link, route.PSI)
	return f.controllers.exchange(ctx, link, req, place)
}

// hop returns the link to a target and, if it is down, what to wait for.
func (f *Function) hop(target sipua.Target) (link *sipua.Link, up <-chan struct{}) {
	c := &f.controllers
	c.agent.Lock()
	defer c.agent.Unlock()
	h := c.hops[target]
	if h == nil {
		h = f.connect(target)
		c.hops[target] = h
	}
	if h.link.Flow() != nil {
		return h.link, nil
	}
	h.link.Hurry()
	return h.link, h.up
}

func (f *Function) connect(target sipua.Target) *hop {
	h := &hop{up: make(chan struct{})}
	h.link = f.controllers.agent.Connect(sipua.LinkConfig{
		Targets: []sipua.Target{target}, TLS: f.config.TLS, Dial: f.config.Dial,
		OnChange: func(up bool, err error) {
			if !up {
				f.config.Logger.Warn("controlling function out of reach", "server", target, "cause", err)
				return
			}
			close(h.up)
			h.up = make(chan struct{})
		},
	})
	return h
}
