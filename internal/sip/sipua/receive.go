package sipua

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const allowedMethods = "INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE, INFO, UPDATE, NOTIFY"

// extensions are the option tags that a request may require.
var extensions = []string{"timer", "norefersub", "multiple-refer", "resource-priority", "tdialog"}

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

func (f *Flow) receive(in incoming) {
	if f.closed {
		return
	}
	if len(in.wire) == 0 {
		f.receiveLineEnd()
		return
	}
	f.lineEnds, f.spoke = 0, true
	f.monitor.heard()
	f.trace(false, in.wire)
	switch {
	case in.fault != nil:
		f.refuse(in.request, in.fault)
	case in.request != nil:
		f.agent.receiveRequest(f, in.request, len(in.wire))
	default:
		f.agent.receiveResponse(in.response)
	}
}

// receiveLineEnd tells a pong, one line end, from a ping, which is two and gets a pong (RFC 5626 4.4.1).
func (f *Flow) receiveLineEnd() {
	pong := f.monitor.awaitsPong()
	f.monitor.heard()
	if pong || !f.reliable() {
		return
	}
	if f.lineEnds++; f.lineEnds == 2 {
		f.lineEnds = 0
		f.write([]byte(crlf))
	}
}

// refuse reports bad input, and answers it if req is not nil.
func (f *Flow) refuse(req *sip.Request, fault error) {
	if req != nil && req.Method != sip.ACK {
		noteSource(req, topVia(req), f.remote)
		f.replyOnce(req, refusalStatus(fault), f.warning(fault.Error()))
	}
	f.agent.config.Logger.Debug("SIP input refused", "remote", f.remote, "error", fault)
	if report := f.agent.config.OnMalformed; report != nil {
		f.agent.protect(func() { report(f, fault) })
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
	f.respondOnce(newResponse(req, status, headers...))
}

func (f *Flow) respondOnce(res *sip.Response) {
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
		key := newServerKey(req, top, req.Method)
		if !a.absorbRepeat(f, key) && a.admissible(f, req) {
			a.serve(&ServerTx{Request: req, Flow: f, key: key, size: size})
		}
	}
}

// admissible answers the requests that no handler needs to see, and reports whether req is another.
func (a *Agent) admissible(f *Flow, req *sip.Request) bool {
	unknown := slices.DeleteFunc(sipsyntax.List(req, "Require"), func(tag string) bool {
		return slices.Contains(extensions, strings.ToLower(tag))
	})
	switch limit := a.limitReached(); {
	case len(unknown) > 0:
		f.replyOnce(req, sip.StatusBadExtension, sip.NewHeader("Unsupported", strings.Join(unknown, ", ")))
	case req.Method == sip.OPTIONS:
		f.replyOnce(req, sip.StatusOK,
			sip.NewHeader("Allow", allowedMethods), sip.NewHeader("Supported", strings.Join(extensions, ", ")))
	case limit != "" && req.Method != sip.BYE:
		f.replyOnce(req, sip.StatusServiceUnavailable, sip.NewHeader("Retry-After", "1"), f.warning(limit))
	case intervalTooSmall(req):
		f.replyOnce(req, statusIntervalTooSmall, sip.NewHeader("Min-SE", seconds(minSessionInterval)))
	default:
		return true
	}
	return false
}

func (a *Agent) limitReached() string {
	switch {
	case len(a.servers) >= a.config.MaxPending:
		return fmt.Sprintf("the limit of %d pending requests is reached", a.config.MaxPending)
	case a.pendingBytes >= maxPendingBytes:
		return fmt.Sprintf("the limit of %d bytes of pending requests is reached", maxPendingBytes)
	}
	return ""
}

func (a *Agent) serve(tx *ServerTx) {
	if !a.protect(func() { a.dispatch(tx) }) {
		tx.Reply(sip.StatusInternalServerError)
	}
	if !tx.Answered() {
		tx.await()
	}
}

func (a *Agent) dispatch(tx *ServerTx) {
	req := tx.Request
	switch d := a.dialogOf(req); {
	case d != nil:
		d.receive(tx)
	case needsCall(req):
		tx.Reply(sip.StatusCallTransactionDoesNotExists)
	case a.config.OnRequest == nil:
		tx.Reply(sip.StatusNotImplemented)
	default:
		a.config.OnRequest(tx)
	}
}

// needsCall reports whether a request makes sense only in a dialog that an INVITE set up.
func needsCall(req *sip.Request) bool {
	switch req.Method {
	case sip.BYE:
		return true
	case sip.INVITE, sip.UPDATE, sip.INFO, sip.PRACK:
		return sipsyntax.Tag(req, "To") != ""
	default:
		return false
	}
}
