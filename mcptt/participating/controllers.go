package participating

import (
	"context"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
)

// controllerSide faces the controlling functions, with one link to each next hop, made when first needed.
type controllerSide struct {
	side
	hops map[sipua.Target]*hop
}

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
	link, up := f.hop(target)
	if up != nil {
		select {
		case <-up:
		case <-ctx.Done():
			return nil, fmt.Errorf("connecting to %v: %w", target, ctx.Err())
		}
	}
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
