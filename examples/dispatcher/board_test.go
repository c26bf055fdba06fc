package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestTheBoardShowsWhatAnAlertCarried(t *testing.T) {
	const organisation, alias = `<b>A &amp; "B"</b> Süd`, "sip:attack-1@fire.example"
	n := newNetwork(t, &mcptttest.Options{Users: []mcptttest.User{{ID: engine, Organisation: organisation}}})
	c, p := n.console()
	config := n.Config(engine)
	config.Alias = alias
	handset, err := mcptt.NewClient(config)
	require.NoError(t, err)
	defer handset.Close()
	_, err = handset.SendAlert(t.Context(), fireground, &mcptt.AlertOptions{Position: location.At(-33.8568, 151.2153)})
	require.NoError(t, err)

	shown := p.awaitCard(engine)
	assert.Equal(t, organisation, shown.Organisation)
	assert.EqualValues(t, alias, shown.Alias)
	assert.True(t, shown.Unseen)
	assert.False(t, shown.Doubtful)
	assert.InDelta(t, -33.8568, shown.Fix.Latitude, 0.0001)
	assert.InDelta(t, 151.2153, shown.Fix.Longitude, 0.0001)
	assert.Equal(t, []entry{{Kind: kindAlert, User: engine, Group: fireground}}, p.entries(kindAlert))
	assert.Equal(t, shown, c.open().card(engine), "a page that opens later")
}

func TestAnAlertThatEndsUnseenWaitsToBeAcknowledged(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	require.NoError(t, n.alert(engine).CancelAlert(t.Context(), fireground, nil))
	p.awaitEntries(kindAlertEnded)
	assert.Equal(t, engine, p.card(engine).EndedBy)
	assert.True(t, p.card(engine).Unseen)

	c.acknowledge(sightOf(p.card(engine)))
	assert.Empty(t, c.open().cards)
}

func TestAGroupsEmergencyThatEndsUnseenWaitsToBeSeen(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	c, p := n.console("-state-dir", dir)
	handset := n.call(engine, mcptt.Emergency)
	began := p.awaitCaller(engine)
	require.NoError(t, handset.CancelEmergency(t.Context(), fireground, nil))
	p.await(func() bool { return !p.groups[0].active() })
	c.stop()

	c, p = n.console("-state-dir", dir)
	assert.Equal(t, groupNote{By: engine, Updated: began.Updated, Unseen: true}, p.groups[0].groupNote)
	c.acknowledge(sighting{Groups: map[mcptt.URI]millis{fireground: began.Updated}})
	assert.Zero(t, c.open().groups[0].groupNote)
}

// The client gives a notice alone for an emergency call that it had to refuse.
func TestANoticeWithNoChangeOfStateRaisesTheAlarm(t *testing.T) {
	n := newNetwork(t, nil)
	d := newDesk(n.handset(control), n.Config(control), newRecord(), now())
	d.apply(mcptt.PriorityNotice{Group: fireground, User: engine, Priority: mcptt.Emergency})
	d.apply(mcptt.Resynchronise{})
	note := d.Alarms[fireground]
	assert.Equal(t, groupNote{Emergency: true, By: engine, Updated: note.Updated, Unseen: true, Doubtful: true}, note)
	d.apply(mcptt.PriorityNotice{Group: fireground, User: engine, Priority: mcptt.Emergency, Ended: true})
	assert.False(t, d.Alarms[fireground].active())
}

func TestALostLinkIsShownAndPutsTheAlertsInDoubt(t *testing.T) {
	n := newNetwork(t, nil)
	_, p := n.console()
	n.notify(engine, fireground)
	n.Close()
	p.awaitEntries(kindLinkDown)
	assert.NotEqual(t, mcptt.Ready, p.link.Status)
	assert.True(t, p.card(engine).Doubtful)
}

func TestARefusedAffiliationIsShown(t *testing.T) {
	n := newNetwork(t, &mcptttest.Options{Groups: []mcptttest.Group{{ID: rescue, Closed: true}}})
	_, p := n.console("-group", string(rescue))
	p.await(func() bool { return p.logged(kindProblem) })
	assert.Equal(t, rescue, p.groups[1].ID)
	assert.True(t, p.groups[1].Deaf)
	assert.Equal(t, p.entries(kindProblem)[0].Detail, p.groups[1].Refusal)
}

func TestResynchroniseMakesUpForDroppedEvents(t *testing.T) {
	n := newNetwork(t, nil)
	client := n.handset(control)
	require.NoError(t, client.WaitReady(t.Context()))
	d := newDesk(client, n.Config(control), newRecord(), now())
	n.notify(engine, fireground)
	d.apply(mcptt.Resynchronise{})
	require.True(t, d.Cards[cardIDOf(fireground, engine)].active())

	require.NoError(t, client.CancelAlert(t.Context(), fireground, &mcptt.CancelOptions{User: engine}))
	n.notify(ladder, fireground)
	d.apply(mcptt.Resynchronise{})
	assert.NotZero(t, d.Cards[cardIDOf(fireground, engine)].Ended)
	assert.True(t, d.Cards[cardIDOf(fireground, ladder)].active())
}

func TestTheTimelineIsBounded(t *testing.T) {
	var lines timeline
	for i := range maxEntries + 5 {
		lines.add(entry{Kind: kindAlert, Detail: fmt.Sprint(i)})
	}
	for range 3 {
		lines.add(entry{Kind: kindProblem, Detail: strings.Repeat("é", maxText+1)})
	}
	assert.Len(t, lines, maxEntries)
	assert.Equal(t, "6", lines[0].Detail, "a recurring problem takes one line")
	assert.Equal(t, strings.Repeat("é", maxText)+"…", lines.last().Detail)
}
