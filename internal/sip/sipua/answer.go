package sipua

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const statusBadInfoPackage = 469

var (
	errAnswered    = fmt.Errorf("%w: the INVITE was cancelled or answered before", ErrEnded)
	errOutOfOrder  = errors.New("CSeq is out of order")
	errInfoPackage = errors.New("its Info-Package is not one that this call takes")
	errGlare       = errors.New("it crossed an offer of ours, and its sender should try again")
)

// unackedAnswer is our 2xx to an INVITE, repeated until its ACK comes (RFC 3261 13.3.1.4).
type unackedAnswer struct {
	cseq     uint32
	first    bool // it set the dialog up
	hasOffer bool // the INVITE had none, so the ACK brings the answer
	repeats  repeater
}

// Accept answers an initial INVITE with the 2xx res, to which it adds the session timer's headers, and returns the
// dialog. Our requests in it take path; if that is a Flow, they follow the peer to a new one. If the 2xx cannot be
// sent, the dialog ends at once through OnEnd.
func (tx *ServerTx) Accept(path Path, res *sip.Response, auth *Authenticator, handler DialogHandler) *Dialog {
	a, req := tx.Flow.agent, tx.Request
	tx.shareTag(res)
	d := &Dialog{
		agent: a, path: path, auth: auth, handler: handler, state: established,
		key:        dialogKey{req.CallID().Value(), tx.tag},
		remoteTag:  sipsyntax.Tag(req, "From"),
		local:      sipsyntax.Value(res, "To"),
		remote:     sipsyntax.Value(req, "From"),
		contact:    "<" + tx.Flow.Contact("") + ">",
		target:     uriOf(sipsyntax.Value(req, "From")), // in case the INVITE has no Contact
		routes:     sipsyntax.List(req, "Record-Route"),
		remoteCSeq: req.CSeq().SeqNo,
	}
	err := errAnswered
	if !tx.answered {
		if c := tx.Flow.connection; c != nil && c.keepsCalls && c.flow.usable() {
			c.keep(d)
		}
		err = d.agree(tx, res)
	}
	if err != nil {
		d.state = ended
		a.later(func() { d.report(err) })
		return d
	}
	d.unacked.first = true
	a.addDialog(d)
	return d
}

// agree sends a 2xx to an INVITE or UPDATE, and applies it.
func (d *Dialog) agree(tx *ServerTx, res *sip.Response) error {
	req := tx.Request
	d.shareContact(res)
	if sipsyntax.Header(req, "Recv-Info") != nil && sipsyntax.Header(res, "Recv-Info") == nil { // RFC 6086 5.2.3
		res.AppendHeader(d.recvInfo())
	}
	interval, refresher := d.grantInterval(req, res)
	wire, err := tx.respond(res)
	if err != nil || d.state == ended {
		return err
	}
	if req.IsInvite() {
		d.awaitAck(tx, bytes.Clone(wire))
		d.earlyAnswer = nil
	}
	d.refreshTarget(req)
	d.follow(tx.Flow)
	d.startSession(interval, refresher)
	return nil
}

// follow moves a dialog that is tied to a flow to the one that the peer now uses.
func (d *Dialog) follow(f *Flow) {
	switch path := d.path.(type) {
	case *Flow, nil:
		d.path = f
	case *Redial:
		path.Usual = f
	}
}

func (d *Dialog) awaitAck(tx *ServerTx, wire []byte) {
	flow := tx.Flow
	d.unacked = &unackedAnswer{cseq: tx.Request.CSeq().SeqNo, hasOffer: len(tx.Request.Body()) == 0}
	d.unacked.repeats.start(d.agent, func() { flow.sendResponse(wire) }, func() {
		d.stopAwaitingAck()
		d.drop(ErrNoAck)
	})
}

func (d *Dialog) stopAwaitingAck() {
	answer := d.unacked
	if answer == nil {
		return
	}
	answer.repeats.stop()
	d.unacked = nil
	if d.leaving && answer.first {
		d.sendBye() // it was held back for this
	}
	d.nextTurn()
}

func (d *Dialog) receiveAck(ack *sip.Request) {
	if d.unacked == nil || d.unacked.cseq != ack.CSeq().SeqNo {
		return
	}
	d.stopAwaitingAck()
	if d.state == established && d.handler.OnAck != nil {
		d.handler.OnAck(ack)
	}
}

// receive follows RFC 3261 12.2.2.
func (d *Dialog) receive(tx *ServerTx) {
	req := tx.Request
	if tag := sipsyntax.Tag(req, "From"); tag != d.remoteTag { // only while our INVITE is unanswered
		d.remoteTag, d.remoteCSeq = tag, 0
	}
	if req.CSeq().SeqNo < d.remoteCSeq {
		tx.refuse(sip.StatusInternalServerError, errOutOfOrder)
		return
	}
	d.remoteCSeq = req.CSeq().SeqNo
	if f := tiedFlow(d.path); f != nil && !f.usable() {
		d.follow(tx.Flow)
	}
	switch {
	case req.Method == sip.BYE:
		tx.Reply(sip.StatusOK)
		d.receiveBye()
	case d.state == ended:
		tx.refuse(sip.StatusCallTransactionDoesNotExists, ErrEnded)
	case req.Method == sip.OPTIONS:
		tx.Respond(capabilities(req))
	case req.Method == sip.PRACK:
		tx.refuse(sip.StatusCallTransactionDoesNotExists, errUnknownPrack)
	case req.Method == sip.INFO && !d.acceptsInfo(req):
		tx.refuse(statusBadInfoPackage, errInfoPackage, d.recvInfo())
	case req.IsInvite() && d.inbound != nil: // RFC 3261 14.2
		tx.refuse(sip.StatusInternalServerError, errEarlyOffer, d.agent.retrySoon())
	case d.crossesOurOffer(req):
		tx.refuse(sip.StatusRequestPending, errGlare)
	case d.handler.OnRequest == nil:
		tx.refuse(sip.StatusNotImplemented, errNoHandler)
	default:
		if tx.dialog = d; req.IsInvite() {
			d.stopAwaitingAck() // the peer has our 2xx, or it would not go on (RFC 5407 3.1.4)
			d.inbound = tx
		}
		d.handler.OnRequest(tx)
	}
}

// crossesOurOffer reports glare (RFC 3261 14.2, RFC 3311 5.2, RFC 5407 3.1.5).
func (d *Dialog) crossesOurOffer(req *sip.Request) bool {
	offers := req.IsInvite() || req.Method == sip.UPDATE && len(req.Body()) > 0
	return offers && (d.outbound != nil || d.unacked != nil && d.unacked.hasOffer)
}

// answered notes the final response to a request of the peer's.
func (d *Dialog) answered(tx *ServerTx) {
	if d.inbound == tx {
		d.inbound = nil
		d.nextTurn()
	}
}

// acceptsInfo also lets through INFO that names no package, the legacy usage of RFC 6086 3.
func (d *Dialog) acceptsInfo(req *sip.Request) bool {
	name, _ := sipsyntax.Cut(sipsyntax.Value(req, "Info-Package"), ';')
	return name == "" || slices.ContainsFunc(d.handler.InfoPackages, func(p string) bool { return strings.EqualFold(p, name) })
}

func (d *Dialog) recvInfo() sip.Header {
	return sip.NewHeader("Recv-Info", strings.Join(d.handler.InfoPackages, ", "))
}
