package sipua

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// maxRedirects limits the further Request-URIs that one request is sent to.
const maxRedirects = 5

// redirection is the target set of RFC 3261 8.1.3.4.
type redirection struct {
	tried   []string
	untried []string // the best first
}

// redirect sends the request to its next target, through the same next hop, and reports whether it did.
// 305 and 380 are not followed: the first would change the next hop, and the second the service.
func (tx *ClientTx) redirect(res *sip.Response) bool {
	r := &tx.redirection
	switch status := res.StatusCode; {
	case status == sip.StatusUseProxy, status == statusAlternativeService:
	case status/100 == 3:
		r.untried = append(tx.targetsIn(res), r.untried...)
	case status == sip.StatusNotFound, status == sip.StatusRequestTimeout, status == sip.StatusGone,
		status == sip.StatusTemporarilyUnavailable, status/100 == 5:
	default:
		return false // it is an answer about the request, and not about one target
	}
	r.untried = slices.DeleteFunc(r.untried, func(uri string) bool { return uri == tx.request.uri || slices.Contains(r.tried, uri) })
	if len(r.untried) == 0 || len(r.tried) == maxRedirects {
		return false
	}
	r.tried = append(r.tried, tx.request.uri)
	tx.request.uri, r.untried = r.untried[0], r.untried[1:]
	tx.lastRealms, tx.challenges = nil, 0
	if d := tx.dialog; d != nil && d.state == inviting && tx.request.IsInvite() {
		d.target = tx.request.uri
	}
	tx.retry()
	return true
}

const statusAlternativeService = 380

// targetsIn returns the usable Contacts of a 3xx, by falling q.
func (tx *ClientTx) targetsIn(res *sip.Response) (targets []string) {
	contacts := sipsyntax.List(res, "Contact")
	slices.SortStableFunc(contacts, func(x, y string) int { return cmp.Compare(preference(y), preference(x)) })
	for _, contact := range contacts {
		if uri := uriOf(contact); tx.mayGoTo(uri) && len(targets) < maxRedirects {
			targets = append(targets, uri)
		}
	}
	return targets
}

func preference(contact string) float64 {
	address, _ := sipsyntax.ParseAddress(contact)
	text, _ := address.Params.Get("q")
	q, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 1
	}
	return q
}

// mayGoTo keeps a secure request secure, and a sips: URI off a connection in clear (RFC 5630 5.1.1).
func (tx *ClientTx) mayGoTo(uri string) bool {
	switch schemeOf(uri) {
	case "sips":
		return tx.current.flow.transport == TLS
	case "sip", "tel":
		return schemeOf(tx.request.uri) != "sips"
	default:
		return false
	}
}

func schemeOf(uri string) string {
	scheme, _, _ := strings.Cut(uri, ":")
	return strings.ToLower(scheme)
}
