package location_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/location"
)

const (
	north  location.TrackingArea = "262001" + "0000000000000001"
	south  location.TrackingArea = "262001" + "0000000000000010"
	abroad location.TrackingArea = "208010" + "0000000000000001"
)

func TestTrackingAreaIdentity(t *testing.T) {
	identity, err := location.TAI(262, 1, 2)
	require.NoError(t, err)
	assert.Equal(t, south, identity)
	require.ErrorContains(t, location.Position{TrackingArea: "262001"}.Validate(), "TrackingArea")
}

func TestNetworkAndTrackingAreaTriggers(t *testing.T) {
	c := withInterval(t, 5,
		location.Trigger{ID: "area", Kind: location.TrackingAreaChange},
		location.Trigger{ID: "south", Kind: location.EnterTrackingArea, TrackingArea: south},
		location.Trigger{ID: "not north", Kind: location.ExitTrackingArea, TrackingArea: north},
		location.Trigger{ID: "network", Kind: location.NetworkChange},
		location.Trigger{ID: "roams", Kind: location.ExitNetwork, Network: "262001"},
		location.Trigger{ID: "home", Kind: location.EnterNetwork, Network: "262001"})
	c.observes(5, location.Position{TrackingArea: north})
	c.observes(6, location.Position{TrackingArea: south}, "area", "south", "not north")
	c.observes(7, location.Position{TrackingArea: abroad})
	c.observes(11, location.Position{TrackingArea: abroad}, "area", "network", "roams")
	c.observes(20, unknown)
	c.observes(21, in(location.Cell("262001"+strings.Repeat("0", 28))), "network", "home")
}

func TestSignallingTriggersFireOnce(t *testing.T) {
	configuration := location.Configuration{Triggers: []location.Trigger{
		{ID: "on", Kind: location.LogOn}, {ID: "told", Kind: location.Configured}, {ID: "group", Kind: location.GroupCall},
	}}
	c := configured(t, configuration)
	c.waits(0, 1)
	c.observes(0, unknown)
	c.observes(1, unknown, "on", "told")

	c.Signal(location.PrivateCall)
	_, canFire := c.Next(at(2), false)
	assert.False(t, canFire)
	c.Signal(location.GroupCall)
	c.waits(2, 0)
	c.observes(2, unknown, "group")

	c.Configure(at(3), configuration)
	c.observes(4, unknown, "told")
	c.Signal(location.LogOn)
	c.observes(5, unknown)
	c.Configure(at(6), configuration)
	c.observes(7, unknown, "on", "told")
}

// The corners are at 45 degrees north or south and 90 east or west, in TS 23.032's coding.
const everyFamily = `<?xml version="1.0" encoding="UTF-8"?><location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">` +
	`<Configuration ConfigScope="Full"><TriggeringCriteria><TrackingAreaChange><AnyTrackingAreaChange TriggerId="1"/>` +
	`<ExitSpecificTrackingArea TriggerId="2">2620010000000000000001</ExitSpecificTrackingArea></TrackingAreaChange>` +
	`<PlmnChange><EnterSpecificPlmn TriggerId="3">208010</EnterSpecificPlmn></PlmnChange>` +
	`<McpttSignallingEvent><InitialLogOn TriggerId="4"/><PrivateCallNonEmergency TriggerId="5"/></McpttSignallingEvent>` +
	`<GeographicalAreaChange><EnterSpecificAreaType TriggerId="6"><GeographicalArea><PolygonArea>` +
	`<Corner>` + east + northern + `</Corner><Corner>` + east + southern + `</Corner><Corner>` + west + southern + `</Corner>` +
	`</PolygonArea></GeographicalArea></EnterSpecificAreaType><ExitSpecificAreaType TriggerId="7"><GeographicalArea><EllipsoidArcArea>` +
	`<Center>` + west + northern + `</Center><Radius>100</Radius><OffsetAngle>45</OffsetAngle><IncludedAngle>179</IncludedAngle></EllipsoidArcArea>` +
	`<anyExt><InnerBorderWidth>5</InnerBorderWidth><OuterBorderWidth>20</OuterBorderWidth></anyExt>` +
	`</GeographicalArea></ExitSpecificAreaType></GeographicalAreaChange></TriggeringCriteria></Configuration></location-info>`

const (
	east     = `<longitude type="Normal"><threebytes>4194304</threebytes></longitude>`
	west     = `<longitude type="Normal"><threebytes>12582912</threebytes></longitude>`
	northern = `<latitude type="Normal"><threebytes>4194304</threebytes></latitude>`
	southern = `<latitude type="Normal"><threebytes>12582912</threebytes></latitude>`
)

func TestEveryFamilyOfTriggersIsReadAndWritten(t *testing.T) {
	document, err := location.Parse([]byte(everyFamily))
	require.NoError(t, err)
	triggers := document.Configuration.Triggers
	require.Len(t, triggers, 7)
	assert.Equal(t, []location.Trigger{
		{ID: "1", Kind: location.TrackingAreaChange}, {ID: "2", Kind: location.ExitTrackingArea, TrackingArea: north},
		{ID: "3", Kind: location.EnterNetwork, Network: "208010"}, {ID: "4", Kind: location.LogOn}, {ID: "5", Kind: location.PrivateCall},
	}, triggers[:5])
	assert.InDelta(t, -45, triggers[5].Area.Corners[2].Latitude, 1e-4)
	read := triggers[6].Area.Arc
	assert.InDeltaSlice(t, []float64{45, -90, 500, 90, 360}, []float64{read.Centre.Latitude, read.Centre.Longitude, read.Radius, read.Offset, read.Included}, 1e-4)

	written, err := document.Configuration.Marshal()
	require.NoError(t, err)
	assert.Equal(t, everyFamily, string(written))
	conformancetest.Validate(t, "mcptt-location-info.xsd", written)
}

func TestAnUnreadableTriggerCostsOnlyItself(t *testing.T) {
	for _, test := range []struct{ old, broken, named string }{
		{`<Corner>` + east + northern + `</Corner>`, "", "EnterSpecificAreaType"},
		{`<Corner>` + east, "<Corner>", "EnterSpecificAreaType"},
		{`<Center>` + west + northern + `</Center>`, "", "ExitSpecificAreaType"},
		{">100<", ">far<", "ExitSpecificAreaType"},
		{">208010<", ">20810<", "EnterSpecificPlmn"},
		{">2620010", ">2620012", "ExitSpecificTrackingArea"},
	} {
		document, err := location.Parse([]byte(strings.Replace(everyFamily, test.old, test.broken, 1)))
		require.NoError(t, err)
		assert.Len(t, document.Configuration.Triggers, 6)
		assert.Equal(t, []string{test.named}, document.Configuration.Unsupported)
	}
}
