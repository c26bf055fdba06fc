package registrar

import (
	"cmp"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/sipmsg"
)

// IsRegSubscription reports whether a request subscribes to the state of a registration (RFC 3680).
func IsRegSubscription(req *sip.Request) bool {
	return req.Method == sip.SUBSCRIBE && sipsyntax.HasToken(req, "Event", "reg")
}

// SubscribeToRegistration answers such a request (TS 24.229 5.4.2.1.1).
func (r *Registrar) SubscribeToRegistration(a *Account, tx *sipua.ServerTx) *sip.Response {
	if r.Quirks.NoRegEvents {
		return sipsyntax.NewResponse(tx.Request, 489)
	}
	if !a.Registered() { // Another registrar may be in front of us, of whose bindings we know nothing.
		return sipsyntax.NewResponse(tx.Request, 403)
	}
	return a.regEvents.Subscribe(tx)
}

// Deregister ends a user's registration from the network's side (TS 24.229 5.4.1.5). The event is that of
// RFC 3680 4.7.1. With none, the user is not told.
func (a *Account) Deregister(event string) {
	a.registeredUntil, a.authorisedUntil, a.settings = time.Time{}, time.Time{}, Publication{}
	a.deregistered, a.endedBy = true, event
	if event == "" {
		a.regEvents.current = nil
	}
	a.regEvents.end("noresource", func() {
		if a.deregistered {
			a.binding = sipserver.Binding{}
		}
	})
}

// reginfo writes the full state of the user's registration (RFC 3680 5.1).
func (a *Account) reginfo(version uint32) (sipmsg.Part, error) {
	state, event, expires := "terminated", cmp.Or(a.endedBy, "expired"), "0"
	if a.Registered() {
		state, event, expires = "active", "registered", sipserver.Seconds(time.Until(a.registeredUntil))
	}
	w := xmldoc.NewWriter(512)
	w.Open("reginfo", "xmlns", "urn:ietf:params:xml:ns:reginfo", "version", strconv.FormatUint(uint64(version), 10), "state", "full")
	w.Open("registration", "aor", string(a.Identity), "id", "1", "state", state)
	w.Open("contact", "id", "1", "state", state, "event", event, "expires", expires)
	w.Text("uri", a.registered)
	w.Close("contact", "registration", "reginfo")
	document, err := w.Finish()
	return sipmsg.Part{Type: "application/reginfo+xml", Data: document}, err
}
