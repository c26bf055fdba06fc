package sipua

import (
	"errors"
	"fmt"
	"hash/maphash"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// singleHeaders are those of which a second line would make a request ambiguous (RFC 3261 7.3.1).
var singleHeaders = [...]string{"From", "To", "Call-ID", "CSeq", "Content-Length", "Content-Type", "Max-Forwards"}

var errVersion = fmt.Errorf("%w: the version is not SIP/2.0", sipsyntax.ErrMalformed)

// incoming is what was read from a socket. With no wire, it is a keep-alive.
type incoming struct {
	wire     []byte
	request  *sip.Request // with a fault, as much as a refusal needs, if that could be read
	response *sip.Response
	fault    error
}

// parse does the work that needs no lock.
func parse(wire []byte, fault error) incoming {
	in := incoming{wire: wire, fault: fault}
	if len(wire) == 0 {
		return in
	}
	var msg sip.Message
	if in.fault == nil {
		msg, in.fault = sipsyntax.Parse(wire)
	}
	if in.fault == nil {
		in.fault = checkHeaders(msg)
	}
	if in.fault != nil {
		in.request = sipsyntax.Salvage(wire)
		return in
	}
	in.request, _ = msg.(*sip.Request)
	in.response, _ = msg.(*sip.Response)
	return in
}

// checkHeaders makes sure of what transactions and dialogs rely on (RFC 3261 8.1.1).
func checkHeaders(msg sip.Message) error {
	for _, name := range [...]string{"Via", "From", "To", "Call-ID"} {
		if sipsyntax.Value(msg, name) == "" {
			return fmt.Errorf("%w: no %s", sipsyntax.ErrMalformed, name)
		}
	}
	if msg.CSeq() == nil {
		return fmt.Errorf("%w: no CSeq", sipsyntax.ErrMalformed)
	}
	req, ok := msg.(*sip.Request)
	if !ok {
		return nil
	}
	if !strings.EqualFold(req.SipVersion, "SIP/2.0") {
		return errVersion
	}
	if name := repeatedHeader(req); name != "" {
		return fmt.Errorf("%w: more than one %s", sipsyntax.ErrMalformed, name)
	}
	if req.CSeq().MethodName != req.Method {
		return fmt.Errorf("%w: CSeq names another method", sipsyntax.ErrMalformed)
	}
	for _, name := range [...]string{"From", "To"} {
		if _, err := sipsyntax.ParseAddress(sipsyntax.Value(req, name)); err != nil {
			return fmt.Errorf("%w: %s: %w", sipsyntax.ErrMalformed, name, err)
		}
	}
	return nil
}

func repeatedHeader(req *sip.Request) string {
	var seen [len(singleHeaders)]bool
	for _, h := range req.Headers() {
		name := h.Name() // the parser has given these their usual spelling
		for i, single := range singleHeaders {
			if name == single && seen[i] {
				return name
			}
			seen[i] = seen[i] || name == single
		}
	}
	return ""
}

func (f *Flow) receive(in incoming) {
	if f.closed {
		return
	}
	if len(in.wire) == 0 {
		f.receiveLineEnd()
		return
	}
	f.lineEnds, f.spoke = 0, true
	f.trace(false, in.wire)
	switch {
	case f.stranger:
		f.turnAway(in)
	case in.fault != nil:
		f.heard()
		f.answerFault(in.request, in.fault)
		f.agent.report(nil, fmt.Errorf("refused a message: %w", in.fault))
	case in.request != nil:
		f.heard()
		f.agent.receiveRequest(f, in.request, len(in.wire))
	default:
		f.receiveResponse(in.response)
	}
}

// receiveLineEnd tells a pong, one line end, from a ping, which is two and gets a pong (RFC 5626 4.4.1).
func (f *Flow) receiveLineEnd() {
	pong := f.monitor.takePong()
	f.heard()
	if pong || !f.reliable() {
		return
	}
	if f.lineEnds++; f.lineEnds == 2 {
		f.lineEnds = 0
		f.write([]byte(crlf))
	}
}

// answerFault refuses bad input, if enough of it could be read.
func (f *Flow) answerFault(req *sip.Request, fault error) {
	if req != nil && req.Method != sip.ACK {
		noteSource(req, topVia(req), f.remote)
		f.replyOnce(req, refusalStatus(fault), f.warning(fault.Error()))
	}
}

func refusalStatus(fault error) int {
	switch {
	case errors.Is(fault, ErrTooLarge):
		return sip.StatusMessageTooLarge
	case errors.Is(fault, ErrStranger):
		return sip.StatusForbidden
	case errors.Is(fault, errVersion):
		return sip.StatusVersionNotSupported
	default:
		return sip.StatusBadRequest
	}
}

func (f *Flow) warning(text string) sip.Header {
	return sip.NewHeader("Warning", "399 "+f.sentBy()+" "+sipsyntax.Quote(text))
}

// replyOnce answers without a transaction (RFC 3261 8.2.7): a repeat of the request is judged afresh.
func (f *Flow) replyOnce(req *sip.Request, status int, headers ...sip.Header) {
	f.respondOnce(req, newResponse(req, status, headers...))
}

// respondOnce gives the responses to a request and to its repeats the same To tag.
func (f *Flow) respondOnce(req *sip.Request, res *sip.Response) {
	if to := sipsyntax.Value(req, "To"); to != "" && sipsyntax.TagOf(to) == "" {
		tag := strconv.FormatUint(maphash.String(originSeed, sipsyntax.Value(req, "Via")), 36)
		sipsyntax.Set(res, "To", sipsyntax.WithTag(to, tag))
	}
	f.sendOnce(res)
}

func (f *Flow) sendOnce(res *sip.Response) {
	if wire, err := f.encodeResponse(res); err == nil {
		f.sendResponse(wire)
	}
}

func newResponse(req *sip.Request, status int, headers ...sip.Header) *sip.Response {
	res := sipsyntax.NewResponse(req, status)
	for _, h := range headers {
		res.AppendHeader(h)
	}
	return res
}

func (a *Agent) receiveRequest(f *Flow, req *sip.Request, size int) {
	top := topVia(req)
	noteSource(req, top, f.remote)
	switch req.Method {
	case sip.ACK:
		a.receiveAck(req, newServerKey(req, top, sip.INVITE))
	case sip.CANCEL:
		a.receiveCancel(f, req, newServerKey(req, top, sip.INVITE))
	default:
		tx := &ServerTx{Request: req, Flow: f, key: newServerKey(req, top, req.Method), size: size}
		if !a.absorbRepeat(f, tx.key) && tx.inspect() {
			a.serve(tx)
		}
	}
}

func (a *Agent) serve(tx *ServerTx) {
	if !a.protect(func() { a.dispatch(tx) }) {
		tx.refuse(sip.StatusInternalServerError, errPanic)
	}
	if !tx.Answered() {
		tx.await()
	}
}

func (a *Agent) dispatch(tx *ServerTx) {
	req := tx.Request
	switch e, d := a.earlyOf(req), a.dialogOf(req); {
	case e != nil:
		e.receive(tx)
	case d != nil:
		d.receive(tx)
	case req.Method == sip.BYE: // it has most likely crossed ours, which is nobody's problem
		tx.Reply(sip.StatusCallTransactionDoesNotExists)
	case needsCall(req):
		tx.refuse(sip.StatusCallTransactionDoesNotExists, errNoDialog)
	case a.config.OnRequest == nil:
		tx.refuse(sip.StatusNotImplemented, errNoHandler)
	default:
		a.config.OnRequest(tx)
	}
}

// needsCall reports whether a request makes sense only in a dialog that an INVITE set up.
func needsCall(req *sip.Request) bool {
	switch req.Method {
	case sip.BYE, sip.PRACK:
		return true
	case sip.INVITE, sip.UPDATE, sip.INFO, sip.OPTIONS:
		return sipsyntax.Tag(req, "To") != ""
	default:
		return false
	}
}
