package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestAUnitThatMovesRaisesNoNewAlarm(t *testing.T) {
	n := newNetwork(t, &mcptttest.Options{ForwardLocations: true})
	c, p := n.console()
	handset := n.alert(engine)
	seen := p.awaitCard(engine)
	c.acknowledge(sightOf(seen))

	require.NoError(t, handset.SetPosition(location.At(45, 90)))
	p.await(func() bool { return p.card(engine).Fix.Latitude > 44.999 && p.card(engine).Fix.Latitude < 45.001 })
	assert.False(t, p.card(engine).Unseen)
	assert.False(t, p.logged(kindRepeat))
	assert.Empty(t, c.cancel(orderFor(seen)), "what the dispatcher saw can still be cancelled")
}
