package participating

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// XML protection is hop by hop (6.6): what one side sent is opened with its keys, and protected anew for the other.

// fromProtectedClient takes a request that cannot be read until the host has given the sender's keys. Any such
// request may be an alert, so it can draw on the reserve until it proves to be none.
func (f *Function) fromProtectedClient(tx *sipua.ServerTx) {
	if !f.admit(tx, true) {
		return
	}
	overloaded := f.pending.Load() > int64(f.config.MaxPending)
	req, flow := tx.Request.Clone(), tx.Flow
	arrival := f.clients.arrivals.join(assertedIdentity(req), "")
	f.work(&f.clients.side, tx, arrival, func(ctx context.Context) *sip.Response {
		n, refusal := f.relay.read(ctx, req)
		if refusal == nil && overloaded && !n.urgent() {
			refusal = f.relay.tryLater(req)
		}
		if refusal != nil {
			f.relay.logRefusal(refusal)
			return refusal
		}
		place := f.clients.order.join(assertedIdentity(req), n.group())
		context.AfterFunc(ctx, place.leave)
		arrival.leave()
		if !place.wait(ctx) {
			return nil
		}
		return f.originate(ctx, n, flow, place)
	})
}

// read is readNotification for a request that may be protected. It changes req.
func (r *Relay) read(ctx context.Context, req *sip.Request) (*notification, *sip.Response) {
	if r.config.Keys == nil || req.Method != sip.MESSAGE {
		return readNotification(req)
	}
	user, err := r.identify(ctx, req)
	if err != nil {
		return nil, r.refuse(req, err)
	}
	protection, err := r.protectionOf(ctx, user.ID)
	if err != nil {
		return nil, r.refuse(req, err)
	}
	n, refusal := openAndRead(req, protection, readNotification)
	if refusal == nil {
		n.sender = user
	}
	return n, refusal
}

func (r *Relay) protectionOf(ctx context.Context, user xmlbody.URI) (*sipmsg.Protection, error) {
	if r.config.Keys == nil {
		return nil, nil
	}
	return guard(func() (*sipmsg.Protection, error) { return r.config.Keys.Protection(ctx, user) })
}

type reader func(*sip.Request) (*notification, *sip.Response)

func openAndRead(req *sip.Request, protection *sipmsg.Protection, read reader) (*notification, *sip.Response) {
	if err := protection.Open(req); err != nil {
		return nil, sipmsg.Reject(req, err)
	}
	n, refusal := read(req)
	if refusal == nil {
		n.protection = protection
	}
	return n, refusal
}

// protect protects a notification. A part that is not well-formed can be neither encrypted nor sent in clear, and
// must not cost the alert: the mcptt-info part then goes on alone.
func protect(req *sip.Request, protection *sipmsg.Protection) error {
	if protection.Protect(req) == nil {
		return nil
	}
	body, err := sipmsg.ReadBody(req)
	if err != nil {
		return err
	}
	info := sipmsg.Part{Type: sipmsg.InfoType, Data: readablePart(body.Parts, sipmsg.InfoType, isInfo)}
	if err := sipmsg.SetBody(req, info); err != nil {
		return err
	}
	return protection.Protect(req)
}

func reprotect(res *sip.Response, from, to *sipmsg.Protection) error {
	if err := from.Open(res); err != nil {
		return err
	}
	return to.Protect(res)
}
