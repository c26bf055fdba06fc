package main

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

// TS 24.379 12.1.1.2 with <originated-by>, and 12.1.1.3 at the handset.
func TestACancelReturnsTheHandsetToMEA1(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	handset := n.alert(engine)
	n.alert(ladder)
	p.awaitCard(ladder)
	require.Zero(t, c.cancel(orderFor(p.awaitCard(engine))))

	awaitState(t, handset, func(s mcptt.State) bool { return s.MEA == emergency.MEANoAlert })
	require.Len(t, n.Alerts(), 1)
	assert.Equal(t, ladder, n.Alerts()[0].User)
	assert.Equal(t, []entry{{Kind: kindAlertEnded, User: engine, Group: fireground, By: control}}, p.awaitEntries(kindAlertEnded))
	assert.Zero(t, p.card(engine))
	assert.True(t, p.card(ladder).Unseen)
}

func TestARefusalIsShownAndTheAlertStays(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	n.alert(engine)
	shown := p.awaitCard(engine)
	n.Script("MESSAGE", mcptttest.Answer{Status: 403, Warning: 120, WarningText: "user is not affiliated to this group"})

	refusal := c.cancel(orderFor(shown))
	assert.Equal(t, failure{Error: refusal.Error, Status: 403, Warning: 120}, refusal)
	assert.Contains(t, refusal.Error, "user is not affiliated to this group")
	assert.Equal(t, []entry{{Kind: kindCancelFailed, User: engine, Group: fireground, Detail: refusal.Error}}, p.awaitEntries(kindCancelFailed))
	assert.True(t, p.card(engine).active())
	assert.Zero(t, c.cancel(orderFor(shown)), "the operator tries again")
}

func TestACancelThatTheReceiptDeniesIsAFailure(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	n.alert(engine)
	shown := p.awaitCard(engine)
	n.Script("MESSAGE", mcptttest.Answer{Indications: emergency.Indications{Alert: emergency.True}})
	assert.NotEmpty(t, c.cancel(orderFor(shown)).Error)
	assert.True(t, c.open().card(engine).active())
}

func TestSilenceIsNotTakenForARefusal(t *testing.T) {
	for cause, unknown := range map[error]bool{
		mcptt.ErrTimeout: true, mcptt.ErrOffline: true, mcptt.ErrUnconfirmed: true, mcptt.ErrDenied: false, mcptt.ErrNotAuthorised: false,
	} {
		err := fmt.Errorf("the cancel: %w", cause)
		assert.Equal(t, failure{Error: err.Error(), Unknown: unknown}, newFailure(err))
	}
}

func TestASecondPressIsNeitherAcknowledgedNorCancelledUnseen(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	handset := n.alert(engine)
	first := p.awaitCard(engine)
	c.acknowledge(sightOf(first))
	p.await(func() bool { return !p.card(engine).Unseen })
	_, err := handset.SendAlert(t.Context(), fireground, nil)
	require.NoError(t, err)
	p.awaitEntries(kindRepeat)

	c.acknowledge(sightOf(first))
	assert.True(t, c.cancel(orderFor(first)).Overtaken)
	assert.True(t, c.open().card(engine).Unseen)
	assert.Len(t, n.Alerts(), 1)
}

func TestADismissalTellsTheNetworkNothingAndLasts(t *testing.T) {
	n, dir := newNetwork(t, nil), t.TempDir()
	c, p := n.console("-state-dir", dir)
	n.notify(engine, fireground)
	shown := p.awaitCard(engine)
	assert.True(t, c.dismiss(order{What: targetAlert, ID: shown.ID, Updated: shown.Updated - 1}).Overtaken)
	require.Zero(t, c.dismiss(orderFor(shown)))
	assert.Equal(t, []entry{{Kind: kindDismissed, User: engine, Group: fireground, Detail: "alert"}}, p.awaitEntries(kindDismissed))
	assert.Empty(t, n.Requests("MESSAGE"))
	c.stop()

	_, p = n.console("-state-dir", dir)
	assert.Empty(t, p.cards)
	assert.False(t, p.logged(kindAlertEnded))
}

func TestAnAlertThatNamesNoGroupCanBeCancelled(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	n.notify(engine, "")
	p.awaitEntries(kindAlert)
	assert.Zero(t, c.cancel(orderFor(p.cards[cardIDOf("", engine)])))
	assert.Empty(t, c.open().cards)
}

