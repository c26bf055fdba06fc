package mcptt_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestHearingSaysWhichGroupsReachTheClientAndWhyNot(t *testing.T) {
	inLab(t, twoGroupsOnly(), func(l *lab) {
		l.serverHost.SetDown(true)
		d := l.start(unit7, func(c *mcptt.Config) { c.Groups = []mcptt.URI{fire1, fire2, noSuchGroup} })
		require.ErrorIs(l, d.Hearing()[fire1], mcptt.ErrUnconfirmed)
		l.pass(10 * time.Second)
		require.ErrorIs(l, d.Hearing()[fire1], mcptt.ErrOffline)

		l.serverHost.SetDown(false)
		require.NoError(l, d.WaitReady(l.ctx))
		require.NoError(l, d.Deaffiliate(l.ctx, fire2))
		l.settle()
		hearing := d.Hearing()
		requireOnly(l, hearing[noSuchGroup], mcptt.ErrUnknownGroup)
		delete(hearing, noSuchGroup)
		assert.Equal(l, map[mcptt.URI]error{fire1: nil}, hearing)

		require.NoError(l, d.Close())
		require.ErrorIs(l, d.Hearing()[fire1], mcptt.ErrClosed)
	})
}

func TestHearingRestsOnASubscriptionThatStands(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d, server := l.affiliated()
		assert.Equal(l, map[mcptt.URI]error{fire1: nil}, d.Hearing())
		server.notify("terminated;reason=probation;retry-after=60", "")
		l.settle()
		require.ErrorIs(l, d.Hearing()[fire1], mcptt.ErrUnconfirmed)
		require.ErrorIs(l, next[mcptt.AffiliationChanged](d).Err, mcptt.ErrUnconfirmed)

		server.subscribe = server.Take("SUBSCRIBE")
		server.notify("active", presence("urn:uuid:1", "affiliated"))
		require.NoError(l, next[mcptt.AffiliationChanged](d).Err)
		assert.Equal(l, map[mcptt.URI]error{fire1: nil}, d.Hearing())
	})
}

func TestHearingPromisesNothingWithoutRegistration(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7, func(c *mcptt.Config) { c.NoRegister = true })
		require.ErrorIs(l, d.Hearing()[fire1], mcptt.ErrUnconfirmed)
	})
}
