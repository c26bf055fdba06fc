package mcptt_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// These tests are about an emergency call or upgrade that has had a 100 Trying, and no more.

func TestCallIsPlacedAgainIfItsConnectionDiesAfter100(t *testing.T) {
	for _, transport := range []string{"tls", "udp alone"} {
		for _, upgrade := range []bool{false, true} {
			for _, alive := range []time.Duration{150 * time.Millisecond, 3 * time.Second} {
				t.Run(fmt.Sprint(transport, "/upgrade=", upgrade, "/", alive), func(t *testing.T) {
					onBadLink(t, transport, func(b *badLink) {
						if upgrade {
							b.mustCall(fire1, nil)
							b.pass(time.Second)
						}
						b.server.Script("INVITE", mcptttest.Answer{Delay: alive + 300*time.Millisecond})
						time.AfterFunc(alive, b.unit.host.Forget)
						var call *mcptt.Call
						assert.LessOrEqual(b, took(func() { call = b.mustCall(fire1, asEmergency) })-alive, 2*time.Second)
						b.pass(time.Minute)
						assert.Equal(b, mcptt.CallActive, call.Status().Stage)
						assert.Equal(b, mcptt.Emergency, call.Status().Priority)
						assert.Equal(b, []mcptt.URI{unit7}, b.server.Group(fire1).Participants)
					})
				})
			}
		}
	}
}

func TestServerThatAnswersProbesMayThinkLongAfter100(t *testing.T) {
	for _, transport := range []string{"tls", "udp alone"} {
		onBadLink(t, transport, func(b *badLink) {
			b.server.Script("INVITE", mcptttest.Answer{Delay: 20 * time.Second})
			b.mustCall(fire1, asEmergency)
			assert.Empty(b, b.dials.get())
			assert.Len(b, b.server.Requests("INVITE"), 1)
		})
	}
}

func TestServerThatIsDeafAfter100HasTheCallPlacedAgainOnlyOnce(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, asEmergency)
		p.Reply(p.Expect("INVITE "), 100, "")
		p.settle()
		p.client.host.Forget()
		conn, err := p.listener.Accept()
		require.NoError(p, err)
		deaf := &deafConn{Conn: conn, hears: make(chan struct{}), reads: 2} // The probe, and the INVITE.
		p.Peer = siptest.Attach(p.T, deaf)
		invite := p.Expect("INVITE ")
		p.Reply(invite, 100, "")
		p.pass(6 * time.Second)
		p.Reply(invite, 200, callContact+callSDP)
		close(deaf.hears)
		_, err = placed()
		require.NoError(p, err)
		assert.Equal(p, 1, p.client.host.Connections())
	})
}

func TestUpgradeWaitsOutTheTryThatWasLost(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(nil)
		upgraded := p.upgrade(call, nil)
		p.Reply(p.Expect("INVITE "), 100, "")
		p.settle()
		p.client.host.Forget()
		p.acceptConnection()
		p.refuse(p.Expect("INVITE "), 500, "Retry-After: 9\n") // RFC 3261 14.2
		assert.LessOrEqual(p, took(func() {
			for _, says := range []string{"", "emergency-ind=true alert-ind=false"} { // The new Contact goes first.
				invite := p.Expect("INVITE ")
				assert.Equal(p, says, invite.Says())
				p.grant(invite, callSDP)
			}
		}), time.Second)
		require.NoError(p, upgraded())
		p.state("set MEG=2 MEGC=3")
	})
}
