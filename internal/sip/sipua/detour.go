package sipua

import (
	"context"
	"time"
)

const (
	// maxDatagramRequest is the largest request that should go by UDP when the path's MTU is unknown.
	maxDatagramRequest = 1300
	// detourPatience is how long requests wait for TCP before they go by UDP after all.
	detourPatience = time.Second
	// detourPause is how long TCP is left alone after it has failed.
	detourPause = 10 * time.Second
)

// detour is the TCP connection that takes a UDP link's large requests (RFC 3261 18.1.1).
type detour struct {
	flow       *Flow
	cancelDial context.CancelFunc // nil unless dialling
	patience   Timer              // armed while requests are held
	held       []func(*Flow)
	heldSince  time.Duration
	notBefore  time.Duration
}

func (c *connection) route(size int, use func(*Flow)) {
	main, d := c.flow, &c.detour
	if main.closed || main.reliable() {
		use(main)
		return
	}
	large := size+len(main.via)+branchSize+len(crlf) > maxDatagramRequest
	switch {
	case d.patience.armed():
		d.held = append(d.held, use)
	case d.flow.usable() && (large || d.flow.requests > 0): // a small request must not overtake a large one
		use(d.flow)
	case large && d.cancelDial == nil && main.agent.now() >= d.notBefore:
		d.held = append(d.held, use)
		c.dialDetour()
	default:
		use(main)
	}
}

// dialDetour goes on dialling after the held requests have left by UDP: on a slow path that also drops large
// datagrams, TCP is the only way through for the next try.
func (c *connection) dialDetour() {
	a, d, target := c.link.agent, &c.detour, c.server()
	target.Transport = TCP
	if server := c.flow.remote; server.IsValid() {
		target.Host, target.Port = server.Addr().String(), server.Port()
	}
	d.heldSince = a.now()
	c.link.watchSoon()
	a.arm(&d.patience, detourPatience, func() { d.release(c.flow) })
	dial := func(ctx context.Context) (dialled, error) { return c.link.config.dial(ctx, target) }
	d.cancelDial = a.inBackground(dial, func(result dialled, err error) {
		d.cancelDial, d.flow = nil, nil
		if err != nil {
			a.config.Logger.Debug("large SIP requests go by UDP", "error", err)
			d.notBefore = a.now() + detourPause
			d.release(c.flow)
			return
		}
		f := c.newFlow(result, target)
		f.lost = func(error) { c.loseDetour(f) }
		d.flow = f
		d.release(f)
	})
}

// loseDetour treats a connection that ended without a word, as when a firewall accepts it, like a refused one.
func (c *connection) loseDetour(f *Flow) {
	if d := &c.detour; d.flow == f && !f.spoke {
		d.notBefore = f.agent.now() + detourPause
	}
}

// release sends the held requests in order, all on one flow.
func (d *detour) release(f *Flow) {
	held := d.held
	d.held = nil
	d.patience.Stop()
	for _, use := range held {
		use(f)
	}
}

func (c *connection) dropDetour(cause error, grace time.Duration) {
	d := &c.detour
	if d.cancelDial != nil {
		d.cancelDial()
	}
	if d.flow != nil {
		d.flow.close(cause, grace)
	}
	d.release(nil)
	*d = detour{}
}
