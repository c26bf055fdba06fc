package sipua

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

// FuzzPeer feeds an agent that has a call and a re-INVITE in progress. It must not panic, send a broken line or
// keep anything afterwards. VIA in the input stands for the re-INVITE's Via.
func FuzzPeer(f *testing.F) {
	p, inCall := new(peer), "To: <sip:unit7@fire.example>;tag=ours"
	reinvite := message{text: compose("INVITE", nil, []string{
		"Via: VIA", "From: <sip:a@b>;tag=ours", "To: <sip:c@d>;tag=theirs", "Call-ID: call", "CSeq: 2694 INVITE",
	})}
	f.Add(p.request("INVITE", 1, inCall, theirContact, "x: 90;refresher=uas", "k: timer"), p.request("ACK", 1, inCall))
	f.Add(p.request("INVITE", 1, "Record-Route: <sip:p>", "Via: SIP/2.0/UDP [::1]:9;rport"), p.request("BYE", 2, inCall))
	f.Add(reinvite.response(200, theirContact, "Session-Expires: 1"), p.request("UPDATE", 1, inCall, "Min-SE: 99"))
	f.Add(reinvite.response(401, wwwChallenge, proxyChallenge), p.request("INFO", 1, inCall, infoPackage))
	f.Add(reinvite.response(100), reinvite.response(422, "Min-SE: 100"))
	f.Fuzz(func(t *testing.T, first, second string) {
		run(t, UDP, func(r *rig) {
			calls := []*call{r.outgoingCall()}
			calls[0].upgrade()
			via := r.peer.expect("INVITE").header("Via")
			for _, text := range []string{first, second} {
				r.peer.send(strings.ReplaceAll(text, "VIA", via))
				r.do(func() { calls = append(calls, r.acceptAll()...) })
			}
			r.pass(5 * time.Second)
			for _, c := range calls {
				c.hangUp()
			}
			r.pass(2 * transactionTimeout)
			r.holdsNothing()
			for _, m := range r.peer.all() {
				require.NotRegexp(r.t, `[^\r]\n|\r[^\n]`, m.text)
			}
		}, withPassword, withoutTCP)
	})
}

func (r *rig) acceptAll() (calls []*call) {
	for _, tx := range r.requests {
		if res := newResponse(tx.Request, 200); tx.Request.IsInvite() && tx.dialog == nil {
			c, handler := r.newCall()
			c.Dialog = tx.Accept(r.link, res, r.auth, handler)
			calls = append(calls, c)
		} else {
			tx.Respond(res)
		}
	}
	r.requests = nil
	return calls
}

func FuzzChallenge(f *testing.F) {
	f.Add(`Digest realm="a\"b", nonce="n", qop="auth, auth-int", algorithm=MD5-sess, opaque=o, stale=true`)
	f.Fuzz(func(t *testing.T, text string) {
		c, ok := parseChallenge(text)
		if !ok || !NewAuthenticator(Credentials{Password: "p"}).canAnswer(c) {
			return
		}
		h, err := c.answer("unit7", outgoing{Request: sip.NewRequest(sip.MESSAGE, sip.Uri{}), uri: "sip:h"})
		require.NoError(t, err)
		require.NotRegexp(t, `[\r\n]`, h.Value())
	})
}
