// Package sipsyntax reads and builds the pieces of SIP messages. It has no sockets and no state.
//
// Messages are sipgo's, but only Call-ID, CSeq and Content-Length are parsed into sipgo's header types. The
// others stay as the peer wrote them, because sipgo's types drop or misread parameters. Read them with [Value],
// [List], [Tag] and [ParseAddress], and change them with [Set]: what sipgo's From and To methods return is a copy.
package sipsyntax

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// MaxMessage is the size in bytes of the largest message that is read or written.
const MaxMessage = 64 << 10

// The errors of Parse. None quotes the message, which may hold a token or a position.
var (
	ErrMalformed = errors.New("malformed SIP message")
	ErrTooLarge  = fmt.Errorf("SIP message exceeds the limit of %d bytes", MaxMessage)

	errStartLine     = fmt.Errorf("%w: unreadable start line", ErrMalformed)
	errHeaderLine    = fmt.Errorf("%w: unreadable header line", ErrMalformed)
	errLineEnd       = fmt.Errorf("%w: a line does not end in CRLF", ErrMalformed)
	errCutShort      = fmt.Errorf("%w: cut short", ErrMalformed)
	errCSeq          = fmt.Errorf("%w: unreadable CSeq", ErrMalformed)
	errContentLength = fmt.Errorf("%w: unreadable Content-Length", ErrMalformed)
)

var parser = newParser()

func newParser() *sip.Parser {
	parsers := map[string]sip.HeaderParser{}
	for _, name := range wellKnownNames {
		parsers[strings.ToLower(name)] = verbatim(name)
	}
	for _, name := range compactNames {
		if name != "" {
			parsers[strings.ToLower(name)] = verbatim(name)
		}
	}
	parsers["call-id"], parsers["cseq"], parsers["content-length"] = parseCallID, parseCSeq, parseContentLength
	for letter, name := range compactNames {
		if name != "" {
			parsers[string(rune(letter))] = parsers[strings.ToLower(name)]
		}
	}
	p := sip.NewParser(sip.WithHeadersParsers(parsers))
	p.MaxMessageLength = MaxMessage
	return p
}

// Parse reads one whole message and keeps no reference to data. Compact header names are made long. Bytes beyond
// the Content-Length are ignored; without one, the body is the rest of data (RFC 3261 18.3).
func Parse(data []byte) (msg sip.Message, err error) {
	if len(data) > MaxMessage {
		return nil, ErrTooLarge
	}
	defer func() {
		if recover() != nil {
			msg, err = nil, errStartLine
		}
	}()
	data = bytes.TrimLeft(data, "\r\n")
	msg, size, err := parser.Parse(data, false)
	if err != nil {
		return nil, explain(data, msg, err)
	}
	if head := data[:size-len(msg.Body())]; bytes.Count(head, []byte{'\n'}) != bytes.Count(head, []byte{'\r'}) {
		return nil, errLineEnd
	}
	if res, ok := msg.(*sip.Response); ok && (res.StatusCode < 100 || res.StatusCode > 699) {
		return nil, errStartLine
	}
	return msg, nil
}

// explain replaces sipgo's error, which quotes the input, by one that only names the cause.
func explain(data []byte, partial sip.Message, err error) error {
	switch {
	case errors.Is(err, ErrMalformed):
		return err
	case errors.Is(err, sip.ErrMessageTooLarge):
		return ErrTooLarge
	case errors.Is(err, sip.ErrParseLineNoCRLF):
		return errLineEnd
	case errors.Is(err, sip.ErrParseReadBodyIncomplete):
		return errCutShort
	case !bytes.Contains(data, []byte("\r\n\r\n")):
		if bytes.Contains(data, []byte("\n\n")) {
			return errLineEnd
		}
		return errCutShort
	case partial == nil:
		return errStartLine
	default:
		return errHeaderLine
	}
}

func verbatim(name string) sip.HeaderParser {
	return func(_ []byte, value string) (sip.Header, error) { return sip.NewHeader(name, value), nil }
}

func parseCallID(_ []byte, value string) (sip.Header, error) {
	id := sip.CallIDHeader(value)
	return &id, nil
}

func parseCSeq(_ []byte, value string) (sip.Header, error) {
	space := strings.IndexAny(value, blanks)
	if space < 0 {
		return nil, errCSeq
	}
	number, err := strconv.ParseUint(value[:space], 10, 32)
	if err != nil {
		return nil, errCSeq
	}
	method := strings.ToUpper(trim(value[space:]))
	return &sip.CSeqHeader{SeqNo: uint32(number), MethodName: sip.RequestMethod(method)}, nil
}

func parseContentLength(_ []byte, value string) (sip.Header, error) {
	number, err := strconv.ParseUint(value, 10, 64)
	if err != nil {
		return nil, errContentLength
	}
	length := sip.ContentLengthHeader(min(number, MaxMessage+1))
	return &length, nil
}

// Salvage returns what a response needs from a request that Parse refused, or nil if it cannot be answered.
func Salvage(data []byte) *sip.Request {
	start, rest, _ := strings.Cut(strings.TrimLeft(string(data), "\r\n"), "\n")
	method, _, _ := strings.Cut(start, " ")
	if strings.Contains(method, "/") {
		return nil
	}
	req := sip.NewRequest(sip.RequestMethod(strings.ToUpper(method)), sip.Uri{})
	for line := range strings.Lines(rest) {
		text := strings.TrimRight(line, "\r\n")
		if text == "" || text == line { // the end of the headers, or a line cut short
			break
		}
		name, value, _ := strings.Cut(text, ":")
		if name = LongName(trim(name)); isEchoed(name) && !strings.Contains(value, "\r") {
			req.AppendHeader(sip.NewHeader(name, trim(value)))
		}
	}
	if Value(req, "Via") == "" {
		return nil
	}
	return req
}
