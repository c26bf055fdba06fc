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
