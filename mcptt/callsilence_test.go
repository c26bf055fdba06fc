package mcptt_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestAnEmergencyCallLeavesAConnectionThatHasDiedInSilence(t *testing.T) {
	for _, way := range []string{"INVITE", "upgrade", "REFER"} {
		t.Run(way, func(t *testing.T) {
			inLab(t, mcptttest.Options{}, func(l *lab) {
				d, console := l.join(unit7), l.join(dispatcher)
				var before *mcptt.Call
				var err error
				switch way {
				case "upgrade":
					before, err = d.Call(l.ctx, fire1, nil)
				case "REFER":
					_, err = d.PreEstablish(l.ctx)
				}
				require.NoError(l, err)
				l.settle()
				d.host.Forget()

				pressed := time.Now()
				call, err := d.Call(l.ctx, fire1, asEmergencyWithAlert)
				require.NoError(l, err)
				l.settle()
				assert.Equal(l, mcptt.Emergency, call.Status().Priority)
				assert.Len(l, console.Alerts(), 1)
				assert.Less(l, time.Since(pressed), 2*time.Second)
				if before != nil {
					assert.Same(l, before, call, "the call survives")
				}
				l.pass(time.Minute)
				d.requireState(fire1, "set MEG=2 MEGC=3 MEA=3")
				assert.Equal(l, mcptt.CallActive, call.Status().Stage)
			})
		})
	}
}

func TestAPriorityCallOutlivesAFewConnections(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, asEmergency)
		for range 4 {
			assert.Equal(p, "emergency-ind=true alert-ind=false", p.Expect("INVITE ").Says())
			p.Close()
			p.acceptConnection()
		}
		_, err := placed()
		require.ErrorIs(p, err, mcptt.ErrOffline)
		p.Quiet()
	})
}

func TestACallThatRingsIsLeftToRing(t *testing.T) {
	var probes setting[int]
	withCallPeer(t, func(p *callPeer) {
		placed := p.dialUnit8(privateEmergency)
		invite := p.Expect("INVITE ")
		p.Reply(invite, 180, callContact)
		p.pass(30 * time.Second)
		p.grant(invite, callSDP)
		_, err := placed()
		require.NoError(p, err)
		assert.Zero(p, probes.get(), "some servers read nothing more until the callee answers")
	}, func(c *mcptt.Config) {
		c.KeepAlive = time.Hour
		c.Trace = func(trace mcptt.Trace) {
			if bytes.HasPrefix(trace.Message, []byte("OPTIONS ")) {
				probes.change(func(n int) int { return n + 1 })
			}
		}
	})
}
