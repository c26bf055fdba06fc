package mcptt_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

func (d *device) onlyOwnAlert() mcptt.OwnAlert {
	d.lab.Helper()
	own := d.OwnAlerts()
	require.Len(d.lab, own, 1)
	return own[0]
}

func (l *lab) restart(d *device, store *moodyStore) *device {
	l.Helper()
	require.NoError(l, d.Close())
	return l.join(d.User(), store.attach)
}

func TestARefusalIsKeptAcrossARestartUntilTheUserActs(t *testing.T) {
	for name, act := range map[string]func(*device){
		"clears":    func(d *device) { d.ClearEmergency() },
		"dismisses": func(d *device) { require.NoError(t, d.DismissAlert(fire1, "")) },
	} {
		inLab(t, mcptttest.Options{}, func(l *lab) {
			store := &moodyStore{}
			d := l.join(unit7, store.attach)
			l.server.Script("MESSAGE", mcptttest.Answer{Status: 404, Warning: sipmsg.WarningUnknownGroup})
			_, refusal := d.SendAlert(l.ctx, fire1, nil)
			d = l.restart(d, store)
			own := d.onlyOwnAlert()
			assert.Equal(l, mcptt.AlertFailed, own.Status)
			require.EqualError(l, own.Err, refusal.Error())
			require.ErrorIs(l, own.Err, mcptt.ErrUnknownGroup)
			assert.False(l, own.Unconfirmed)
			assert.Empty(l, d.Alerts())

			act(d)
			assert.Empty(l, l.restart(d, store).OwnAlerts(), name)
		})
	}
}

func TestWhoCancelledTheAlertIsKeptAcrossARestart(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		store := &moodyStore{}
		console, d := l.join(dispatcher), l.join(unit7, store.attach)
		d.mustAlert(fire1)
		l.settle()
		require.NoError(l, console.CancelAlert(l.ctx, fire1, &mcptt.CancelOptions{User: unit7}))
		l.settle()
		d = l.restart(d, store)
		assert.Equal(l, mcptt.AlertEnded, d.onlyOwnAlert().Status)
		assert.Equal(l, dispatcher, d.onlyOwnAlert().CancelledBy)
		d.events = d.Events(l.ctx)
		assert.Equal(l, mcptt.AlertCancelled{Group: fire1, User: unit7, By: dispatcher}, next[mcptt.AlertCancelled](d))

		d.mustAlert(fire1)
		assert.Empty(l, d.onlyOwnAlert().CancelledBy)
	})
}

func TestAMissingReceiptIsKeptAcrossARestartUntilItComes(t *testing.T) {
	inLab(t, mcptttest.Options{Quirks: mcptttest.Quirks{ReceiptDelay: time.Minute}}, func(l *lab) {
		store := &moodyStore{}
		d := l.join(unit7, store.attach)
		d.mustAlert(fire1)
		assert.False(l, d.onlyOwnAlert().Unconfirmed, "the receipt is not overdue yet")
		d = l.restart(d, store)
		assert.True(l, d.onlyOwnAlert().Unconfirmed)
		d.events = d.Events(l.ctx)
		assert.Contains(l, next[mcptt.Unconfirmed](d).Advice, "Config.Dialect")

		l.pass(time.Minute)
		assert.Equal(l, mcptt.AlertAcknowledged, d.onlyOwnAlert().Status)
		assert.False(l, d.onlyOwnAlert().Unconfirmed)
	})
}

func TestAnUnconfirmedCancelIsShownAndCanBeSentAgain(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.alertIsUp()
		result := p.pressCancel(nil)
		p.Take("MESSAGE ")
		require.NoError(p, result())
		assert.Equal(p, mcptt.AlertEnded, p.client.onlyOwnAlert().Status)
		assert.True(p, p.client.onlyOwnAlert().Unconfirmed)

		result = p.pressCancel(nil)
		p.takeCancel()
		require.NoError(p, result())
		assert.Empty(p, p.client.OwnAlerts())
	})
}

