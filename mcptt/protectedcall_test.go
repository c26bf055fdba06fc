package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestWholeEmergencyWithAServerThatDemandsProtection(t *testing.T) {
	for _, dialect := range []sipmsg.Dialect{0, sipmsg.EarlyDraft, sipmsg.PlainIndicators} {
		for _, inSession := range []bool{false, true} {
			options := strictNetwork()
			options.RequireProtection, options.Key, options.Dialect = true, new(csk(1)), dialect
			inLab(t, options, func(l *lab) {
				var wire setting[string]
				protect := func(c *mcptt.Config) {
					c.Protection, c.Locator = &mcptt.Protection{Key: new(csk(1))}, location.At(45, 90)
					c.Trace = func(t mcptt.Trace) { wire.change(func(all string) string { return all + string(t.Message) }) }
				}
				d, console := l.start(unit7, protect), l.start(dispatcher, protect, func(c *mcptt.Config) { c.ManualAnswer = !inSession })
				l.settle()
				if inSession {
					_, err := d.PreEstablish(l.ctx)
					require.NoError(l, err)
					_, err = console.PreEstablish(l.ctx)
					require.NoError(l, err)
				}
				call, err := d.Call(l.ctx, fire1, asEmergencyWithAlert)
				require.NoError(l, err)
				l.settle()
				if !inSession {
					require.NoError(l, console.Calls()[0].Answer(l.ctx))
				}
				require.Len(l, console.Alerts(), 1)
				assert.InDelta(l, 45, console.Alerts()[0].Position.Point.Latitude, 0.001)
				assert.Equal(l, mcptt.Emergency, console.Calls()[0].Status().Priority)

				require.NoError(l, call.CancelEmergency(l.ctx, nil))
				d.mustAlert(fire1)
				l.settle()
				require.NoError(l, console.CancelAlert(l.ctx, fire1, &mcptt.CancelOptions{User: unit7}))
				_, err = l.server.RequestLocation(l.ctx, unit7, location.Request{ID: "where"})
				require.NoError(l, err)
				l.settle()
				assert.Empty(l, console.Alerts())
				assert.Empty(l, only[mcptt.Problem](append(d.drain(), console.drain()...)))
				require.NoError(l, d.Shutdown(l.ctx))
				assert.False(l, l.server.User(unit7).Registered)

				assert.Contains(l, wire.get(), "SignatureValue")
				for _, secret := range []string{unit7Token, "<mcpttURI>", "mcpttURI%3E", "threebytes", `"sip:fire-1`} {
					assert.NotContains(l, wire.get(), secret)
				}
			})
		}
	}
}

func TestLeavingACallThatHadNoConnectKeepsItsGroupSecret(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.preEstablished()
		placed := p.dial(p.ctx, fire1, asEmergency)
		assert.NotContains(p, p.Take("REFER "), "fire-1")
		leave := p.Take("REFER ")
		assert.Equal(p, "<"+callIdentity+";method=BYE>", leave.Header("Refer-To"), "it names the session")
		assert.NotContains(p, leave, "fire-1")
		_, err := placed()
		require.ErrorIs(p, err, mcptt.ErrUnconfirmed)
	}, withReadyKey)
}
