package participating

import (
	"cmp"
	"context"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

var errUnreachable = errors.New("participating: no open flow to the user")

// clientSide faces the served users.
type clientSide struct {
	side
	// arrivals orders the protected requests until they are opened, and their group is known.
	arrivals order
	served   map[xmlbody.URI]*served // by MCPTT ID
}

// served is a user whose request was relayed.
type served struct {
	identity xmlbody.URI
	binding  sipserver.Binding
}

func (c *clientSide) heard(user, identity xmlbody.URI, flow *sipua.Flow) {
	c.agent.Lock()
	defer c.agent.Unlock()
	s := c.served[user.Canonical()]
	if s == nil {
		s = new(served)
		put(&c.served, user, s)
	}
	s.identity = identity
	s.binding.Heard(flow)
}

// fromController takes a receipt or a notification for a served user, whom <mcptt-request-uri> names
// (12.1.2.2, 12.1.2.3). Without the receipt a client could not know that its alert was acknowledged.
func (f *Function) fromController(from *side, tx *sipua.ServerTx) {
	n, refusal := openAndRead(tx.Request.Clone(), f.config.ControllingProtection, readMessage)
	if refusal != nil {
		f.relay.logRefusal(refusal)
		tx.Respond(refusal)
		return
	}
	if !f.admit(tx, n.urgent()) {
		return
	}
	place := f.controllers.order.join(n.info.RequestURI, "")
	f.work(from, tx, place, func(ctx context.Context) *sip.Response {
		res, err := f.terminate(ctx, n, place)
		if err != nil {
			f.config.Logger.Warn("notification not delivered", "user", n.info.RequestURI, "cause", err)
			return sipsyntax.NewResponse(n.request, 480)
		}
		return res
	})
}

func (f *Function) terminate(ctx context.Context, n *notification, place *place) (*sip.Response, error) {
	protection, err := f.relay.protectionOf(ctx, n.info.RequestURI)
	if err != nil {
		return nil, err
	}
	answer, err := f.clients.deliver(ctx, n, protection, place)
	if err != nil {
		return nil, err
	}
	return f.relay.passBack(n, answer, protection), nil
}

func (c *clientSide) deliver(ctx context.Context, n *notification, protection *sipmsg.Protection, place *place) (*sip.Response, error) {
	identity, flow := c.find(n.info.RequestURI)
	if flow == nil {
		return nil, errUnreachable
	}
	req, err := n.readdress(identity, cmp.Or(sipserver.Claimed(n.request), identity))
	if err != nil {
		return nil, err
	}
	sipserver.CopyBody(req, n.request)
	if err := protect(req, protection); err != nil {
		return nil, err
	}
	answer, err := c.exchange(ctx, flow, req, place)
	if err != nil {
		c.failed(n.info.RequestURI, flow)
	}
	return answer, err
}

// failed has the next notification try another of the user's flows first.
func (c *clientSide) failed(user xmlbody.URI, flow *sipua.Flow) {
	c.agent.Lock()
	defer c.agent.Unlock()
	c.served[user.Canonical()].binding.Failed(flow)
}

func (c *clientSide) find(user xmlbody.URI) (identity xmlbody.URI, flow *sipua.Flow) {
	c.agent.Lock()
	defer c.agent.Unlock()
	if s := c.served[user.Canonical()]; s != nil {
		return s.identity, s.binding.Flow()
	}
	return "", nil
}
