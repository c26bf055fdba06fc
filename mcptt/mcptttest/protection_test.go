package mcptttest_test

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

var csk = xmlbody.Key{ID: 0x20000001, Secret: [16]byte{1, 2, 3}}

func (h *handset) full() sipmsg.Protection {
	return sipmsg.Protection{User: xmlbody.URI(h.user), Key: csk, Encrypt: true, Sign: true}
}

// protected rewrites the body of a literal request.
func (h *handset) protected(text string, protection sipmsg.Protection) string {
	h.rig.t.Helper()
	head, body, _ := strings.Cut(text, "Content-Type: ")
	contentType, body, _ := strings.Cut(body, "\n\n")
	m := sip.NewResponse(200, "OK")
	require.NoError(h.rig.t, sipmsg.SetBody(m, sipmsg.Part{Type: contentType, Data: []byte(strings.ReplaceAll(body, "\n", "\r\n"))}))
	require.NoError(h.rig.t, protection.Protect(m))
	return head + "Content-Type: " + sipsyntax.Value(m, "Content-Type") + "\n\n" + strings.ReplaceAll(string(m.Body()), "\r\n", "\n")
}

// opened demands that a message is signed and hides its group, and returns it in clear.
func (h *handset) opened(wire siptest.Message) siptest.Message {
	h.rig.t.Helper()
	assert.Regexp(h.rig.t, `EncryptedData|;key-id=IAAAAQ==`, wire.Body())
	assert.NotRegexp(h.rig.t, `fire-1|4194304|>(true|false)</mcpttBoolean></(alert|emergency)-ind>`, wire.Body())
	m, err := sipsyntax.Parse([]byte(wire))
	require.NoError(h.rig.t, err)
	require.NoError(h.rig.t, new(h.full()).Open(m))
	return siptest.Message(m.String())
}

func TestProtectionIsDemanded(t *testing.T) {
	withRig(t, mcptttest.Options{Key: &csk, RequireProtection: true}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		alert := unit.message(alertOn)
		unsigned, inClear, stranger := unit.full(), unit.full(), unit.full()
		unsigned.Sign, inClear.Encrypt, stranger.Key.Secret[0] = false, false, 9
		for code, requests := range map[string][]string{
			"139": {alert, unit.protected(alert, unsigned), unit.protected(alert, stranger)},
			"140": {unit.protected(alert, inClear)},
		} {
			for _, request := range requests {
				assert.Contains(t, unit.Do(request, 403).Header("Warning"), `"`+code)
			}
		}
		assert.Empty(t, r.Alerts())
	})
}

func TestTheCoreSignsNothing(t *testing.T) {
	withRig(t, mcptttest.Options{Key: &csk, RequireProtection: true}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		unit.Do(unit.register(""), 200)
		unit.Do(unit.watchRegistration(), 200)
		assert.Equal(t, "application/reginfo+xml", unit.Take("NOTIFY ").Header("Content-Type"))
	})
}

func TestAllThatTheServerSaysIsProtected(t *testing.T) {
	options := denying(profile.CancelAlert)
	options.Key, options.RequireProtection = &csk, true
	withRig(t, options, func(t *testing.T, r *rig) {
		unit, console := r.connect(unit7, "tcp"), r.connect(dispatch, "tcp")
		console.Do(console.protected(console.affiliation(fire1), console.full()), 200)
		console.Do(console.request("SUBSCRIBE", "Event: presence\n"+contact), 200)
		assert.Contains(t, console.opened(console.Take("NOTIFY ")).Body(), fire1)

		unit.Do(unit.protected(unit.message(alertOn), unit.full()), 200)
		assert.Equal(t, alertOn+" alert-ind-rcvd=true", unit.opened(unit.Take("MESSAGE ")).Says())
		assert.Equal(t, "4194304", console.opened(console.Take("MESSAGE ")).Element("latitude"))
		assert.EqualValues(t, fire1, r.Requests("MESSAGE")[0].Info.RequestURI)
		assert.Equal(t, alertOn, unit.opened(unit.Do(unit.protected(unit.message(alertOff), unit.full()), 403)).Says())

		unit.dial(unit.protected(unit.invite("", prearranged, perilOn), unit.full())).ack()
		assert.Equal(t, perilOn, console.opened(console.Expect("INVITE ")).Says())
	})
}

func TestUnlessItIsDemandedOnlyAUserWhoProtectsGetsProtection(t *testing.T) {
	withRig(t, mcptttest.Options{Key: &csk}, func(_ *testing.T, r *rig) {
		unit, console := r.connect(unit7, "tcp"), r.member(dispatch)
		unit.Do(unit.protected(unit.message(alertOn), unit.full()), 200)
		unit.opened(unit.Take("MESSAGE "))
		console.hears(alertOn)
	})
}
