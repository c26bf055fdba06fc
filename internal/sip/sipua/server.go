package sipua

import (
	"bytes"
	"container/list"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	maxPendingBytes = 128 << 20
	// tryingDelay is how long an INVITE may go unanswered before it gets 100 (RFC 3261 17.2.1).
	tryingDelay = 200 * time.Millisecond
	// ringingLimit is how long an INVITE may wait for its final response.
	ringingLimit = 3 * time.Minute
	// answerLimit is how long any other request is kept for its answer, well after its sender has given up.
	answerLimit = 2 * transactionTimeout
)

// serverKey identifies a server transaction (RFC 3261 17.2.3). It includes Call-ID and CSeq, so that a peer whose
// branches are not unique cannot have a new request taken for a repeat.
type serverKey string

func newServerKey(req *sip.Request, top via, method sip.RequestMethod) serverKey {
	number := strconv.FormatUint(uint64(req.CSeq().SeqNo), 10)
	return serverKey(top.branch() + "\n" + top.hop + "\n" + req.CallID().Value() + "\n" + number + string(method))
}

// ServerTx is a request that we received. It may be answered after the handler has returned.
type ServerTx struct {
	Request *sip.Request
	Flow    *Flow

	key      serverKey
	origin   serverKey // what every fork of the request shares, if that is remembered
	size     int
	early    *early  // once an INVITE has had a provisional response
	dialog   *Dialog // if the request is part of one
	tag      string  // the To tag that our responses share
	last     []byte  // the response to repeat
	answered bool
	onCancel func()
	timer    Timer
	repeats  repeater
	entry    *list.Element // in the flow's dependants, while the agent holds the transaction
}

// Answered reports whether the request has had its final response, or can no longer get one.
func (tx *ServerTx) Answered() bool { return tx.answered }

// OnCancel sets the function that learns that an unanswered INVITE is over: the peer cancelled it, its
// connection or dialog was lost, or it rang for three minutes. The agent has then answered it.
func (tx *ServerTx) OnCancel(fn func()) { tx.onCancel = fn }

// Reply responds with a bare status.
func (tx *ServerTx) Reply(status int) { tx.Respond(sipsyntax.NewResponse(tx.Request, status)) }

// Respond sends a response; after the final one it does nothing. A response that is too large or has a line break
// in a header is replaced by 500. A 2xx to an initial INVITE belongs in Accept.
func (tx *ServerTx) Respond(res *sip.Response) {
	switch {
	case tx.answered:
	case tx.Request.IsInvite() && res.IsProvisional() && res.StatusCode != sip.StatusTrying:
		tx.respondEarly(res)
	case tx.dialog != nil && res.IsSuccess() && refreshesTarget(tx.Request.Method):
		_ = tx.dialog.agree(tx, res) // the peer got 500 instead, which leaves the dialog as it was
	default:
		_, _ = tx.respond(res) // the failure is logged and answered
	}
}

// respond returns the bytes that it sent, which are valid until the next message is encoded.
func (tx *ServerTx) respond(res *sip.Response) ([]byte, error) {
	tx.shareTag(res)
	wire, err := tx.Flow.encodeResponse(res)
	if err != nil {
		tx.Flow.agent.config.Logger.Warn("SIP response not sent", "status", res.StatusCode, "error", err)
		res = newResponse(tx.Request, sip.StatusInternalServerError, tx.Flow.warning("response not sent: "+err.Error()))
		tx.shareTag(res)
		wire, _ = tx.Flow.encodeResponse(res)
	}
	if wire != nil {
		tx.Flow.sendResponse(wire)
	}
	if res.IsProvisional() {
		tx.last = bytes.Clone(wire)
	} else {
		tx.complete(wire, res.IsSuccess())
	}
	return wire, err
}

// shareTag gives every response the To tag of the first (RFC 3261 8.2.6.2).
func (tx *ServerTx) shareTag(res *sip.Response) {
	if res.StatusCode == sip.StatusTrying {
		return
	}
	tag := sipsyntax.Tag(res, "To")
	if tx.tag == "" {
		if tx.tag = tag; tag == "" {
			tx.tag = sipsyntax.NewToken()
		}
	}
	if tag != tx.tag {
		sipsyntax.Set(res, "To", sipsyntax.WithTag(sipsyntax.Value(res, "To"), tx.tag))
	}
}

