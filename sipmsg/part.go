package sipmsg

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// The MIME types of the bodies that this package reads and writes.
const (
	InfoType          = "application/vnd.3gpp.mcptt-info+xml"
	LocationType      = "application/vnd.3gpp.mcptt-location-info+xml"
	SDPType           = "application/sdp"
	ResourceListsType = "application/resource-lists+xml"
	PresenceType      = "application/pidf+xml"
	SettingsType      = "application/poc-settings+xml"
	SignedType        = "application/vnd.3gpp.mcptt-signed+xml"
	MIKEYType         = "application/mikey"
)

const (
	earlyInfoType     = "application/vnd.3gpp.mcptt-info"
	earlyLocationType = "application/vnd.3gpp.location-info+xml"
	multipartMixed    = "multipart/mixed"

	// usualBoundary is short because every alert carries it four times.
	usualBoundary = "mcptt"
)

// Part is one body of a message.
type Part struct {
	// Type is the MIME type. [ReadBody] gives it in lower case, without
	// parameters, and under its current name if the sender used an old one.
	Type string
	// ID is the Content-ID without its angle brackets, if any.
	ID string
	// Disposition is the Content-Disposition, if any.
	Disposition string
	Data        []byte
}

var errMediaType = errors.New("want a MIME type such as " + SDPType)

// SetBody replaces the body of a message, and the headers that describe it.
// Several parts become multipart/mixed, in the order given.
func SetBody(m sip.Message, parts ...Part) error {
	for i, part := range parts {
		if err := part.check("parts[" + decimal(i) + "]."); err != nil {
			return err
		}
	}
	replaceBody(m, parts)
	return nil
}

func (p Part) check(prefix string) error {
	kind, subtype, _ := strings.Cut(bareType(p.Type), "/")
	if !isToken(kind) || !isToken(subtype) {
		return fieldError(prefix+"Type", errMediaType)
	}
	if strings.ContainsAny(p.ID, "<>") {
		return fieldError(prefix+"ID", errNotWord)
	}
	return cmp.Or(checkLine(prefix+"Type", p.Type), checkLine(prefix+"ID", p.ID), checkLine(prefix+"Disposition", p.Disposition))
}

func replaceBody(m sip.Message, parts []Part) {
	for _, name := range []string{"Content-Type", "Content-ID", "Content-Disposition", "Content-Length"} {
		sipsyntax.Remove(m, name)
	}
	writeBody(m, parts)
}

// writeBody gives a body to a message that has none.
func writeBody(m sip.Message, parts []Part) {
	body := combine(parts)
	if body.Type != "" {
		contentType := sip.ContentTypeHeader(body.Type)
		m.AppendHeader(&contentType)
	}
	if body.ID != "" {
		m.AppendHeader(sip.NewHeader("Content-ID", "<"+body.ID+">"))
	}
	if body.Disposition != "" {
		m.AppendHeader(sip.NewHeader("Content-Disposition", body.Disposition))
	}
	// sipgo would add this, but only after a search that allocates for each header.
	length := sip.ContentLengthHeader(len(body.Data))
	m.AppendHeader(&length)
	m.SetBody(body.Data)
}

// combine makes one part of any number (6.2.9.1 step 1, RFC 2046 5.1.1).
func combine(parts []Part) Part {
	switch len(parts) {
	case 0:
		return Part{}
	case 1:
		return parts[0]
	}
	const framing = len("--\r\nContent-Type: \r\n\r\n\r\n")
	boundary := boundaryFor(parts)
	size := len(boundary) + framing
	for _, p := range parts {
		size += len(boundary) + framing + len(p.Type) + len(p.Data)
	}
	data := make([]byte, 0, size)
	for _, p := range parts {
		data = p.appendTo(appendLine(data, "--", boundary))
	}
	return Part{Type: multipartMixed + ";boundary=" + boundary, Data: appendLine(data, "--", boundary, "--")}
}

func (p Part) appendTo(data []byte) []byte {
	data = appendLine(data, "Content-Type: ", p.Type)
	if p.ID != "" {
		data = appendLine(data, "Content-ID: <", p.ID, ">")
	}
	if p.Disposition != "" {
		data = appendLine(data, "Content-Disposition: ", p.Disposition)
	}
	return appendLine(append(appendLine(data), p.Data...))
}

func appendLine(data []byte, pieces ...string) []byte {
	for _, piece := range pieces {
		data = append(data, piece...)
	}
	return append(data, "\r\n"...)
}

// boundaryFor returns a boundary whose delimiter no part contains.
func boundaryFor(parts []Part) string {
	for boundary := usualBoundary; ; boundary = sipsyntax.NewToken() {
		delimiter := []byte("--" + boundary)
		if !slices.ContainsFunc(parts, func(p Part) bool { return bytes.Contains(p.Data, delimiter) }) {
			return boundary
		}
	}
}
