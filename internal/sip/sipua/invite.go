package sipua

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	// tryingDeadline and ringingDeadline limit the wait for a final response after a 100, and after any other 1xx.
	tryingDeadline  = transactionTimeout
	ringingDeadline = time.Minute
	// maxForks limits the 2xx from different peers that one INVITE acknowledges.
	maxForks = 16
)

// invitation is one INVITE or re-INVITE of ours: its deadline, its CANCEL and its ACKs.
type invitation struct {
	dialog *Dialog
	tx     *ClientTx
	first  bool                       // it sets the dialog up
	done   func(*sip.Response, error) // nil once it has been called

	deadline     Timer
	ringing      bool
	cancelWanted bool
	cancelSent   bool
	acks         []sentAck
	earlyPeers   []*earlyPeer
}

type sentAck struct {
	remoteTag string
	envelope  envelope
}

// Invite sends an INVITE that sets up a dialog. done gets the final response or an error, once, and the ACK is
// queued before it. An INVITE that gets only provisional responses is cancelled and fails with ErrTimeout.
func (a *Agent) Invite(path Path, req *sip.Request, auth *Authenticator, handler DialogHandler, done func(*sip.Response, error)) *Dialog {
	from := sipsyntax.Value(req, "From")
	if sipsyntax.TagOf(from) == "" {
		from = sipsyntax.WithTag(from, sipsyntax.NewToken())
		sipsyntax.Set(req, "From", from)
	}
	d := &Dialog{
		agent: a, path: path, auth: auth, handler: handler, onAnswer: done, caller: true,
		key:       dialogKey{sipsyntax.Value(req, "Call-ID"), sipsyntax.TagOf(from)},
		local:     from,
		target:    req.Recipient.String(),
		localCSeq: firstCSeq(req),
	}
	a.addDialog(d)
	if handler.EarlyAnswers {
		req.AppendHeader(sip.NewHeader("Supported", "100rel"))
	}
	d.sendFirstInvite(req)
	d.contact = sipsyntax.Value(req, "Contact") // not before the INVITE has left
	return d
}

func (d *Dialog) sendFirstInvite(req *sip.Request) {
	d.invite(outgoing{Request: req, uri: d.target, cseq: d.localCSeq}, func(res *sip.Response, err error) {
		switch success := err == nil && res.IsSuccess(); {
		case d.state == ended && success: // it crossed our CANCEL (RFC 3261 15)
			d.sendBye()
		case d.state == ended:
			d.left(err)
		case success:
			d.state = established
			d.takeSessionInterval(res)
			d.nextTurn()
			d.answer(res, nil)
		case err == nil && d.raiseInterval(res):
			d.nextCSeq()
			d.askForInterval(req)
			d.sendFirstInvite(req)
		default:
			d.handler.OnEnd = nil
			d.finish()
			d.answer(res, err)
			d.report(ErrEnded)
		}
	})
}

func (d *Dialog) answer(res *sip.Response, err error) {
	done := d.onAnswer
	if d.onAnswer = nil; done != nil && !d.hungUp {
		d.agent.protect(func() { done(res, err) })
	}
}

// establish takes the peer's half of the dialog from a 2xx (RFC 3261 12.1.2).
func (d *Dialog) establish(res *sip.Response) {
	if tag := sipsyntax.Tag(res, "To"); tag != d.remoteTag {
		d.remoteTag, d.remoteCSeq = tag, 0
	}
	d.remote = sipsyntax.Value(res, "To")
	d.routes = sipsyntax.List(res, "Record-Route")
	slices.Reverse(d.routes)
}

func (d *Dialog) invite(req outgoing, done func(*sip.Response, error)) {
	inv := &invitation{dialog: d, first: d.state == inviting, done: done}
	inv.tx = d.start(req, inv.receive)
	d.outbound = inv
}

