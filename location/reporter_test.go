package location_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
)

var (
	everything = location.Position{Point: &location.Point{Latitude: 1, Longitude: 2}, Cell: cellA, Neighbours: []location.Cell{cellB}, Time: noon}
	unknown    location.Position
)

// client drives a Reporter, with times in seconds after its configuration.
type client struct {
	location.Reporter
	t         *testing.T
	emergency bool
}

func at(second int) time.Time { return noon.Add(time.Duration(second) * time.Second) }

func configured(t *testing.T, configuration location.Configuration) *client {
	t.Helper()
	c := &client{t: t}
	require.Empty(t, c.Configure(noon, configuration))
	return c
}

func withInterval(t *testing.T, seconds time.Duration, list ...location.Trigger) *client {
	t.Helper()
	return configured(t, location.Configuration{NonEmergency: &location.Content{MinInterval: seconds * time.Second}, Triggers: list})
}

// observes expects a report for exactly these triggers, or none.
func (c *client) observes(second int, position location.Position, fired ...string) {
	c.t.Helper()
	report, ok := c.Observe(at(second), position, c.emergency)
	assert.Equal(c.t, len(fired) > 0, ok)
	assert.Equal(c.t, fired, report.Triggers)
	assert.Equal(c.t, ok && c.emergency, report.Emergency)
}

func (c *client) waits(second int, seconds time.Duration) {
	c.t.Helper()
	wait, armed := c.Next(at(second), c.emergency)
	assert.True(c.t, armed)
	assert.Equal(c.t, seconds*time.Second, wait)
}

func in(cell location.Cell) location.Position { return location.Position{Cell: cell} }

func TestAnUnconfiguredReporterNeverTriggers(t *testing.T) {
	c := client{t: t}
	c.observes(0, everything)
	_, armed := c.Next(noon, true)
	assert.False(t, armed)
	assert.Equal(t, location.Report{Emergency: true, Position: everything}, c.AlertReport(noon, everything))
}

func TestAnAlertKeepsItsCoordinateWithoutAnEmergencyConfiguration(t *testing.T) {
	c := configured(t, location.Configuration{NonEmergency: &location.Content{Cell: true, MinInterval: time.Hour}})
	assert.Equal(t, location.Report{Emergency: true, Position: everything}, c.AlertReport(noon, everything))
}

func TestAnAlertHoldsWhatTheEmergencyConfigurationAsksFor(t *testing.T) {
	for content, want := range map[location.Content]location.Position{
		{Coordinate: true}: {Point: everything.Point, Time: noon},
		{Cell: true}:       {Cell: cellA, Time: noon},
		{Neighbours: true}: {Neighbours: everything.Neighbours, Time: noon},
	} {
		c := configured(t, location.Configuration{Emergency: &content})
		assert.Equal(t, location.Report{Emergency: true, Position: want}, c.AlertReport(noon, everything))
	}
}

func TestARequestIsAnsweredAtOnceAndRestartsTheTimers(t *testing.T) {
	c := configured(t, location.Configuration{
		NonEmergency: &location.Content{Cell: true, MinInterval: 30 * time.Second}, Triggers: triggers{every("p", time.Minute)},
	})
	assert.Equal(t, location.Report{ID: "7", Position: location.Position{Cell: cellA, Time: noon}},
		c.RequestedReport(at(5), location.Request{ID: "7"}, everything, false))
	c.waits(5, 60)
}

func TestPeriodicTrigger(t *testing.T) {
	c := withInterval(t, 10, every("p", time.Minute))
	c.waits(0, 60)
	c.observes(59, everything)
	c.waits(59, 1)
	c.waits(61, 0)
	c.observes(61, unknown, "p")
	c.waits(61, 60)
}

func TestTheMinimumIntervalDelaysATrigger(t *testing.T) {
	c := withInterval(t, 30, every("p", 10*time.Second))
	c.waits(0, 30)
	c.observes(29, everything)
	c.observes(30, everything, "p")
	c.observes(59, everything)
}

