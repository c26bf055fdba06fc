package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
)

func TestAnUpgradeThatLosesItsCallPlacesANewOne(t *testing.T) {
	for name, lose := range map[string]func(*callDialog, siptest.Message){
		"forgotten": func(d *callDialog, upgrade siptest.Message) { d.peer.refuse(upgrade, 481, "") },
		"ended":     func(d *callDialog, _ siptest.Message) { d.bye() },
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				old, d := p.established(&mcptt.CallOptions{Chat: true})
				upgraded := p.upgrade(old, nil)
				lose(d, p.Expect("INVITE "+callIdentity))
				invite := p.Expect("INVITE sip:mcptt@mcptt.example ")
				assert.Equal(p, []string{"true", "chat"}, []string{invite.Element("emergency-ind"), invite.Element("session-type")})
				p.grant(invite, callSDP)
				err := upgraded()
				require.ErrorIs(p, err, mcptt.ErrCallEnded)
				require.ErrorContains(p, err, "a new call has taken its place, which Client.Call returns")
				p.state("set MEG=2 MEGC=3")

				changes := only[mcptt.CallChanged](p.events())
				last := changes[len(changes)-1]
				assert.Equal(p, mcptt.Emergency, last.Status.Priority)
				call, err := p.client.Call(p.ctx, fire1, asEmergency)
				require.NoError(p, err)
				assert.Same(p, last.Call, call)
				assert.NotSame(p, old, call)
				p.Quiet()
			})
		})
	}
}

func TestAnUpgradeThatIsHungUpPlacesNoCall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(nil)
		upgraded := p.upgrade(call, nil)
		p.Expect("INVITE ")
		p.begin(func() error { return call.Hangup(p.ctx) })
		p.Take("BYE ")
		require.ErrorIs(p, upgraded(), mcptt.ErrCallEnded)
		p.Quiet()
	})
}

func TestAPrivateUpgradeThatLosesItsCall(t *testing.T) {
	lose := func(p *callPeer, options *mcptt.PrivateCallOptions) func() error {
		call, _ := p.withUnit8(options)
		upgraded := p.upgrade(call, asEmergencyWithAlert)
		p.refuse(p.Expect("INVITE "+callIdentity), 481, "")
		return upgraded
	}
	withCallPeer(t, func(p *callPeer) {
		upgraded := lose(p, &mcptt.PrivateCallOptions{NoFloorControl: true})
		invite := p.Expect("INVITE sip:mcptt@mcptt.example ")
		assert.Equal(p, "emergency-ind=true alert-ind=true", invite.Says())
		assert.NotContains(p, invite.Body(), "m=application")
		p.grant(invite, callSDP)
		require.ErrorContains(p, upgraded(), "which Client.PrivateCall returns")
		p.client.requirePrivate(unit8, "set MEPP=2 MEPC=3 MPEA=3")
	})
	withCallPeer(t, func(p *callPeer) {
		err := lose(p, &mcptt.PrivateCallOptions{KeyManagement: "mikey AQID"})()
		require.ErrorIs(p, err, mcptt.ErrCallEnded)
		require.ErrorContains(p, err, "with a new key, by Client.PrivateCall")
		p.Quiet() // No call goes out in clear.
	})
}
