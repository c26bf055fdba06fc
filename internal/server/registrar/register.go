package registrar

import (
	"fmt"
	"net"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Register answers a REGISTER (RFC 3261 10.3). One with a token authorises the user too (TS 24.379 7.3.2).
// A user has one binding: the last.
func (r *Registrar) Register(a *Account, tx *sipua.ServerTx, body sipmsg.Body) *sip.Response {
	req := tx.Request
	res := sipsyntax.NewResponse(req, 200)
	contacts := sipsyntax.List(req, "Contact")
	if len(contacts) == 0 {
		return res
	}
	contact, err := sipsyntax.ParseAddress(contacts[0])
	if err != nil {
		return sipsyntax.NewResponse(req, 400)
	}
	wanted, given := contact.Params.Get("expires")
	if !given {
		wanted = sipsyntax.Value(req, "Expires")
	}
	expires, refusal := r.grant(req, wanted)
	if refusal != nil {
		return refusal
	}
	if expires == 0 {
		a.registeredUntil, a.authorisedUntil, a.binding, a.contact = time.Time{}, time.Time{}, sipserver.Binding{}, ""
		a.regEvents.current = nil
		return res
	}
	hasToken := body.Info != nil && body.Info.AccessToken != ""
	if hasToken && !a.Accepts(body.Info.AccessToken) {
		return sipserver.Refuse(req, 403, sipmsg.WarningAuthorisationFailed)
	}
	a.registeredUntil = time.Now().Add(expires)
	if hasToken || time.Now().Before(a.authorisedUntil) {
		a.authorisedUntil = a.registeredUntil
	}
	if r.Quirks.RewriteContact {
		contact.URI += alias(tx.Flow)
	}
	a.registered, a.deregistered, a.endedBy = contact.URI, false, ""
	sipserver.Add(res, "Contact", withExpires(contact, expires))
	sipserver.Add(res, "P-Associated-URI", sipserver.Bracket(a.Identity))
	for _, route := range r.policy.ServiceRoute {
		sipserver.Add(res, "Service-Route", sipserver.Bracket(route))
	}
	return res
}

// alias notes where a request came from, in the form of Kamailio's set_contact_alias.
func alias(flow *sipua.Flow) string {
	protocol := map[sipua.Transport]int{sipua.UDP: 1, sipua.TCP: 2, sipua.TLS: 3}[flow.Transport()]
	host, port, _ := net.SplitHostPort(flow.Remote().String())
	if flow.Remote().Addr().Is6() {
		host = "[" + host + "]"
	}
	return fmt.Sprintf(";alias=%s~%s~%d", host, port, protocol)
}

func withExpires(contact sipsyntax.Address, expires time.Duration) string {
	text := sipserver.Bracket(xmlbody.URI(contact.URI))
	for rest := string(contact.Params); rest != ""; {
		var param string
		param, rest = sipsyntax.Cut(rest, ';')
		if _, isExpires := sipsyntax.Params(param).Get("expires"); !isExpires {
			text += ";" + param
		}
	}
	return text + ";expires=" + sipserver.Seconds(expires)
}

// Accepts reports whether a token is the user's. For a user listed without one, any will do.
func (s *Subscriber) Accepts(token string) bool { return s.Token == "" || token == s.Token }

// Expires returns the lifetime granted to a PUBLISH or SUBSCRIBE, or a 423.
func (r *Registrar) Expires(req *sip.Request) (time.Duration, *sip.Response) {
	return r.grant(req, sipsyntax.Value(req, "Expires"))
}

func (r *Registrar) grant(req *sip.Request, wanted string) (time.Duration, *sip.Response) {
	expires, given := sipsyntax.Seconds(wanted)
	if !given {
		expires = max(time.Hour, r.policy.MinExpires)
	}
	if expires > 0 && expires < r.policy.MinExpires {
		res := sipsyntax.NewResponse(req, 423)
		sipserver.Add(res, "Min-Expires", sipserver.Seconds(r.policy.MinExpires))
		return 0, res
	}
	if r.policy.MaxExpires > 0 {
		expires = min(expires, r.policy.MaxExpires)
	}
	return expires, nil
}
