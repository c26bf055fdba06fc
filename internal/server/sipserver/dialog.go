package sipserver

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// Reverse returns a request to the sender of req, in the dialog that res sets up (RFC 3261 12.1.1). It serves
// where there is no sipua.Dialog: in a subscription, and ahead of the 2xx to an INVITE. Proxies must route loosely.
func Reverse(req *sip.Request, res *sip.Response, method sip.RequestMethod, cseq uint32) (*sip.Request, error) {
	peer := FirstURI(req, "From")
	reverse, err := NewRequest(method, cmp.Or(FirstURI(req, "Contact"), peer), FirstURI(req, "To"), peer)
	if err != nil {
		return nil, err
	}
	sipsyntax.Set(reverse, "From", sipsyntax.Value(res, "To"))
	sipsyntax.Set(reverse, "To", sipsyntax.Value(req, "From"))
	*reverse.CallID() = sip.CallIDHeader(sipsyntax.Value(req, "Call-ID"))
	reverse.CSeq().SeqNo = cseq
	for _, route := range sipsyntax.List(req, "Record-Route") {
		Add(reverse, "Route", route)
	}
	return reverse, nil
}
