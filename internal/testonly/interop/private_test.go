//go:build interop

package interop_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

// passesPrivately waits until the machines of private calls with unit 9 have been in each state, numbered as in annex G.
func (u *user) passesPrivately(states ...string) {
	u.t.Helper()
	for _, state := range states {
		await(u, func(e mcptt.StateChanged) bool {
			s := e.After.Private()
			return e.Peer == unit9 && fmt.Sprintf("MEPP=%d MEPC=%d MPEA=%d", s.MEPP, s.MEPC, s.MPEA) == state
		})
	}
}

func TestSIPpTakesAnEmergencyPrivateCall(t *testing.T) {
	withSIPp(t, func(t *testing.T, server *sipp) {
		server.play(scenario{name: "private-call"})
		handset := server.handset()
		call, err := handset.PrivateCall(server.ctx, unit9, &mcptt.PrivateCallOptions{Priority: mcptt.Emergency, Alert: true})
		require.NoError(t, err)
		handset.passesPrivately("MEPP=4 MEPC=2 MPEA=2", "MEPP=2 MEPC=3 MPEA=2", "MEPP=2 MEPC=3 MPEA=3")
		assert.Equal(t, mcptt.Emergency, call.Status().Priority)

		require.NoError(t, call.CancelEmergency(server.ctx, &mcptt.CancelOptions{Alert: true}))
		handset.passesPrivately("MEPP=3 MEPC=3 MPEA=4", "MEPP=1 MEPC=1 MPEA=1")
		require.NoError(t, call.Upgrade(server.ctx, nil))
		handset.passesPrivately("MEPP=4 MEPC=2 MPEA=1", "MEPP=2 MEPC=3 MPEA=1")
		require.NoError(t, call.Hangup(server.ctx))
		server.requirePass()
		assert.Empty(t, handset.States(), "no group has moved")
	})
}

func TestSIPpPlacesAnEmergencyPrivateCall(t *testing.T) {
	withSIPp(t, func(t *testing.T, server *sipp) {
		server.play(scenario{name: "private-call-received"})
		handset := server.handset(func(c *mcptt.Config) { c.ManualAnswer = true }) // The answer is forced.
		board, calls := watch(server.ctx, t, handset.Client), watch(server.ctx, t, handset.Client)
		_, err := handset.Call(server.ctx, group, nil)
		require.NoError(t, err)

		incoming := next[mcptt.IncomingCall](calls).Status
		assert.Equal(t, unit9, incoming.Peer)
		assert.Equal(t, mcptt.Emergency, incoming.Priority)
		assert.Equal(t, unit9, next[mcptt.AlertRaised](board).Peer)
		assert.Equal(t, unit9, next[mcptt.AlertCancelled](board).User)
		handset.passesPrivately("MEPP=2 MEPC=1 MPEA=1", "MEPP=1 MEPC=1 MPEA=1")
		server.requirePass()
		assert.Empty(t, handset.Alerts())
	})
}
