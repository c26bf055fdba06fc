package mcptttest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func (h *handset) report(latitude int) {
	h.rig.t.Helper()
	h.Do(h.request("MESSAGE", siptest.Location(latitude)), 200)
}

func TestCrossingAnAreaBringsItsNotice(t *testing.T) {
	north := func(p location.Point) bool { return p.Latitude > 30 }
	south := func(p location.Point) bool { return !north(p) }
	options := mcptttest.Options{Groups: []mcptttest.Group{{ID: fire1, AlertArea: north}, {ID: fire2, Area: south}}}
	withRig(t, options, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		unit.report(north45)
		assert.Equal(t, "true", unit.hears().Element("emergency-alert-area-ind"))
		unit.report(north45 + 1)
		unit.Quiet()

		unit.report(north22)
		assert.Equal(t, "false", unit.hears().Element("emergency-alert-area-ind"))
		notice := unit.hears()
		assert.Equal(t, "true "+fire2, notice.Element("group-geo-area-ind")+" "+notice.Element("associated-group-id"))
	})
}

func TestTheReportsOfAUserWithAnAlertReachTheConsole(t *testing.T) {
	withRig(t, mcptttest.Options{ForwardLocations: true}, func(t *testing.T, r *rig) {
		unit, console := r.member(unit7), r.member(dispatch)
		unit.report(north22)
		console.Quiet()

		unit.notify(alertOn)
		console.hears(alertOn)
		unit.report(north22)
		report := console.hears()
		assert.Equal(t, unit7+" 2097152", report.Element("mcptt-calling-user-id")+" "+report.Element("latitude"))
		assert.InDelta(t, 22.5, r.Alerts()[0].Position.Point.Latitude, 1e-4)
		unit.Quiet()
	})
}
