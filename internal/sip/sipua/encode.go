package sipua

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	crlf        = "\r\n"
	magicCookie = "z9hG4bK"
	branchSize  = len(magicCookie) + sipsyntax.TokenSize
)

var errDatagramTooLarge = fmt.Errorf("%w, or %d over UDP", ErrTooLarge, maxDatagram)

// envelope is an encoded request that lacks only its Via, which depends on the flow that it takes.
type envelope struct {
	data   []byte
	viaAt  int
	branch string
}

// kept returns an envelope that outlives the encoding of the next request.
func (e envelope) kept() envelope {
	e.data = bytes.Clone(e.data)
	return e
}

func newBranch() string { return magicCookie + sipsyntax.NewToken() }

// encoder writes a message line by line, and notes a line that would break in two on the wire.
type encoder struct {
	data      []byte
	lineStart int
	err       error
}

// WriteString lets sipgo's headers write themselves.
func (e *encoder) WriteString(s string) (int, error) {
	e.data = append(e.data, s...)
	return len(s), nil
}

func (e *encoder) line(parts ...string) {
	for _, part := range parts {
		e.data = append(e.data, part...)
	}
	if line := e.data[e.lineStart:]; bytes.IndexByte(line, '\r') >= 0 || bytes.IndexByte(line, '\n') >= 0 {
		name := line[:bytes.IndexAny(line, ": \r\n")]
		e.err = fmt.Errorf("%w: %q", ErrHeader, name)
	}
	e.data = append(e.data, crlf...)
	e.lineStart = len(e.data)
}

func (e *encoder) header(h sip.Header) {
	h.StringWrite(e)
	e.line()
}

func (e *encoder) body(body []byte) {
	e.line("Content-Length: ", strconv.Itoa(len(body)))
	e.line()
	e.data = append(e.data, body...)
}

// outgoing is a request and what the agent decides about it, which leaves the caller's message unchanged.
type outgoing struct {
	*sip.Request
	uri         string
	cseq        uint32
	credentials []sip.Header
}

// encodeRequest returns an envelope that is valid until the next request is encoded.
func (a *Agent) encodeRequest(req outgoing, branch string) (envelope, error) {
	e := &encoder{data: a.draft[:0]}
	e.line(string(req.Method), " ", req.uri, " SIP/2.0")
	viaAt := len(e.data)
	for _, h := range req.Headers() {
		if !req.replaces(h.Name()) {
			e.header(h)
		}
	}
	if sipsyntax.Header(req.Request, "Max-Forwards") == nil {
		e.line("Max-Forwards: 70")
	}
	e.line("CSeq: ", strconv.FormatUint(uint64(req.cseq), 10), " ", string(req.Method))
	for _, h := range req.credentials {
		e.header(h)
	}
	e.body(req.Body())
	if len(e.data) > sipsyntax.MaxMessage {
		return envelope{}, ErrTooLarge
	}
	a.draft = e.data
	return envelope{data: e.data, viaAt: viaAt, branch: branch}, e.err
}

// replaces reports whether the encoder writes a header itself.
func (o outgoing) replaces(name string) bool {
	return sipsyntax.SameName(name, "CSeq") || sipsyntax.SameName(name, "Content-Length") ||
		slices.ContainsFunc(o.credentials, func(h sip.Header) bool { return sipsyntax.SameName(name, h.Name()) })
}

// encodeResponse returns bytes that are valid until the next message is encoded.
func (f *Flow) encodeResponse(res *sip.Response) ([]byte, error) {
	e := &encoder{data: f.agent.scratch[:0]}
	e.line("SIP/2.0 ", strconv.Itoa(res.StatusCode), " ", res.Reason)
	for _, h := range res.Headers() {
		if !sipsyntax.SameName(h.Name(), "Content-Length") {
			e.header(h)
		}
	}
	e.body(res.Body())
	if err := f.checkSize(e.data); err != nil {
		return nil, err
	}
	f.agent.scratch = e.data
	return e.data, e.err
}

func (f *Flow) checkSize(wire []byte) error {
	switch {
	case len(wire) > sipsyntax.MaxMessage:
		return ErrTooLarge
	case len(wire) > maxDatagram && !f.reliable():
		return errDatagramTooLarge
	}
	return nil
}