func (tx *ServerTx) complete(wire []byte, success bool) {
	a := tx.Flow.agent
	tx.answered = true
	tx.release()
	tx.early.end()
	if !success {
		delete(a.answers.responses, tx.origin) // the next fork is judged afresh
	}
	switch invite, reliable := tx.Request.IsInvite(), tx.Flow.reliable(); {
	case invite && !success && !reliable: // timers G and H
		tx.last = bytes.Clone(wire)
		tx.hold()
		tx.repeats.start(a, func() { tx.Flow.sendResponse(tx.last) }, tx.release)
	case invite: // RFC 6026 7.1: repeats of the INVITE are absorbed
		a.remember(tx.key, nil)
	case !reliable: // timer J
		a.remember(tx.key, bytes.Clone(wire))
	}
	if tx.dialog != nil {
		tx.dialog.answered(tx)
	}
}

// await keeps a request that its handler left unanswered.
func (tx *ServerTx) await() {
	a := tx.Flow.agent
	tx.hold()
	if !tx.Request.IsInvite() {
		a.arm(&tx.timer, answerLimit, tx.release)
		return
	}
	limit, status := ringingLimit, sip.StatusTemporarilyUnavailable
	if expires, ok := sipsyntax.Seconds(sipsyntax.Value(tx.Request, "Expires")); ok && expires > 0 && expires < limit {
		limit, status = expires, sip.StatusRequestTerminated // RFC 3261 13.3.1
	}
	a.arm(&tx.timer, tryingDelay, func() {
		a.arm(&tx.timer, limit-tryingDelay, func() { tx.abort(status) })
		if tx.last == nil {
			tx.Reply(sip.StatusTrying)
		}
	})
}

func (tx *ServerTx) hold() {
	a := tx.Flow.agent
	a.servers[tx.key] = tx
	a.pendingBytes += tx.size
	tx.entry = tx.Flow.dependants.PushBack(tx)
}

func (tx *ServerTx) release() {
	if tx.entry == nil {
		return
	}
	a := tx.Flow.agent
	delete(a.servers, tx.key)
	a.pendingBytes -= tx.size
	tx.Flow.dependants.Remove(tx.entry)
	tx.entry = nil
	tx.timer.Stop()
	tx.repeats.stop()
}

// abort answers in the handler's place, and tells it.
func (tx *ServerTx) abort(status int) {
	if tx.answered {
		return
	}
	tx.Reply(status)
	if tx.onCancel != nil {
		tx.onCancel()
	}
}

func (tx *ServerTx) flowLost(error) {
	if heir := tx.Flow.heir(); heir != nil && !tx.answered {
		tx.Flow, tx.entry = heir, heir.dependants.PushBack(tx)
		return
	}
	defer tx.release()
	if tx.Request.IsInvite() {
		tx.abort(sip.StatusRequestTerminated)
	}
}

// absorbRepeat reports whether a request was seen before, and if so repeats its response.
func (a *Agent) absorbRepeat(f *Flow, key serverKey) bool {
	wire, seen := a.answers.responses[key]
	if tx := a.servers[key]; tx != nil {
		wire, seen = tx.last, true
	}
	if wire != nil {
		f.sendResponse(wire)
	}
	return seen
}

func (a *Agent) receiveAck(ack *sip.Request, invite serverKey) {
	if tx := a.servers[invite]; tx != nil && tx.answered {
		tx.release()
		a.remember(invite, nil) // timer I
	} else if d := a.dialogOf(ack); d != nil {
		d.receiveAck(ack)
	}
}

// receiveCancel follows RFC 3261 9.2.
func (a *Agent) receiveCancel(f *Flow, cancel *sip.Request, invite serverKey) {
	_, answered := a.answers.responses[invite]
	switch tx := a.servers[invite]; {
	case tx != nil:
		res := sipsyntax.NewResponse(cancel, sip.StatusOK)
		tx.shareTag(res)
		f.sendOnce(res)
		tx.abort(sip.StatusRequestTerminated)
	case answered:
		f.replyOnce(cancel, sip.StatusOK)
	default:
		f.replyOnce(cancel, sip.StatusCallTransactionDoesNotExists)
	}
}

// repeater repeats a final response to an INVITE until it is stopped (RFC 3261 13.3.1.4 and 17.2.1).
type repeater struct{ next, limit Timer }

func (r *repeater) start(a *Agent, repeat, giveUp func()) {
	interval := t1
	var again func()
	again = func() {
		interval = min(2*interval, t2)
		a.arm(&r.next, interval, again)
		repeat()
	}
	a.arm(&r.next, interval, again)
	a.arm(&r.limit, transactionTimeout, func() {
		r.stop()
		giveUp()
	})
}

func (r *repeater) stop() {
	r.next.Stop()
	r.limit.Stop()
}
