package sipua

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

var (
	errNoPrack      = errors.New("the peer did not acknowledge the provisional response")
	errUnknownPrack = errors.New("it acknowledges no provisional response that waits for it")
	errEarlyOffer   = errors.New("the INVITE has no answer yet")
)

// early is our side of the dialog that a provisional response to an INVITE begins (RFC 3261 12.1), and the
// reliable ones among those responses (RFC 3262 3).
type early struct {
	invite  *ServerTx
	key     dialogKey
	rseq    uint32
	unacked bool
	next    *sip.Response // waits for the PRACK of the one before
	repeats repeater
}

// respondEarly sends a provisional response other than 100 to an INVITE, reliably if the INVITE requires that.
func (tx *ServerTx) respondEarly(res *sip.Response) {
	a, req := tx.Flow.agent, tx.Request
	tx.shareTag(res)
	if tx.early == nil {
		tx.early = &early{invite: tx, key: dialogKey{req.CallID().Value(), tx.tag}, rseq: uint32(a.random.Uint64() >> 34)}
		a.early[tx.early.key] = tx.early
	}
	switch e := tx.early; {
	case !sipsyntax.HasToken(req, "Require", "100rel"):
		_, _ = tx.respond(res) // the failure is logged and answered
	case !hasSDP(req) && !hasSDP(res) && tx.dialog == nil:
		// The first reliable response would have to make the offer (RFC 3262 5), so that is left to the 2xx.
	case e.unacked:
		e.next = res
	default:
		e.sendReliably(res)
	}
}

func hasSDP(m sip.Message) bool {
	const mediaType = "application/sdp"
	return strings.Contains(strings.ToLower(sipsyntax.Value(m, "Content-Type")), mediaType) ||
		bytes.Contains(bytes.ToLower(m.Body()), []byte(mediaType))
}

func (e *early) sendReliably(res *sip.Response) {
	tx := e.invite
	e.rseq++
	res.AppendHeader(sip.NewHeader("Require", "100rel"))
	sipsyntax.Set(res, "RSeq", strconv.FormatUint(uint64(e.rseq), 10))
	if sipsyntax.Header(res, "Contact") == nil {
		res.AppendHeader(sip.NewHeader("Contact", "<"+tx.Flow.Contact("")+">"))
	}
	if _, err := tx.respond(res); err != nil {
		return
	}
	e.unacked = true
	e.repeats.start(tx.Flow.agent, func() { tx.Flow.sendResponse(tx.last) }, func() {
		tx.Flow.agent.report(tx.Request, refusal(tx.Request, sip.StatusGatewayTimeout, errNoPrack))
		tx.abort(sip.StatusGatewayTimeout)
	})
}

// end follows the INVITE's final response. A PRACK that crosses it is still owed its 200.
func (e *early) end() {
	if e == nil {
		return
	}
	a := e.invite.Flow.agent
	e.repeats.stop()
	e.next = nil
	forget := func() {
		if a.early[e.key] == e {
			delete(a.early, e.key)
		}
	}
	if e.unacked {
		a.AfterFunc(transactionTimeout, forget)
	} else {
		forget()
	}
}

// earlyOf returns the early dialog that takes a request, or nil.
func (a *Agent) earlyOf(req *sip.Request) *early {
	if len(a.early) == 0 {
		return nil
	}
	e := a.early[dialogKey{req.CallID().Value(), sipsyntax.Tag(req, "To")}]
	if e == nil || sipsyntax.Tag(req, "From") != sipsyntax.Tag(e.invite.Request, "From") {
		return nil
	}
	setsUp := !e.invite.answered && e.invite.dialog == nil
	if req.Method == sip.PRACK || setsUp && needsCall(req) {
		return e
	}
	return nil
}

func (e *early) receive(tx *ServerTx) {
	switch req := tx.Request; {
	case req.Method == sip.PRACK:
		e.receivePrack(tx)
	case req.Method == sip.BYE: // RFC 3261 15
		tx.Reply(sip.StatusOK)
		e.invite.abort(sip.StatusRequestTerminated)
	case req.Method == sip.OPTIONS:
		tx.Respond(capabilities(req))
	case req.Method == sip.UPDATE && len(req.Body()) == 0:
		tx.Reply(sip.StatusOK)
	default: // RFC 3261 14.2, RFC 3311 5.2
		tx.refuse(sip.StatusInternalServerError, errEarlyOffer, tx.Flow.agent.retrySoon())
	}
}

func (e *early) receivePrack(tx *ServerTx) {
	rack := strings.Fields(strings.ToUpper(sipsyntax.Value(tx.Request, "RAck")))
	if !e.unacked || !slices.Equal(rack, strings.Fields(rackOf(e.rseq, e.invite.Request.CSeq().SeqNo))) {
		tx.refuse(sip.StatusCallTransactionDoesNotExists, errUnknownPrack)
		return
	}
	tx.Reply(sip.StatusOK)
	e.unacked = false
	e.repeats.stop()
	if next := e.next; next != nil {
		e.next = nil
		e.sendReliably(next)
	}
}

func rackOf(rseq, cseq uint32) string { return fmt.Sprintf("%d %d INVITE", rseq, cseq) }

// earlyPeer is one of those that have answered a try of our INVITE with a reliable provisional response.
type earlyPeer struct {
	tag    string
	cseq   uint32
	rseq   uint32
	answer *sip.Response // the first with SDP
}

// prack acknowledges a provisional response that is reliable and next in order (RFC 3262 4).
func (inv *invitation) prack(res *sip.Response) {
	rseq, err := strconv.ParseUint(sipsyntax.Value(res, "RSeq"), 10, 32)
	if err != nil || res.StatusCode == sip.StatusTrying || !sipsyntax.HasToken(res, "Require", "100rel") {
		return
	}
	peer := inv.earlyPeerOf(res)
	switch {
	case peer == nil && len(inv.earlyPeers) < maxForks:
		peer = &earlyPeer{tag: sipsyntax.Tag(res, "To"), cseq: res.CSeq().SeqNo}
		inv.earlyPeers = append(inv.earlyPeers, peer)
	case peer == nil || uint32(rseq) != peer.rseq+1:
		return
	}
	peer.rseq = uint32(rseq)
	if peer.answer == nil && hasSDP(res) {
		peer.answer = res
	}
	d, view := inv.dialog, inv.dialog
	if inv.first {
		view = d.fork(inv.tx.request)
		view.establish(res)
		view.refreshTarget(res)
	}
	req := sip.NewRequest(sip.PRACK, sip.Uri{})
	req.AppendHeader(sip.NewHeader("RAck", rackOf(peer.rseq, peer.cseq)))
	d.start(view.address(req, d.nextCSeq()), func(*sip.Response, error) {}) // if it fails, so does the INVITE
}

func (inv *invitation) earlyPeerOf(res *sip.Response) *earlyPeer {
	for _, peer := range inv.earlyPeers {
		if peer.tag == sipsyntax.Tag(res, "To") && peer.cseq == res.CSeq().SeqNo {
			return peer
		}
	}
	return nil
}

// EarlyAnswer returns the reliable provisional response that brought the SDP answer to the dialog's latest
// successful INVITE, or nil. The 2xx then need not repeat the answer (RFC 3262 5).
func (d *Dialog) EarlyAnswer() *sip.Response { return d.earlyAnswer }
