package tracking

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
)

const patience = 200 * time.Millisecond

// rig is a tracker whose locator answers when the test gives it a position.
type rig struct {
	tracker   *Tracker
	loop      app.Loop
	positions chan location.Position
	lateFixes chan location.Position
	reports   chan location.Report
	problems  chan error
}

func (*rig) InEmergency() bool                          { return false }
func (*rig) CanSend() bool                              { return true }
func (r *rig) SendReport(_ wire.URI, v location.Report) { r.reports <- v }
func (r *rig) LateFix(position location.Position)       { r.lateFixes <- position }
func (r *rig) Problem(err error)                        { r.problems <- err }

func withTracker(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		agent := sipua.New(sipua.Config{})
		defer agent.Close()
		r := &rig{
			loop: app.NewLoop(agent, &app.Workers{}), positions: make(chan location.Position, 1),
			lateFixes: make(chan location.Position, 1), reports: make(chan location.Report, 1), problems: make(chan error, 1),
		}
		locate := func(context.Context) (location.Position, error) { return <-r.positions, nil }
		r.tracker = New(&r.loop, r, location.LocatorFunc(locate), patience)
		test(t, r)
	})
}

func (r *rig) locate(given location.Position) Fix {
	fixes := make(chan Fix, 1)
	r.loop.Locked(func() { r.tracker.Locate(given, func(fix Fix) { fixes <- fix }) })
	return <-fixes
}

func TestASlowLocatorGivesWayToTheLastKnownPositionWithItsTime(t *testing.T) {
	withTracker(t, func(t *testing.T, r *rig) {
		began := time.Now()
		assert.Equal(t, Fix{Position: location.At(1, 2)}, r.locate(location.At(1, 2)))
		fix := r.locate(location.Position{})
		assert.Equal(t, patience, time.Since(began))
		assert.True(t, fix.Overdue)
		assert.Equal(t, location.At(1, 2).Point, fix.Point)
		assert.Equal(t, began, fix.Time)

		r.positions <- location.At(3, 4)
		assert.Equal(t, location.At(3, 4), <-r.lateFixes)
	})
}

func TestAnImpossiblePositionIsAProblemAndNeverSent(t *testing.T) {
	withTracker(t, func(t *testing.T, r *rig) {
		r.positions <- location.At(91, 0)
		assert.Zero(t, r.locate(location.Position{}))
		require.ErrorContains(t, <-r.problems, "Config.Locator")
	})
}

func TestARequestedReportWaitsForASlowLocator(t *testing.T) {
	withTracker(t, func(t *testing.T, r *rig) {
		r.loop.Locked(func() { r.tracker.Obey("sip:server@fire.example", location.Document{Request: &location.Request{}}) })
		time.Sleep(time.Second)
		r.positions <- location.At(45, 90)
		assert.Equal(t, location.At(45, 90).Point, (<-r.reports).Position.Point)
	})
}
