package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestAnotherHandsetHearsAnAdHocAlertAndFollowsIt(t *testing.T) {
	n := serve(t, &mcptttest.Options{ForwardLocations: true})
	console, unit := n.start("-user", unit8), n.start("-position", "10,20")
	unit.do("adhoc within 500 m")
	assert.Contains(t, console.Expect(`{"type":"alert"`), `"adhoc":true`)
	assert.Equal(t, "within 500 m", n.received("MESSAGE").Element("call-participants-criterias"))

	assert.Contains(t, unit.try("position north"), "want LAT,LON")
	unit.do("position 45, 90")
	moved := console.Expect(`{"type":"alert"`)
	assert.Contains(t, moved, `"moved":true`)
	assert.Contains(t, moved, `"lat":45`)

	unit.do("cancel-alert")
	console.Expect(`{"type":"alert-cancelled"`)
}

func TestAnAlertAreaRaisesAnAlertWithItsFlag(t *testing.T) {
	n := serve(t, nil)
	unit := n.start("-area-alerts", "-access-network", "IEEE-802.11")
	_, err := n.Notify(t.Context(), unit7, mcptttest.Content{Info: xmlbody.Info{AlertArea: emergency.True}})
	require.NoError(t, err)
	unit.Expect(`"stage":"accepted"`)
	alert := n.received("MESSAGE")
	assert.Equal(t, "alert-ind=true IEEE-802.11", alert.Says()+" "+alert.Header("P-Access-Network-Info"))
}
