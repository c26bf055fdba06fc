package participating

import (
	"context"
	"sync"

	"github.com/mcptt-go/sdk/xmlbody"
)

// order keeps each user's requests in the order of their arrival. A request waits until the user's last one has
// been sent on. If one for the same group is in progress, it waits for that one's answer instead, so that not
// even a lossy path can swap an alert and its cancellation, while a silent controlling function holds up only its
// own groups.
type order struct {
	mu   sync.Mutex
	last map[lane]*place
}

// lane is a user's requests for one group or, with no group, for all.
type lane struct{ user, group xmlbody.URI }

// place is one request's position. Its methods may be called more than once.
type place struct {
	after          <-chan struct{} // nil at the front
	sent, answered chan struct{}
	markSent       func()
	leave          func()
}

func (o *order) join(user, group xmlbody.URI) *place {
	ofUser, ofGroup := lane{user: user.Canonical()}, lane{user.Canonical(), group.Canonical()}
	p := &place{sent: make(chan struct{}), answered: make(chan struct{})}
	p.markSent = sync.OnceFunc(func() { close(p.sent) })
	p.leave = sync.OnceFunc(func() {
		o.remove(p, ofUser, ofGroup)
		p.markSent()
		close(p.answered)
	})

	o.mu.Lock()
	defer o.mu.Unlock()
	if o.last == nil {
		o.last = map[lane]*place{}
	}
	if ahead := o.last[ofGroup]; ahead != nil {
		p.after = ahead.answered
	} else {
		if ahead := o.last[ofUser]; ahead != nil {
			p.after = ahead.sent
		}
		o.last[ofUser] = p
	}
	o.last[ofGroup] = p
	return p
}

func (o *order) remove(p *place, lanes ...lane) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, l := range lanes {
		if o.last[l] == p {
			delete(o.last, l)
		}
	}
}

// wait reports whether the request's turn came in time.
func (p *place) wait(ctx context.Context) bool {
	if p.after != nil {
		select {
		case <-p.after:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
