package sipserver

import (
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Body is what a server puts in a message. What is empty is left out.
type Body struct {
	SDP      []byte
	Info     xmlbody.Info
	Location []byte
	Others   []sipmsg.Part
}

// Attach makes b the body of m.
func (b Body) Attach(m sip.Message, form xmlbody.Form) error {
	var parts []sipmsg.Part
	if len(b.SDP) > 0 {
		parts = append(parts, sipmsg.Part{Type: sipmsg.SDPType, Data: b.SDP})
	}
	if b.Info != (xmlbody.Info{}) {
		info, err := b.Info.Marshal(form)
		if err != nil {
			return err
		}
		parts = append(parts, sipmsg.Part{Type: sipmsg.InfoType, Data: info})
	}
	if len(b.Location) > 0 {
		parts = append(parts, sipmsg.Part{Type: sipmsg.LocationType, Data: b.Location})
	}
	if parts = append(parts, b.Others...); len(parts) == 0 {
		return nil
	}
	return sipmsg.SetBody(m, parts...)
}

// Part returns the content of the first part of a type, or nil.
func Part(parts []sipmsg.Part, mediaType string) []byte {
	for _, part := range parts {
		if part.Type == mediaType {
			return part.Data
		}
	}
	return nil
}
