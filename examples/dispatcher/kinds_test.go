package main

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestAUnitThatMovesRaisesNoNewAlarm(t *testing.T) {
	n := newNetwork(t, &mcptttest.Options{ForwardLocations: true})
	c, p := n.console()
	handset := n.alert(engine)
	shown := p.awaitCard(engine)
	c.acknowledge(sightOf(shown))
	require.NoError(t, handset.SetPosition(location.At(10, 20)))
	p.await(func() bool { return p.card(engine).Fix.Located })

	assert.InDelta(t, 10, p.card(engine).Fix.Latitude, 0.0001)
	assert.False(t, p.card(engine).Unseen)
	assert.False(t, p.logged(kindRepeat))
	assert.Zero(t, c.cancel(orderFor(shown)), "a move overtakes no order")
}

// privateEmergency returns the call, and its alert and its emergency as the console shows them.
func (n network) privateEmergency(p *tab) (*mcptt.Call, card, groupView) {
	call, err := n.handset(engine).PrivateCall(n.t.Context(), control, &mcptt.PrivateCallOptions{Priority: mcptt.Emergency, Alert: true})
	require.NoError(n.t, err)
	inCall := func(g groupView) bool { return g.ID == engine && g.InCall && !g.Doubtful }
	p.await(func() bool {
		return p.cards[cardIDOf(engine, engine)].active() && slices.ContainsFunc(p.groups, inCall)
	})
	return call, p.cards[cardIDOf(engine, engine)], p.groups[slices.IndexFunc(p.groups, inCall)]
}

func TestAPrivateEmergencyIsShownAndCancelledInItsCall(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	_, alert, peer := n.privateEmergency(p)
	assert.True(t, alert.Private && alert.Unseen)
	assert.Equal(t, groupNote{Emergency: true, Private: true, By: engine, Updated: peer.Updated, Unseen: true}, peer.groupNote)

	c.acknowledge(sighting{Groups: map[mcptt.URI]millis{engine: peer.Updated}})
	require.Zero(t, c.cancel(orderFor(alert)))
	p.await(func() bool { return len(p.cards) == 0 && len(p.groups) == 1 })
	assert.Empty(t, n.Alerts())
}

func TestAPrivateEmergencyOutlastsItsCallUntilItIsDismissed(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	call, alert, peer := n.privateEmergency(p)
	require.NoError(t, call.Hangup(t.Context()))
	p.await(func() bool { return !p.groups[1].InCall })

	emergencyOrder := order{What: targetEmergency, Group: engine, Updated: peer.Updated}
	for _, o := range []order{orderFor(alert), emergencyOrder} {
		assert.Equal(t, errNoCall.Error(), c.cancel(o).Error)
		assert.Zero(t, c.dismiss(o))
	}
	p.await(func() bool { return len(p.cards) == 0 && len(p.groups) == 1 })
}

func TestAnAdHocAlertIsShownAndCancelled(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	handset := n.handset(engine)
	_, err := handset.SendAlert(t.Context(), mcptt.AdHocGroup, &mcptt.AlertOptions{Criteria: "everyone"})
	require.NoError(t, err)
	alert := p.cards[cardIDOf(p.awaitEntries(kindAlert)[0].Group, engine)]
	assert.True(t, alert.AdHoc)

	require.Zero(t, c.cancel(orderFor(alert)))
	for events := handset.Events(t.Context()); handset.State(mcptt.AdHocGroup).MEA != emergency.MEANoAlert; {
		<-events
	}
	assert.Empty(t, n.Alerts())
}
