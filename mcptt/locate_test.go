package mcptt_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

const (
	cellA location.Cell = "2620010000000000000000000000000001"
	cellB location.Cell = "2620010000000000000000000000000010"
	// code45 is 45 degrees north, and 90 degrees east, in TS 23.032.
	code45 = "4194304"
)

func placeIn(latitude float64, cell location.Cell) location.Position {
	position := location.At(latitude, 90)
	position.Cell = cell
	return position
}

// locatedAfter gives a locator that takes so long to tell where the user was when it was asked.
func locatedAfter(delay time.Duration, place *setting[location.Position]) func(*mcptt.Config) {
	return locatedBy(func(ctx context.Context) (location.Position, error) {
		position := place.get()
		select {
		case <-time.After(delay):
			return position, nil
		case <-ctx.Done():
			return location.Position{}, ctx.Err()
		}
	})
}

func locatedBy(locate location.LocatorFunc) func(*mcptt.Config) {
	return func(c *mcptt.Config) { c.Locator = locate }
}

// tracked is a client that reports where it is.
type tracked struct {
	*device
	place *setting[location.Position]
	since func() []mcptttest.Request
}

func (l *lab) tracked(configuration location.Configuration) *tracked {
	place := &setting[location.Position]{value: placeIn(45, cellA)}
	d := &tracked{device: l.join(unit7, locatedAfter(0, place)), place: place, since: l.mark("MESSAGE")}
	outcome, err := l.server.ConfigureLocation(l.ctx, unit7, configuration)
	require.NoError(l, err)
	require.Equal(l, 200, outcome.Status)
	l.settle()
	return d
}

// reportsIn lets time pass, and returns the triggers of the reports that came.
func (d *tracked) reportsIn(wait time.Duration) (triggers []string) {
	since := d.lab.mark("MESSAGE")
	d.lab.pass(wait)
	for _, report := range since() {
		triggers = append(triggers, siptest.Message(report.Wire).Element("TriggerId"))
	}
	return triggers
}

func oneTrigger(trigger location.Trigger) location.Configuration {
	return location.Configuration{Triggers: []location.Trigger{trigger}}
}

func TestLocationConfigurationOnTheWire(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d, server := l.playedByHand(func(c *mcptt.Config) { c.NoRegister, c.Locator = true, placeIn(45, cellA) })
		order := func(content string) {
			server.Do("MESSAGE sip:unit7@fire.example SIP/2.0\nFrom: <sip:mcptt@mcptt.example>;tag=1\n"+
				"P-Asserted-Identity: <sip:location@mcptt.example>\nContent-Type: application/vnd.3gpp.mcptt-location-info+xml\n\n"+
				`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">`+content+`</location-info>`, 200)
		}
		order(`<Configuration><NonEmergencyLocationInformation><GeographicalCoordinate/><minimumIntervalLength>60</minimumIntervalLength>` +
			`</NonEmergencyLocationInformation><TriggeringCriteria><MbmsSaChange><AnyMbmsSaChange TriggerId="roam"/></MbmsSaChange>` +
			`<PeriodicReport TriggerId="tick">90</PeriodicReport></TriggeringCriteria></Configuration>`)
		problem := next[mcptt.Problem](d)
		require.ErrorIs(l, problem.Err, errors.ErrUnsupported)
		require.ErrorContains(l, problem.Err, "MbmsSaChange")

		var report siptest.Message
		assert.Equal(l, 90*time.Second, took(func() { report = server.Take("MESSAGE sip:location@mcptt.example SIP/2.0") }))
		assert.Contains(l, report.Header("Accept-Contact"), "g.3gpp.mcptt;require;explicit")
		assert.Contains(l, report.Body(), `ReportType="NonEmergency"`)
		assert.Equal(l, []string{"tick", code45, code45, ""},
			[]string{report.Element("TriggerId"), report.Element("latitude"), report.Element("longitude"), report.Element("CurrentServingEcgi")})

		l.pass(10 * time.Second)
		order(`<Request RequestId="where"/>`)
		assert.Zero(l, took(func() { report = server.Take("MESSAGE") }), "no minimum interval holds the answer back")
		assert.Contains(l, report.Body(), `ReportID="where"`)
		assert.Equal(l, 90*time.Second, took(func() { server.Take("MESSAGE") }), "it restarts the period")
	})
}

