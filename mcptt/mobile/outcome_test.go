package mobile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/mobile"
)

func TestARefusedAlertIsShownUntilItIsDismissed(t *testing.T) {
	server := serve(t, nil)
	a := start(t, server, unit7, nil).affiliated()
	server.Script("MESSAGE", mcptttest.Answer{Status: 486})
	assert.Equal(t, 486, a.SendAlert(group).Status)
	require.Equal(t, 1, a.OwnAlerts().Count())
	assert.Equal(t, "failed", a.OwnAlerts().Get(0).Status)
	assert.Equal(t, 486, a.OwnAlerts().Get(0).Failure.Status)

	requireOK(t, a.DismissAlert(group, ""))
	assert.Zero(t, a.OwnAlerts().Count())
	assert.Equal(t, mobile.CauseState, a.DismissEmergency(group).Cause)
}

func TestAlertsByMessageReachAServerThatIgnoresThemInCalls(t *testing.T) {
	server := serve(t, &mcptttest.Options{Quirks: mcptttest.Quirks{IgnoreAlertsInCalls: true}})
	listener := start(t, server, unit8, nil).affiliated()
	sender := start(t, server, unit7, func(c *mobile.Config) { c.AlertsByMessage = true }).affiliated()
	requireOK(t, sender.PlaceCall(group, &mobile.CallOptions{Priority: mobile.PriorityEmergency, Alert: true}))
	assert.Equal(t, unit7, listener.next(mobile.EventAlert, nil).User)
}

func TestACallWhoseUpgradeGotNoVerdictIsUnconfirmed(t *testing.T) {
	server := serve(t, nil)
	a := start(t, server, unit7, nil).affiliated()
	requireOK(t, a.PlaceCall(group, nil))
	assert.False(t, a.Calls().Get(0).Unconfirmed)
	server.Script("INVITE", mcptttest.Answer{Status: 504})
	assert.Equal(t, 504, a.PlaceCall(group, mobile.NewCallOptions(mobile.PriorityEmergency)).Status)
	assert.True(t, a.Calls().Get(0).Unconfirmed)
}
