package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
)

func TestAnAlertGoesByMessageIfA2xxDeniesItsEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.dial(p.ctx, fire1, asEmergencyWithAlert)
		p.grant(p.Expect("INVITE "), callBody("emergency-ind=false"))
		p.takeAlert()
		p.state("set MEA=3")
	})
}

func TestAMissedEndOfEmergencyDoesNotCostAnImminentPeril(t *testing.T) {
	for status, want := range map[int]mcptt.Priority{200: mcptt.ImminentPeril, 403: mcptt.Normal} {
		withCallPeer(t, func(p *callPeer) {
			p.notify("emergency-ind=true")
			placed := p.dial(p.ctx, fire1, asImminentPeril)
			p.refuse(p.Expect("INVITE "), 403, "")
			p.grant(p.Expect("INVITE "), callSDP)

			upgrade := p.Expect("INVITE " + callIdentity)
			assert.Equal(p, "imminentperil-ind=true", upgrade.Says())
			p.Reply(upgrade, status, "")
			call, err := placed()
			require.NoError(p, err, "there is a call either way")
			assert.Equal(p, want, call.Status().Priority)
		})
	}
}

func TestImminentPerilIsAskedForWhileTheEmergencyIsBeingCancelled(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, nil) })
		p.Take("MESSAGE ")
		p.dial(p.ctx, fire1, asImminentPeril)
		invite := p.Expect("INVITE ")
		assert.Equal(p, []string{"imminentperil-ind=true", "mcpttp.10"}, []string{invite.Says(), invite.Header("Resource-Priority")})
		p.receipt("emergency-ind=false", "emergency-ind-rcvd=true")
		p.grant(invite, callSDP)
		p.state("clear MIG=2 MIGC=3")
	})
}

func TestACancelDuringTheBackOffEndsAnothersImminentPeril(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(nil)
		p.upgrade(call, asImminentPeril)
		d.cross()
		d.reinvite(callBody(byUnit8("imminentperil-ind=true")...), 200)
		cancelled := p.begin(func() error { return call.CancelImminentPeril(p.ctx) })
		p.state("clear MIG=3")
		cancel := p.Expect("INVITE ")
		assert.Equal(p, "imminentperil-ind=false", cancel.Says())
		p.grant(cancel, callSDP)
		require.NoError(p, cancelled())
		p.state("clear")
	})
}

func TestACallPlacedAnewDoesNotReviveACancelledAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.established(nil)
		p.dial(p.ctx, fire1, asEmergencyWithAlert)
		upgrade := p.Expect("INVITE " + callIdentity)
		cancelled := p.begin(func() error { return p.client.CancelAlert(p.ctx, fire1, nil) })
		cancel := p.Expect("MESSAGE ")
		p.refuse(upgrade, 481, "")

		assert.Equal(p, "emergency-ind=true alert-ind=false", p.Expect("INVITE sip:mcptt@mcptt.example ").Says())
		p.Reply(cancel, 200, "")
		p.receipt("alert-ind=false", "alert-ind-rcvd=true")
		require.NoError(p, cancelled())
		p.state("set MEG=4 MEGC=2")
	})
}

func TestOurCancelEndsAnAlertThatNamedNoGroup(t *testing.T) {
	for _, withReceipt := range []bool{true, false} {
		withCallPeer(t, func(p *callPeer) {
			p.Do("MESSAGE "+string(unit7)+" SIP/2.0\nFrom: <sip:mcptt@mcptt.example>;tag=n\n"+
				siptest.Info("mcptt-calling-user-id="+string(unit8), "alert-ind=true"), 200)
			require.Len(p, p.client.Alerts(), 1)

			cancelled := p.begin(func() error { return p.client.CancelAlert(p.ctx, fire1, &mcptt.CancelOptions{User: unit8}) })
			p.Take("MESSAGE ")
			if !withReceipt {
				require.ErrorIs(p, cancelled(), mcptt.ErrUnconfirmed)
				assert.Len(p, p.client.Alerts(), 1)
				return
			}
			p.receipt("alert-ind=false", "alert-ind-rcvd=true")
			require.NoError(p, cancelled())
			assert.Empty(p, p.client.Alerts())
		})
	}
}