func TestAnAlertThatTheServerHasForgottenCanBeDismissed(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.requireStateError(p.client.DismissAlert(fire1, ""), emergency.ErrNothingToCancel)
		p.alertIsUp()
		result := p.pressCancel(nil)
		p.Reply(p.Expect("MESSAGE "), 404, "")
		p.requireRejection(result(), 404)
		p.state("set MEA=3")

		require.NoError(p, p.client.DismissAlert(fire1, ""))
		p.state("set")
		assert.Empty(p, p.client.OwnAlerts())
		p.staysQuiet()
	})
}

func TestDismissingAPendingAlertStopsIt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		result := p.pressAlert()
		p.Reply(p.Expect("MESSAGE "), 503, "")
		p.state("set")
		require.NoError(p, p.client.DismissAlert(fire1, unit7))
		require.ErrorIs(p, result(), mcptt.ErrCancelled)
		p.staysQuiet()
	})
}

func TestAnothersAlertAndAGroupsEmergencyCanBeDismissed(t *testing.T) {
	store := &moodyStore{}
	withCallPeer(t, func(p *callPeer) {
		p.requireStateError(p.client.DismissAlert(fire1, unit8), emergency.ErrNothingToCancel)
		p.requireStateError(p.client.DismissEmergency(fire1), emergency.ErrNothingToCancel)
		p.notify("alert-ind=true", "emergency-ind=true")
		p.events()

		require.NoError(p, p.client.DismissAlert(fire1, unit8))
		assert.Equal(p, []mcptt.Event{mcptt.AlertCancelled{Group: fire1, User: unit8, Dismissed: true}}, p.events())
		assert.Empty(p, p.client.Alerts())
		p.state("clear MEG=2")
		require.NoError(p, p.client.DismissEmergency(fire1))
		p.state("clear")
		assert.NotContains(p, store.dump(), "fire-1")
		p.staysQuiet()
	}, store.attach)
}

func TestAnAlertThatNamesNoUserCanBeDismissed(t *testing.T) {
	store := &moodyStore{}
	require.NoError(t, store.Save(unit7, []mcptt.Record{{
		Key: `alert "sip:fire-1@fire.example" `, Value: []byte(`{"format":1,"alert":{"group":"sip:fire-1@fire.example","user":""}}`),
	}}))
	withCallPeer(t, func(p *callPeer) {
		p.alertIsUp()
		require.NoError(p, p.client.DismissAlert(fire1, ""))
		require.Len(p, p.client.Alerts(), 1)
		assert.Equal(p, unit7, p.client.Alerts()[0].User)
		assert.NotContains(p, store.dump(), `"alert"`)
	}, store.attach)
}

// storeFrom reads a fixture: one record to a line, with a tab after the key.
func storeFrom(t *testing.T, name string) *moodyStore {
	text, err := os.ReadFile("../testdata/store/" + name)
	require.NoError(t, err)
	store := &moodyStore{}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		require.NoError(t, store.Save(unit7, []mcptt.Record{{Key: key, Value: []byte(value)}}))
	}
	return store
}

func TestStoredOutcomesOpenWhole(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		l.serverHost.SetDown(true)
		d := l.start(unit7, storeFrom(t, "format-1-outcomes.txt").attach)
		own := d.OwnAlerts()
		require.Len(l, own, 4)
		assert.Equal(l, unit8, d.Alerts()[0].User)

		var rejection *mcptt.Rejection
		require.ErrorAs(l, own[0].Err, &rejection)
		assert.Equal(l, mcptt.Rejection{Status: 403, Reason: "Forbidden", Warning: sipmsg.Warning{Code: 116, Text: "not a member"}}, *rejection)
		assert.Equal(l, dispatcher, own[1].CancelledBy)
		assert.Equal(l, mcptt.AlertAccepted, own[2].Status)
		assert.True(l, own[2].Unconfirmed)
		require.ErrorIs(l, own[3].Err, mcptt.ErrDenied)
		assert.True(l, own[3].Unconfirmed)
	})
}
