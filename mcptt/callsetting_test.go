package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestAlertsByMessageReachAServerThatIgnoresThemInCalls(t *testing.T) {
	options := mcptttest.Options{Quirks: mcptttest.Quirks{IgnoreAlertsInCalls: true}}
	for _, upgrade := range []bool{false, true} {
		inLab(t, options, func(l *lab) {
			console, d := l.join(dispatcher), l.join(unit7, func(c *mcptt.Config) { c.AlertsByMessage = true })
			if upgrade {
				_, err := d.Call(l.ctx, fire1, nil)
				require.NoError(l, err)
			}
			call, err := d.Call(l.ctx, fire1, asEmergencyWithAlert)
			require.NoError(l, err)
			l.settle()
			d.requireState(fire1, "set MEG=2 MEGC=3 MEA=3")
			assert.Len(l, console.Alerts(), 1)

			require.NoError(l, call.CancelEmergency(l.ctx, &mcptt.CancelOptions{Alert: true}))
			l.settle()
			d.requireState(fire1, "clear")
			console.requireState(fire1, "clear")
			assert.Empty(l, console.Alerts())
			assert.Len(l, l.server.Requests("MESSAGE"), 2)
		})
	}
}

func TestTheDirectionOfTheSpeechIsReported(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(nil)
		p.events()
		held := d.reinvite(callSDP[:len(callSDP)-len(floorLines)]+"a=sendonly\n"+floorLines, 200)
		assert.Contains(p, held.Body(), "a=recvonly")
		assert.Equal(p, sipmsg.SendOnly, next[mcptt.CallChanged](p.client).Status.Remote.Direction)

		d.reinvite(callSDP, 200)
		assert.Equal(p, sipmsg.SendReceive, call.Status().Remote.Direction)
	}, new(callMedia).use)
}

const floorLines = "m=application 55317 udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=4\n"
