package iwf_test

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestOneKeyProtectsAllTheGatewaysUsers(t *testing.T) {
	const gateway = "sip:gateway@lmr.example"
	key := xmlbody.Key{ID: 0x20000001, Secret: [16]byte{1, 2, 3}}
	theirs := &sipmsg.Protection{User: gateway, Key: key, Encrypt: true, Sign: true}
	withRig(t, func(r *rig) {
		second := r.add(iwf.User{ID: radio2})
		sent := begin(func() error { _, err := r.radio.SendAlert(r.ctx, fire1, nil); return err })
		alert := r.Take("MESSAGE")
		require.NoError(r, sent())
		assert.NotContains(r, alert.Body(), "radio1")
		parsed, err := sip.ParseMessage([]byte(alert))
		require.NoError(r, err)
		require.NoError(r, theirs.Open(parsed))
		assert.Equal(r, string(radio1), siptest.Message(parsed.String()).Element("mcptt-calling-user-id"))

		// Only the encrypted body says whom a notification is for.
		const head = "MESSAGE " + gateway + " SIP/2.0\nFrom: <" + toFire1 + ">;tag=1\n"
		info := siptest.Info("mcptt-request-uri="+string(radio2), "mcptt-calling-user-id="+string(radio1), "mcptt-calling-group-id="+string(fire1), "alert-ind=true")
		r.Do(head+info, 403)
		_, document, _ := strings.Cut(info, "\n\n")
		require.NoError(r, sipmsg.SetBody(parsed, sipmsg.Part{Type: sipmsg.InfoType, Data: []byte(document)}))
		require.NoError(r, theirs.Protect(parsed))
		protected := siptest.Message(parsed.String())
		r.Do(head+"Content-Type: "+protected.Header("Content-Type")+"\n\n"+strings.ReplaceAll(protected.Body(), "\r\n", "\n"), 200)
		assert.Len(r, second.Alerts(), 1)
	}, func(c *iwf.Config) { c.Protection = &mcptt.Protection{Key: &key, Owner: gateway} })
}

func TestGatewayNeedsAReadyKey(t *testing.T) {
	for _, protection := range []mcptt.Protection{{}, {Key: &xmlbody.Key{ID: 1}}, {Key: &xmlbody.Key{Secret: [16]byte{1}}, Owner: "gateway"}} {
		_, err := iwf.New(iwf.Config{Server: "tcp://127.0.0.1:9", Controlling: controlling, Protection: &protection})
		require.ErrorContains(t, err, "Config.Protection")
	}
}
