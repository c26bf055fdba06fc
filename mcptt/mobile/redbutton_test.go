package mobile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/mobile"
)

func TestTheRedButtonAPositionAndAnAdHocAlertReachAnotherUser(t *testing.T) {
	server := serve(t, &mcptttest.Options{ForwardLocations: true})
	console := start(t, server, unit8, nil)
	console.next(mobile.EventAffiliation, func(e *mobile.Event) bool { return e.Status == "affiliated" })
	unit := start(t, server, unit7, func(c *mobile.Config) { c.AccessNetwork = "IEEE-802.11" })

	assert.False(t, unit.SelectGroup("fire").OK)
	assert.False(t, unit.SetAccessNetwork("a\nb").OK)
	require.True(t, unit.RedButton().OK)
	assert.Equal(t, group, console.next(mobile.EventAlert, nil).Group)
	request, err := server.Next(t.Context(), "MESSAGE")
	require.NoError(t, err)
	assert.Contains(t, string(request.Wire), "P-Access-Network-Info: IEEE-802.11\r\n")

	require.True(t, unit.SetPosition(mobile.NewPosition(45, 90)).OK)
	moved := console.next(mobile.EventAlert, nil)
	assert.True(t, moved.Moved)
	assert.InDelta(t, 45, moved.Alert.Position.Latitude, 1e-4)

	require.True(t, unit.SendAdHocAlert("nearby").OK)
	heard := console.next(mobile.EventAlert, nil)
	assert.True(t, heard.Alert.AdHoc)
	require.True(t, unit.CancelAlert(mobile.AdHocGroup, "").OK)
	assert.Equal(t, heard.Group, console.next(mobile.EventAlertCancelled, nil).Group)
}