func TestDistanceTrigger(t *testing.T) {
	// At 60 degrees north a thousandth of a degree of longitude is 55.6 m.
	c := withInterval(t, 10, after("d", 100))
	c.waits(0, 0)
	c.observes(0, unknown)
	c.waits(0, 10)
	c.observes(10, location.At(60, 179.999))
	c.waits(10, 5)
	c.observes(15, location.At(60, -179.9993))
	c.observes(20, unknown)
	c.observes(25, location.At(60, -179.999), "d")
	c.observes(35, location.At(60.0008, -179.999))
	c.observes(40, location.At(60.001, -179.999), "d")
}

func TestADelayedTriggerFiresOnlyIfItStillHolds(t *testing.T) {
	c := withInterval(t, 30, onCell("c", location.CellChange, ""))
	c.observes(0, in(cellA))
	c.observes(10, in(cellB))
	c.waits(10, 20)
	c.observes(30, in(cellB), "c")
	c.observes(40, in(cellA))
	c.observes(60, in(cellB))
	c.observes(65, unknown)
	c.observes(70, in(cellB))
}

func TestEnteringAndLeavingACell(t *testing.T) {
	c := withInterval(t, 1, onCell("in", location.EnterCell, cellA), onCell("out", location.ExitCell, cellB))
	c.observes(1, in(cellA))
	c.observes(2, in(cellNR))
	c.observes(3, in(cellA), "in")
	c.observes(4, in(cellB))
	c.observes(5, in(cellA), "in", "out")
}

func TestEmergencyCriteriaApplyOnlyInAnEmergency(t *testing.T) {
	c := configured(t, location.Configuration{
		NonEmergency: &location.Content{MinInterval: time.Minute},
		Triggers:     triggers{every("slow", 5*time.Minute)}, EmergencyTriggers: triggers{every("fast", 10*time.Second)},
	})
	c.observes(10, everything)
	c.emergency = true
	c.observes(10, everything, "fast")
	c.waits(10, 10)
	c.Configure(at(10), location.Configuration{Update: true, Emergency: &location.Content{MinInterval: 20 * time.Second}})
	c.waits(10, 20)
	c.emergency = false
	c.waits(10, 300)
}

func TestOrdinaryTriggersGoOnInAnEmergencyThatHasNone(t *testing.T) {
	c := withInterval(t, 30, every("p", 10*time.Second))
	c.emergency = true
	c.waits(0, 30)
	report, ok := c.Observe(at(30), everything, true)
	require.True(t, ok)
	assert.Equal(t, location.Report{Emergency: true, Triggers: []string{"p"}, Position: everything}, report)
}

func TestUpdateAddsAndFullReplaces(t *testing.T) {
	c := withInterval(t, 20, every("old", time.Hour), onCell("c", location.CellChange, ""))
	c.observes(0, in(cellA))
	c.Configure(at(5), location.Configuration{Update: true, Triggers: triggers{every("new", 10*time.Second)}})
	c.observes(24, in(cellB))
	c.observes(25, in(cellB), "new", "c")

	c.Configure(at(30), location.Configuration{Triggers: triggers{every("only", 2*time.Second)}})
	c.observes(32, in(cellA), "only")
	c.Configure(at(40), location.Configuration{})
	_, armed := c.Next(at(40), false)
	assert.False(t, armed)
}

func TestIntervalsAreKeptWithinBounds(t *testing.T) {
	withInterval(t, -1, every("p", time.Nanosecond)).waits(0, 1)
	withInterval(t, 0, every("p", math.MaxInt64)).waits(0, year/time.Second)

	var reporter location.Reporter
	assert.Equal(t, []string{"PeriodicReport"}, reporter.Configure(noon, location.Configuration{Triggers: triggers{every("p", 0)}}))
	_, armed := reporter.Next(noon, false)
	assert.False(t, armed)
}

func TestAClockSetBackDoesNotSilenceReports(t *testing.T) {
	c := withInterval(t, 1, every("p", time.Minute))
	c.waits(-3600, 60)
	c.observes(-3600, everything)
	c.observes(-3540, everything, "p")
}
