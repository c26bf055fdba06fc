package sipserver

import (
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// AssertedIdentity is the header in which a trusted network names the sender (RFC 3325).
const AssertedIdentity = "P-Asserted-Identity"

// URIs returns the valid URIs in a header of addresses.
func URIs(m sip.Message, name string) []xmlbody.URI {
	var uris []xmlbody.URI
	for _, element := range sipsyntax.List(m, name) {
		address, err := sipsyntax.ParseAddress(element)
		if uri := xmlbody.URI(address.URI); err == nil && uri.Validate() == nil {
			uris = append(uris, uri)
		}
	}
	return uris
}

// FirstURI returns the first valid URI of the first named header that has one, or "".
func FirstURI(m sip.Message, names ...string) xmlbody.URI {
	for _, name := range names {
		if uris := URIs(m, name); len(uris) > 0 {
			return uris[0]
		}
	}
	return ""
}

// Claimed returns the public user identity that the sender of a request goes by.
func Claimed(req *sip.Request) xmlbody.URI {
	return FirstURI(req, AssertedIdentity, "P-Preferred-Identity", "From")
}

// Assert does what an IMS core does once it believes a sender (RFC 3325 5).
func Assert(req *sip.Request, identity xmlbody.URI) {
	sipsyntax.Remove(req, "P-Preferred-Identity")
	sipsyntax.Remove(req, AssertedIdentity)
	Add(req, AssertedIdentity, Bracket(identity))
}
