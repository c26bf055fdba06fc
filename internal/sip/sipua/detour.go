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
	notBefore  time.Duration
}

func (l *Link) route(size int, use func(*Flow)) {
	main, d := l.Flow(), &l.detour
	if main == nil || main.reliable() {
		use(main)
		return
	}
	large := size+len(main.via)+branchSize+len(crlf) > maxDatagramRequest
	switch {
	case d.patience.armed():
		d.held = append(d.held, use)
	case d.flow.usable() && (large || d.flow.requests > 0): // a small request must not overtake a large one
		use(d.flow)
	case large && d.cancelDial == nil && l.agent.now() >= d.notBefore:
		d.held = append(d.held, use)
		l.dialDetour()
	default:
		use(main)
	}
}

// dialDetour goes on dialling after the held requests have left by UDP: on a slow path that also drops large
// datagrams, TCP is the only way through for the next try.
func (l *Link) dialDetour() {
	d, target := &l.detour, l.Target()
	target.Transport = TCP
	if server := l.flow.remote; server.IsValid() {
		target.Host, target.Port = server.Addr().String(), server.Port()
	}
	l.agent.arm(&d.patience, detourPatience, func() { d.release(l.Flow()) })
	d.cancelDial = l.connect(target, func(f *Flow, err error) {
		d.cancelDial, d.flow = nil, f
		if err != nil {
			l.agent.config.Logger.Debug("large SIP requests go by UDP", "error", err)
			d.notBefore, f = l.agent.now()+detourPause, l.Flow()
		} else {
			f.lost = func(error) { l.loseDetour(f) }
		}
		d.release(f)
	})
}

// loseDetour treats a connection that ended without a word, as when a firewall accepts it, like a refused one.
func (l *Link) loseDetour(f *Flow) {
	if d := &l.detour; d.flow == f && !f.spoke {
		d.notBefore = l.agent.now() + detourPause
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

func (l *Link) dropDetour(cause error, grace time.Duration) {
	d := &l.detour
	if d.cancelDial != nil {
		d.cancelDial()
	}
	if d.flow != nil {
		d.flow.close(cause, grace)
	}
	d.release(nil)
	*d = detour{}
}
