// Package sipserver holds what the network's roles share: their own requests and warnings, asserted identities,
// and the way back to a user.
package sipserver

import (
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The service identifier of MCPTT, and the feature tags that name it (TS 24.379 annexes D and E).
const (
	ICSI        = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag    = "+g.3gpp.mcptt"
	icsiTag     = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	FeatureTags = ";" + mcpttTag + ";" + icsiTag
)

// NewRequest returns a request outside any dialog, complete but for Via and a body.
func NewRequest(method sip.RequestMethod, target, from, to xmlbody.URI) (*sip.Request, error) {
	for _, uri := range []xmlbody.URI{target, from, to} {
		if err := uri.Validate(); err != nil {
			return nil, fmt.Errorf("addressing a %s: %w", method, err)
		}
	}
	var recipient sip.Uri
	if err := sip.ParseUri(string(target), &recipient); err != nil {
		return nil, fmt.Errorf("addressing a %s: %w", method, err)
	}
	req := sip.NewRequest(method, recipient)
	callID := sip.CallIDHeader(sipsyntax.NewToken())
	Add(req, "Max-Forwards", "70")
	Add(req, "From", Bracket(from)+";tag="+sipsyntax.NewToken())
	Add(req, "To", Bracket(to))
	req.AppendHeader(&callID)
	req.AppendHeader(&sip.CSeqHeader{SeqNo: 1, MethodName: method})
	req.SetBody(nil)
	return req, nil
}

// AssertService marks a request as MCPTT's, sent by identity to a device that has the service.
func AssertService(req *sip.Request, identity xmlbody.URI) {
	Add(req, "Accept-Contact", "*;"+mcpttTag+";require;explicit")
	Add(req, "Accept-Contact", "*;"+icsiTag+";require;explicit")
	Add(req, "P-Asserted-Service", ICSI)
	Add(req, AssertedIdentity, Bracket(identity))
}

// Add appends a header line.
func Add(m sip.Message, name, value string) { m.AppendHeader(sip.NewHeader(name, value)) }

// Copy appends to one message every line that another has of the named headers.
func Copy(to, from sip.Message, names ...string) {
	for _, name := range names {
		for _, h := range sipsyntax.Headers(from) {
			if sipsyntax.SameName(h.Name(), name) {
				Add(to, name, h.Value())
			}
		}
	}
}

// CopyBody gives one message the body of another, byte for byte.
func CopyBody(to, from sip.Message) {
	if len(from.Body()) > 0 {
		Copy(to, from, "Content-Type", "Content-Disposition", "Content-Encoding")
		to.SetBody(from.Body())
	}
}

// Bracket writes a URI as a name-addr.
func Bracket(uri xmlbody.URI) string { return "<" + string(uri) + ">" }