func TestDistanceTrigger(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.tracked(oneTrigger(location.Trigger{ID: "moved", Kind: location.Distance, Metres: 100}))
		d.place.set(placeIn(45.0008, cellB)) // 89 m
		assert.Empty(l, d.reportsIn(time.Minute))
		d.place.set(placeIn(45.001, cellB)) // 111 m
		assert.Equal(l, []string{"moved"}, d.reportsIn(5*time.Second))
		assert.Empty(l, d.reportsIn(time.Minute))
	})
}

func TestCellTriggers(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.tracked(oneTrigger(location.Trigger{ID: "cell", Kind: location.CellChange}))
		assert.Empty(l, d.reportsIn(time.Minute))
		d.place.set(placeIn(45, cellB))
		assert.Equal(l, []string{"cell"}, d.reportsIn(time.Minute))
	})
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.tracked(location.Configuration{Triggers: []location.Trigger{
			{ID: "in", Kind: location.EnterCell, Cell: cellB}, {ID: "out", Kind: location.ExitCell, Cell: cellB},
		}})
		d.place.set(placeIn(45, cellB))
		assert.Equal(l, []string{"in"}, d.reportsIn(time.Minute))
		d.place.set(placeIn(45, cellA))
		assert.Equal(l, []string{"out"}, d.reportsIn(time.Minute))
	})
}

func TestMinimumIntervalHoldsATriggerBack(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		configuration := oneTrigger(location.Trigger{ID: "tick", Kind: location.Periodic, Period: time.Second})
		configuration.NonEmergency = &location.Content{Coordinate: true, MinInterval: time.Minute}
		d := l.tracked(configuration)
		assert.Empty(l, d.reportsIn(59*time.Second))
		assert.Len(l, d.reportsIn(5*time.Minute), 5)
	})
}

func TestEmergencyConfigurationHoldsDuringAnEmergency(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.tracked(location.Configuration{
			NonEmergency:      &location.Content{Cell: true, MinInterval: time.Minute},
			Emergency:         &location.Content{Coordinate: true, MinInterval: time.Second},
			Triggers:          []location.Trigger{{ID: "slow", Kind: location.Periodic, Period: 5 * time.Minute}},
			EmergencyTriggers: []location.Trigger{{ID: "fast", Kind: location.Periodic, Period: 10 * time.Second}},
		})
		d.mustAlert(fire1)
		assert.Equal(l, []string{"fast", "fast", "fast"}, d.reportsIn(35*time.Second))
		for _, request := range d.since() { // The first is the alert.
			report := siptest.Message(request.Wire)
			assert.Contains(l, report.Body(), `ReportType="Emergency"`)
			assert.Equal(l, code45, report.Element("latitude"))
			assert.NotContains(l, report.Body(), string(cellA))
		}

		require.NoError(l, d.CancelAlert(l.ctx, fire1, nil))
		since := l.mark("MESSAGE")
		assert.Equal(l, []string{"slow"}, d.reportsIn(6*time.Minute))
		assert.Contains(l, string(since()[0].Wire), string(cellA))
		assert.NotContains(l, string(since()[0].Wire), "latitude")
	})
}

func TestTriggerThatFiredOfflineIsReportedAfterwards(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.tracked(oneTrigger(location.Trigger{ID: "moved", Kind: location.Distance, Metres: 100}))
		d.host.SetDown(true)
		l.pass(time.Minute)
		d.place.set(placeIn(46, cellA))
		l.pass(time.Minute)
		d.host.SetDown(false)
		assert.Equal(l, []string{"moved"}, d.reportsIn(time.Minute))
	})
}

func TestLocationReportWaitsForASlowLocator(t *testing.T) {
	for delay, want := range map[time.Duration]string{2 * time.Second: code45, time.Hour: ""} {
		inLab(t, mcptttest.Options{}, func(l *lab) {
			l.join(unit7, locatedAfter(delay, &setting[location.Position]{value: placeIn(45, "")}))
			_, err := l.server.RequestLocation(l.ctx, unit7, location.Request{ID: "where"})
			require.NoError(l, err)
			var report mcptttest.Request
			assert.Equal(l, min(delay, 3200*time.Millisecond), took(func() { report = l.request("MESSAGE") }))
			assert.Equal(l, want, siptest.Message(report.Wire).Element("latitude"))
		})
	}
}