func (inv *invitation) receive(res *sip.Response, err error) {
	if err == nil && res.IsProvisional() {
		inv.prack(res)
		inv.proceed(res.StatusCode)
		return
	}
	if err == nil && res.IsSuccess() {
		inv.acknowledge(res)
	}
	if done := inv.done; done != nil {
		inv.release()
		done(res, err)
	}
}

// release lets go of what the transaction, which lingers for repeats, has no more use for.
func (inv *invitation) release() {
	inv.done, inv.tx.request.Request, inv.dialog.outbound = nil, nil, nil
	inv.deadline.Stop()
}

func (inv *invitation) proceed(status int) {
	a := inv.dialog.agent
	switch {
	case inv.cancelWanted:
		inv.cancel()
	case status > sip.StatusTrying && !inv.ringing:
		inv.ringing = true
		a.arm(&inv.deadline, ringingDeadline, inv.overdue)
		if report := inv.dialog.handler.OnRinging; report != nil && inv.first {
			a.protect(report)
		}
	case !inv.deadline.armed():
		a.arm(&inv.deadline, tryingDeadline, inv.overdue)
	}
}

// overdue gives up on a first INVITE at once. A re-INVITE waits for what its CANCEL brings, as the call goes on.
func (inv *invitation) overdue() {
	d := inv.dialog
	if !inv.first {
		inv.cancel()
		return
	}
	d.handler.OnEnd = nil
	d.leave()
	d.answer(nil, ErrTimeout)
	d.report(ErrEnded)
}

// cancel sends CANCEL as soon as RFC 3261 9.1 allows, which is after a 1xx. An INVITE that is not on the wire
// just ends.
func (inv *invitation) cancel() {
	inv.cancelWanted, inv.tx.finished = true, true
	inv.deadline.Stop()
	switch t := inv.tx.current; {
	case t.state == calling, inv.cancelSent:
	case t.state == proceeding:
		inv.cancelSent = true
		t.sendCancel()
	default:
		inv.tx.Abandon()
		inv.dialog.agent.later(func() { inv.receive(sip.NewResponse(sip.StatusRequestTerminated, ""), nil) })
	}
}

// acknowledge sends the ACK for a 2xx or its repeat. A 2xx from a second fork is also hung up (RFC 3261 13.2.2.4).
func (inv *invitation) acknowledge(res *sip.Response) {
	d, tag := inv.dialog, sipsyntax.Tag(res, "To")
	for _, ack := range inv.acks {
		if ack.remoteTag == tag || !inv.first {
			inv.sendAck(ack.envelope)
			return
		}
	}
	if len(inv.acks) == maxForks {
		return
	}
	request := inv.tx.request
	if len(inv.acks) > 0 {
		d = d.fork(request)
		defer d.sendBye()
	}
	d.earlyAnswer = nil
	if peer := inv.earlyPeerOf(res); peer != nil {
		d.earlyAnswer = peer.answer
	}
	if inv.first {
		d.establish(res)
	}
	d.refreshTarget(res)
	ack := d.address(sip.NewRequest(sip.ACK, sip.Uri{}), request.cseq)
	ack.credentials = request.credentials
	if encoded, err := d.agent.encodeRequest(ack, newBranch()); err == nil {
		encoded = encoded.kept()
		inv.acks = append(inv.acks, sentAck{tag, encoded})
		inv.sendAck(encoded)
	}
}

// fork returns the start of a dialog with another peer that our first INVITE has reached.
func (d *Dialog) fork(invite outgoing) *Dialog {
	return &Dialog{agent: d.agent, path: d.way(), auth: d.auth, key: d.key, local: d.local, target: invite.uri, localCSeq: d.localCSeq}
}

// sendAck prefers the INVITE's flow. If the ACK is lost, the 2xx comes again.
func (inv *invitation) sendAck(ack envelope) {
	path := inv.dialog.way()
	if f := inv.tx.current.flow; f.usable() {
		path = f
	}
	path.route(len(ack.data), func(f *Flow) { _ = f.sendRequest(ack) })
}
