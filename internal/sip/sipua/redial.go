package sipua

import (
	"context"
	"net"
	"time"
)

// Redial is the [Path] of a server that opens a connection, or a UDP socket, for each request.
type Redial struct {
	// Usual is the flow that the peer reached us on.
	Usual *Flow
	// Choose returns where to dial by UDP or TCP, or false for a request that takes the usual flow. A large request
	// is one that should not go by UDP (RFC 3261 18.1.1).
	Choose func(large bool) (Target, bool)
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)

	dialling bool
	waiting  []func()
}

func (r *Redial) route(size int, use func(*Flow)) {
	if r.dialling {
		r.waiting = append(r.waiting, func() { r.route(size, use) })
		return
	}
	target, chosen := r.Choose(size+len(r.Usual.via)+branchSize+len(crlf) > maxDatagramRequest)
	if !chosen {
		use(r.Usual)
		return
	}
	r.dialling = true
	// Dials that begin in one instant would leave their order to the scheduler, and a simulation would not replay.
	a := r.Usual.agent
	a.AfterFunc(a.Between(0, 100*time.Microsecond), func() { a.work.Go(func() { r.dial(target, use) }) })
}

func (r *Redial) dial(target Target, use func(*Flow)) {
	a := r.Usual.agent
	ctx, cancel := context.WithTimeout(a.ctx, dialTimeout)
	defer cancel()
	conn, err := r.Dial(ctx, target.Transport.String(), target.address())
	entered := a.enter(func() {
		var f *Flow
		if err == nil {
			f = a.openBriefly(conn, target.Transport)
		}
		use(f)
		waiting := r.waiting
		r.dialling, r.waiting = false, nil
		for _, route := range waiting {
			route()
		}
	})
	if !entered && err == nil {
		_ = conn.Close()
	}
}

// tiedFlow returns the flow that a server's path depends on, or nil for a client's.
func tiedFlow(path Path) *Flow {
	if redial, is := path.(*Redial); is {
		return redial.Usual
	}
	f, _ := path.(*Flow)
	return f
}

// openBriefly makes a flow that closes once its request has been answered.
func (a *Agent) openBriefly(conn net.Conn, transport Transport) (f *Flow) {
	if transport == UDP {
		f = a.openPackets(conn)
	} else {
		f = a.openStream(conn, transport)
	}
	f.closeWhenAnswered()
	return f
}

func (f *Flow) closeWhenAnswered() {
	f.agent.AfterFunc(transactionTimeout, func() {
		if f.requests > 0 && !f.closed {
			f.closeWhenAnswered()
			return
		}
		f.Close()
	})
}