func TestBadLocatorHoldsNoAlertBack(t *testing.T) {
	type answer = location.Position
	for name, test := range map[string]struct {
		locate   location.LocatorFunc
		wait     time.Duration
		problems int
	}{
		"unaware":    {locate: func(context.Context) (answer, error) { return answer{}, nil }},
		"failing":    {locate: func(context.Context) (answer, error) { return location.At(1, 1), errors.New("no fix") }},
		"panicking":  {locate: func(context.Context) (answer, error) { panic("bug") }, problems: 1},
		"impossible": {locate: func(context.Context) (answer, error) { return location.At(123.456, 0), nil }, problems: 1},
		"hanging":    {locate: func(ctx context.Context) (answer, error) { <-ctx.Done(); return answer{}, ctx.Err() }, wait: 200 * time.Millisecond},
	} {
		inLab(t, mcptttest.Options{}, func(l *lab) {
			var log logbook
			locator := setting[location.LocatorFunc]{value: test.locate}
			d := l.join(unit7, log.attach, locatedBy(func(ctx context.Context) (answer, error) { return locator.get()(ctx) }))
			assert.Equal(l, test.wait, took(func() { d.mustAlert(fire1) }), name)
			assert.NotContains(l, string(l.request("MESSAGE").Wire), "latitude", "%s: none is invented", name)
			assert.Len(l, only[mcptt.Problem](d.drain()), test.problems, name)

			locator.set(placeIn(45, "").Locate)
			d.mustAlert(fire1)
			l.request("MESSAGE")
			fixed := time.Now()
			l.pass(time.Minute)
			locator.set(test.locate)
			d.mustAlert(fire1)
			last := l.request("MESSAGE")
			assert.Equal(l, code45, siptest.Message(last.Wire).Element("latitude"), name)
			assert.WithinDuration(l, fixed, last.Body.Location.Report.Position.Time, time.Second, "%s: the last known has its time", name)
			assert.NotContains(l, log.get(), "123.456")
		})
	}
}

func TestAlertWithoutALocator(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7)
		assert.Zero(l, took(func() { assert.True(l, d.mustAlert(fire1).Position.IsZero()) }))
		assert.NotContains(l, string(l.request("MESSAGE").Wire), "latitude")
	})
}

func TestLateFixFollowsTheAlert(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		slow := locatedAfter(3*time.Second, &setting[location.Position]{value: placeIn(45, cellA)})
		d := l.join(unit7, slow, func(c *mcptt.Config) { c.LocateTimeout = 50 * time.Millisecond })
		assert.Equal(l, 50*time.Millisecond, took(func() { d.mustAlert(fire1) }))
		l.pass(time.Minute)

		alerts := l.server.Requests("MESSAGE")
		require.Len(l, alerts, 2)
		assert.Equal(l, code45, siptest.Message(alerts[1].Wire).Element("latitude"))
		assert.Contains(l, string(alerts[1].Wire), string(cellA), "with no configuration, all that is known")
	})
}

func TestLateFixNeverReplacesANewerOne(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		place := &setting[location.Position]{value: placeIn(10, "")}
		d := l.join(unit7, locatedAfter(3*time.Second, place))
		d.mustAlert(fire1)
		_, err := d.SendAlert(l.ctx, fire1, &mcptt.AlertOptions{Position: placeIn(45, "")})
		require.NoError(l, err)
		l.pass(time.Minute)

		place.set(location.Position{})
		assert.InDelta(l, 45, d.mustAlert(fire1).Position.Point.Latitude, 0.001)
	})
}

func TestStuckLocatorGathersNoGoroutines(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		var calls setting[int]
		release := make(chan struct{})
		d := l.join(unit7, locatedBy(func(context.Context) (location.Position, error) {
			calls.change(func(n int) int { return n + 1 })
			<-release
			return placeIn(45, ""), nil
		}))
		for range 10 {
			d.mustAlert(fire1)
		}
		assert.Equal(l, 4, calls.get())

		close(release)
		l.settle()
		assert.NotNil(l, l.server.Alerts()[0].Position.Point, "the alert gets its position after all")
	})
}