func (n network) call(user mcptt.URI, priority mcptt.Priority) *mcptt.Client {
	handset := n.handset(user)
	_, err := handset.Call(n.t.Context(), fireground, &mcptt.CallOptions{Priority: priority})
	require.NoError(n.t, err)
	return handset
}

// awaitCaller returns the group once the console is in its call, and user is the latest in trouble.
func (p *tab) awaitCaller(user mcptt.URI) groupView {
	p.await(func() bool { return p.groups[0].By == user && p.groups[0].InCall })
	return p.groups[0]
}

func TestAGroupsPriorityIsShownAndCancelled(t *testing.T) {
	for what, test := range map[target]struct {
		priority mcptt.Priority
		ended    entryKind
	}{targetEmergency: {mcptt.Emergency, kindEmergencyEnded}, targetPeril: {mcptt.ImminentPeril, kindPerilEnded}} {
		t.Run(string(what), func(t *testing.T) {
			n := newNetwork(t, nil)
			c, p := n.console()
			handset := n.call(engine, test.priority)
			group := p.awaitCaller(engine)
			assert.Equal(t, groupNote{
				Emergency: what == targetEmergency, Peril: what == targetPeril, By: engine, Updated: group.Updated, Unseen: true,
			}, group.groupNote)

			require.Zero(t, c.cancel(order{What: what, Group: fireground, Updated: group.Updated}))
			awaitState(t, handset, func(s mcptt.State) bool {
				return s.MEG == emergency.MEGNoEmergency && s.MIG == emergency.MIGNoImminentPeril
			})
			p.await(func() bool { return p.logged(test.ended) && !p.groups[0].active() })
			assert.Equal(t, []entry{{Kind: test.ended, Group: fireground, By: control}}, p.entries(test.ended))
		})
	}
}

func TestARefusedCancelLeavesTheGroupInEmergency(t *testing.T) {
	n := newNetwork(t, &mcptttest.Options{Users: []mcptttest.User{{ID: control, Deny: []profile.Action{profile.CancelEmergency}}}})
	c, p := n.console()
	n.call(engine, mcptt.Emergency)
	refusal := c.cancel(order{What: targetEmergency, Group: fireground, Updated: p.awaitCaller(engine).Updated})
	assert.Equal(t, 403, refusal.Status)
	p.awaitEntries(kindCancelFailed)
	assert.True(t, p.groups[0].Emergency)
}

func TestAFurtherUsersEmergencyIsNeitherAcknowledgedNorCancelledUnseen(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	n.call(engine, mcptt.Emergency)
	first := p.awaitCaller(engine)
	seen := sighting{Groups: map[mcptt.URI]millis{fireground: first.Updated}}
	c.acknowledge(seen)
	p.await(func() bool { return !p.groups[0].Unseen })
	n.call(ladder, mcptt.Emergency)
	p.awaitCaller(ladder)

	c.acknowledge(seen)
	assert.True(t, c.cancel(order{What: targetEmergency, Group: fireground, Updated: first.Updated}).Overtaken)
	assert.True(t, c.open().groups[0].Unseen)
	assert.Equal(t, mcptt.Emergency, n.Group(fireground).Priority)
}

func TestABadActionGetsItsCause(t *testing.T) {
	n := newNetwork(t, nil)
	c, _ := n.console()
	for body, want := range map[string]answer{
		``:                             {code: http.StatusBadRequest, body: "cannot read the body"},
		`{"what":"alert"`:              {code: http.StatusBadRequest, body: "cannot read the body"},
		`{"what":"alert","all":true}`:  {code: http.StatusBadRequest, body: "unknown field"},
		`{"what":"everything"}`:        {code: http.StatusBadRequest, body: "must be"},
		`{"what":"alert"}`:             {code: http.StatusConflict, body: "nothing was sent"},
		`{"what":"peril","group":"x"}`: {code: http.StatusConflict, body: "nothing was sent"},
	} {
		got := c.do(c.request(http.MethodPost, "/api/cancel", body))
		assert.Equal(t, want.code, got.code, body)
		assert.Contains(t, got.body, want.body, body)
	}
	assert.Empty(t, n.Requests("MESSAGE"))
}
