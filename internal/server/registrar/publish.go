package registrar

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Publication is the entity tag and lifetime of published state.
type Publication struct {
	tag   string
	until time.Time
}

func (p *Publication) live() bool { return time.Now().Before(p.until) }

// Publish answers a PUBLISH (RFC 3903 6). Unless it is a bare refresh, apply takes it or returns the refusal.
func (r *Registrar) Publish(p *Publication, req *sip.Request, apply func(removed bool) *sip.Response) *sip.Response {
	tag := sipsyntax.Value(req, "SIP-If-Match")
	if tag != "" && (tag != p.tag || !p.live()) {
		return sipsyntax.NewResponse(req, 412)
	}
	expires, refusal := r.Expires(req)
	if refresh := tag != "" && expires > 0 && len(req.Body()) == 0; refusal == nil && !refresh {
		refusal = apply(expires == 0)
	}
	if refusal != nil {
		return refusal
	}
	*p = Publication{tag: sipsyntax.NewToken(), until: time.Now().Add(expires)}
	res := sipsyntax.NewResponse(req, 200)
	sipserver.Add(res, "SIP-ETag", p.tag)
	sipserver.Add(res, "Expires", sipserver.Seconds(expires))
	return res
}

// PublishSettings answers a PUBLISH of poc-settings, which authorises the user (TS 24.379 7.3.3) or, once it is
// authorised, only sets its answer mode (7.3.4).
func (r *Registrar) PublishSettings(a *Account, req *sip.Request, body sipmsg.Body) *sip.Response {
	return r.Publish(&a.settings, req, func(removed bool) *sip.Response {
		var token string
		if body.Info != nil {
			token = body.Info.AccessToken
		}
		switch {
		case removed:
			a.authorisedUntil = time.Time{}
		case token != "" && !a.Accepts(token), token == "" && !a.Served():
			return sipserver.Refuse(req, 403, sipmsg.WarningAuthorisationFailed)
		case body.Settings != nil:
			a.ManualAnswer = body.Settings.ManualAnswer
		}
		return nil
	})
}
