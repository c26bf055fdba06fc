package main

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
)

// The simulated incident.
const (
	incidentLatitude  = 53.4075
	incidentLongitude = -2.9919
	metresPerDegree   = 111_320
)

type unitSpec struct {
	id, alias    mcptt.URI
	organisation string
	group        mcptt.URI
	east, north  float64
}

// unit is a simulated handset.
type unit struct {
	unitSpec
	client *mcptt.Client
}

func newUnit(spec unitSpec, config mcptt.Config) (u *unit, err error) {
	u = &unit{unitSpec: spec}
	config.Alias, config.Groups, config.Locator = spec.alias, []mcptt.URI{spec.group}, u
	config.Floor = floor.On(nil)
	u.client, err = mcptt.NewClient(config)
	return u, err
}

// Locate puts the unit somewhere near its post.
func (u *unit) Locate(context.Context) (location.Position, error) {
	east, north := u.east+25*rand.NormFloat64(), u.north+25*rand.NormFloat64()
	position := location.At(incidentLatitude+north/metresPerDegree,
		incidentLongitude+east/metresPerDegree/math.Cos(incidentLatitude*math.Pi/180))
	position.Point.HorizontalAccuracy = new(8 + 70*rand.Float64())
	position.Time = time.Now()
	return position, nil
}

// move is something that a crew does.
type move func(*unit, context.Context) error

// perform ignores the outcome. A move may be refused, or overtaken by the operator,
// and the next is chosen from whatever state that leaves.
func (u *unit) perform(ctx context.Context, m move) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	_ = m(u, ctx)
}

func (u *unit) choose() move {
	state, luck := u.client.State(u.group), rand.Float64()
	switch {
	case state.MEA != emergency.MEANoAlert && luck < 0.3:
		return (*unit).alert
	case state.MEA != emergency.MEANoAlert, state.MIGC == emergency.MIGCGranted:
		return (*unit).standDown
	case luck < 0.2:
		return (*unit).emergencyCall
	case luck < 0.35:
		return (*unit).perilCall
	}
	return (*unit).alert
}

func (u *unit) walk(ctx context.Context) error {
	position, _ := u.Locate(ctx) // It never fails.
	return u.client.SetPosition(position)
}

func (u *unit) alert(ctx context.Context) error {
	_, err := u.client.SendAlert(ctx, u.group, nil)
	return err
}

func (u *unit) emergencyCall(ctx context.Context) error {
	_, err := u.client.Call(ctx, u.group, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true})
	return err
}

func (u *unit) perilCall(ctx context.Context) error {
	u.client.ClearEmergency() // A dispatcher's cancel leaves it set, which would make this an emergency call.
	_, err := u.client.Call(ctx, u.group, &mcptt.CallOptions{Priority: mcptt.ImminentPeril})
	return err
}

func (u *unit) standDown(ctx context.Context) error {
	switch state := u.client.State(u.group); {
	case state.MEGC == emergency.MEGCGranted:
		return u.client.CancelEmergency(ctx, u.group, &mcptt.CancelOptions{Alert: true})
	case state.MIGC == emergency.MIGCGranted:
		return u.client.CancelImminentPeril(ctx, u.group)
	}
	return u.client.CancelAlert(ctx, u.group, nil)
}
