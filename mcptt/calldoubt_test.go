package mcptt_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

func TestAMessageThatEndsTheEmergencyOfACallLeavesItInDoubt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, dialog := p.established(asEmergency)
		p.notify("emergency-ind=true") // Another user joins, which changes nothing.
		assert.False(p, call.Status().Unconfirmed)
		p.events()

		p.notify("emergency-ind=false")
		changes := only[mcptt.CallChanged](p.events())
		require.Len(p, changes, 1)
		assert.Equal(p, mcptt.Normal, changes[0].Status.Priority)
		assert.True(p, changes[0].Status.Unconfirmed)

		dialog.reinvite(callBody(byUnit8("emergency-ind=false")...), 200)
		assert.False(p, call.Status().Unconfirmed)
	})
}

func TestAnUpgradeWithoutAVerdictLeavesTheCallInDoubt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(nil)
		for _, try := range []struct {
			status  int
			inDoubt bool
		}{{403, false}, {504, true}} {
			result := p.begin(func() error { return call.Upgrade(p.ctx, nil) })
			p.refuse(p.Expect("INVITE "), try.status, "")
			p.requireRejection(result(), try.status)
			assert.Equal(p, try.inDoubt, call.Status().Unconfirmed, try.status)
		}
		result := p.begin(func() error { return call.Upgrade(p.ctx, nil) })
		p.grant(p.Expect("INVITE "), callSDP)
		require.NoError(p, result())
		assert.False(p, call.Status().Unconfirmed)
	})
}

func TestAnAlertWhoseEmergencysCancelGetsNoReceiptIsUnconfirmed(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.alertIsUp()
		p.receipt("alert-ind=true", "alert-ind-rcvd=true")
		p.notify("emergency-ind=true")
		result := p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, &mcptt.CancelOptions{Alert: true}) })
		p.Take("MESSAGE ")
		require.ErrorIs(p, result(), mcptt.ErrUnconfirmed)
		assert.Equal(p, mcptt.AlertEnded, p.client.onlyOwnAlert().Status)
		assert.True(p, p.client.onlyOwnAlert().Unconfirmed)
	})
}

func TestAReceiptThatEndsTheEmergencyOfALaterCallLeavesItInDoubt(t *testing.T) {
	withCallPeerOverUDP(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		result := p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, nil) })
		p.Expect("MESSAGE ") // Its 200 is lost.
		p.answered(p.invite(callBody(byUnit8("emergency-ind=true")...)), "")
		p.receipt("emergency-ind=false", "emergency-ind-rcvd=true")
		require.NoError(p, result())
		assert.True(p, p.client.Calls()[0].Status().Unconfirmed)
		p.staysQuiet() // The cancel is not retransmitted any more.
	})
}

func TestTheNoticeOfACancelMayBeOlderThanAnAlertInACall(t *testing.T) {
	for pause, inDoubt := range map[time.Duration]bool{time.Second: true, time.Hour: false} {
		withCallPeer(t, func(p *callPeer) {
			cancel := func() { p.notify("alert-ind=false", "originated-by="+string(unit7)) }
			p.alertIsUp()
			cancel()
			p.pass(pause)
			p.established(asEmergencyWithAlert)
			cancel() // A server repeats a notice whose 200 was lost.
			assert.Equal(p, mcptt.AlertEnded, p.client.onlyOwnAlert().Status)
			assert.Equal(p, inDoubt, p.client.onlyOwnAlert().Unconfirmed)
		})
	}
}
