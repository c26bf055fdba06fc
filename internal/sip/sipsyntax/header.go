package sipsyntax

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const blanks = " \t"

// compactNames is the IANA registry of compact header names, by letter.
var compactNames = [...]string{
	'a': "Accept-Contact", 'b': "Referred-By", 'c': "Content-Type", 'd': "Request-Disposition",
	'e': "Content-Encoding", 'f': "From", 'i': "Call-ID", 'j': "Reject-Contact", 'k': "Supported",
	'l': "Content-Length", 'm': "Contact", 'o': "Event", 'r': "Refer-To", 's': "Subject", 't': "To",
	'u': "Allow-Events", 'v': "Via", 'x': "Session-Expires", 'y': "Identity",
}

// wellKnownNames get their usual spelling when parsed, as the long forms of compactNames do.
var wellKnownNames = []string{
	"Max-Forwards", "Route", "Record-Route", "Require", "Expires", "Warning", "Allow", "Resource-Priority",
	"P-Asserted-Identity", "P-Asserted-Service", "P-Preferred-Identity", "P-Preferred-Service",
}

// LongName returns the long form of a compact header name, and any other name as it is.
func LongName(name string) string {
	if len(name) == 1 {
		if letter := int(name[0] | 0x20); letter < len(compactNames) && compactNames[letter] != "" {
			return compactNames[letter]
		}
	}
	return name
}

// SameName reports whether two header names are the same, in any letter case, compact or long.
func SameName(a, b string) bool {
	a, b = LongName(a), LongName(b)
	return len(a) == len(b) && strings.EqualFold(a, b)
}

// Headers returns the message's own slice of header lines, in order.
func Headers(m sip.Message) []sip.Header {
	switch m := m.(type) {
	case *sip.Request:
		return m.Headers()
	case *sip.Response:
		return m.Headers()
	}
	return nil
}

// Header returns the first line of a header, or nil.
func Header(m sip.Message, name string) sip.Header {
	for _, h := range Headers(m) {
		if SameName(h.Name(), name) {
			return h
		}
	}
	return nil
}

// Value returns the text of the first line of a header, or "".
func Value(m sip.Message, name string) string {
	if h := Header(m, name); h != nil {
		return h.Value()
	}
	return ""
}

// List returns the comma-separated elements of every line of a header.
func List(m sip.Message, name string) []string {
	var list []string
	for _, h := range Headers(m) {
		if !SameName(h.Name(), name) {
			continue
		}
		for rest := h.Value(); rest != ""; {
			var element string
			if element, rest = Cut(rest, ','); element != "" {
				list = append(list, element)
			}
		}
	}
	return list
}

// HasToken reports whether a header lists token, in any letter case and with any parameters.
func HasToken(m sip.Message, name, token string) bool {
	return slices.ContainsFunc(List(m, name), func(element string) bool {
		bare, _ := Cut(element, ';')
		return strings.EqualFold(bare, token)
	})
}

// editable is the part of sipgo's requests and responses that sip.Message leaves out.
type editable interface{ RemoveHeader(name string) bool }

// Remove deletes every line of a header.
func Remove(m sip.Message, name string) {
	for h := Header(m, name); h != nil; h = Header(m, name) {
		m.(editable).RemoveHeader(h.Name())
	}
}

// Set replaces the first line of a header, or adds one.
func Set(m sip.Message, name, value string) {
	at := slices.IndexFunc(Headers(m), func(h sip.Header) bool { return SameName(h.Name(), name) })
	if at >= 0 { // sipgo's ReplaceHeader would leave its typed accessors pointing at the old line
		name = Headers(m)[at].Name()
		m.(editable).RemoveHeader(name)
	}
	line := sip.NewHeader(name, value)
	m.AppendHeader(line)
	if lines := Headers(m); at >= 0 {
		copy(lines[at+1:], lines[at:])
		lines[at] = line
	}
}

// Cut splits s at the first separator outside quotes and angle brackets, and trims both halves.
func Cut(s string, separator byte) (before, after string) {
	if i := index(s, separator); i >= 0 {
		return trim(s[:i]), trim(s[i+1:])
	}
	return trim(s), ""
}

func index(s string, wanted byte) int {
	var quoted, bracketed bool
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quoted && c == '\\':
			i++
		case quoted:
			quoted = c != '"'
		case bracketed:
			bracketed = c != '>'
		case c == wanted:
			return i
		default:
			quoted, bracketed = c == '"', c == '<'
		}
	}
	return -1
}

func trim(s string) string { return strings.TrimSpace(s) }

// Seconds reads delta-seconds, ignoring a comment or parameters after them. Larger values count as 2^32-1
// (RFC 3261 20.19).
func Seconds(s string) (time.Duration, bool) {
	if end := strings.IndexAny(s, ";("); end >= 0 {
		s = s[:end]
	}
	s = trim(s)
	var seconds int64
	for _, c := range []byte(s) {
		if c < '0' || c > '9' {
			return 0, false
		}
		seconds = min(seconds*10+int64(c-'0'), math.MaxUint32)
	}
	return time.Duration(seconds) * time.Second, s != ""
}
