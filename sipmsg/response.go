package sipmsg

import (
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Outcome is what a response says.
type Outcome struct {
	Status   int
	Reason   string
	Warnings []Warning
	// Answer is the share that the state machines take (6.2.8.1.4, 6.2.8.1.5).
	Answer emergency.Answer
	// RetryAfter is zero unless the response asks for a delay.
	RetryAfter time.Duration
	// Contact is, in a 2xx to an INVITE, the MCPTT session identity.
	Contact xmlbody.URI
	// Group is <mcptt-calling-group-id>: in the 2xx to an ad hoc alert, the group
	// that the server formed.
	Group xmlbody.URI
	SDP   []byte
	// Ignored is as in a [Body].
	Ignored []error
}

// ReadResponse reads a response. If its body is unreadable, the error is a
// [*RequestError] and the SDP and all that the headers say are still filled in.
// A body of an unknown type, such as a proxy's error page, is ignored.
func ReadResponse(res *sip.Response) (Outcome, error) {
	outcome := Outcome{
		Status:   res.StatusCode,
		Reason:   res.Reason,
		Warnings: ReadWarnings(res),
		Contact:  firstURI(res, "Contact"),
	}
	outcome.RetryAfter, _ = sipsyntax.Seconds(sipsyntax.Value(res, "Retry-After"))
	outcome.Answer.InfoPending = slices.ContainsFunc(outcome.Warnings, func(w Warning) bool {
		return w.Code == WarningInfoPending
	})

	body, err := ReadBody(res)
	if err != nil && !errors.Is(err, errUnknownBody) {
		outcome.SDP = firstPart(res, SDPType) // The call is up all the same, and needs its speech.
		return outcome, err
	}
	if body.Info != nil {
		outcome.Answer.Indications, outcome.Group = indications(body.Info), body.Info.CallingGroup
	}
	outcome.SDP, outcome.Ignored = body.SDP, body.Ignored
	return outcome, nil
}

func firstPart(m sip.Message, mediaType string) []byte {
	whole, _ := messageEntity(m)
	parts, _, _ := whole.usableParts()
	if i := slices.IndexFunc(parts, func(p Part) bool { return p.Type == mediaType }); i >= 0 {
		return parts[i].Data
	}
	return nil
}

// firstURI returns the URI of a header's first address, or "".
func firstURI(m sip.Message, header string) xmlbody.URI {
	first, _ := sipsyntax.Cut(sipsyntax.Value(m, header), ',')
	address, _ := sipsyntax.ParseAddress(first)
	return xmlbody.URI(address.URI)
}
