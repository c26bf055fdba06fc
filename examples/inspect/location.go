package main

import (
	"math"
	"time"

	"github.com/mcptt-go/sdk/location"
)

// Distances are in metres and intervals in seconds.

type report struct {
	Emergency bool     `json:"emergency"`
	ID        string   `json:"id,omitempty"`
	Triggers  []string `json:"triggers,omitempty"`
	*point
	Cell       location.Cell   `json:"cell,omitempty"`
	Neighbours []location.Cell `json:"neighbours,omitempty"`
	Time       time.Time       `json:"time,omitzero"`
}

type point struct {
	Latitude           float64  `json:"lat"`
	Longitude          float64  `json:"lon"`
	Altitude           *float64 `json:"altitude,omitempty"`
	HorizontalAccuracy *float64 `json:"horizontal-accuracy,omitempty"`
	VerticalAccuracy   *float64 `json:"vertical-accuracy,omitempty"`
}

type request struct {
	ID string `json:"id,omitempty"`
}

type configuration struct {
	Update            bool      `json:"update,omitempty"`
	NonEmergency      *content  `json:"non-emergency,omitempty"`
	Emergency         *content  `json:"emergency,omitempty"`
	Triggers          []trigger `json:"triggers,omitempty"`
	EmergencyTriggers []trigger `json:"emergency-triggers,omitempty"`
	Unsupported       []string  `json:"unsupported-triggers,omitempty"`
}

type content struct {
	Cell        bool    `json:"cell"`
	Neighbours  bool    `json:"neighbours"`
	Coordinate  bool    `json:"coordinate"`
	MinInterval float64 `json:"min-interval,omitempty"`
}

type trigger struct {
	ID       string               `json:"id,omitempty"`
	Kind     location.TriggerKind `json:"kind"`
	Period   float64              `json:"period,omitempty"`
	Distance int                  `json:"distance,omitempty"`
	Cell     location.Cell        `json:"cell,omitempty"`

	Network      location.Network      `json:"network,omitempty"`
	TrackingArea location.TrackingArea `json:"tracking-area,omitempty"`
	Corners      []*point              `json:"corners,omitempty"`
	Arc          *arc                  `json:"arc,omitempty"`
}

type arc struct {
	Centre   *point  `json:"centre"`
	Radius   float64 `json:"radius"`
	Offset   float64 `json:"offset"`
	Included float64 `json:"included"`
}

func (m *meaning) setLocation(document location.Document) {
	if r := document.Report; r != nil {
		p := r.Position
		m.LocationReport = &report{r.Emergency, r.ID, r.Triggers, pointOf(p.Point), p.Cell, p.Neighbours, p.Time.UTC()}
	}
	if r := document.Request; r != nil {
		m.LocationRequest = &request{r.ID}
	}
	if c := document.Configuration; c != nil {
		m.LocationConfiguration = &configuration{
			c.Update, contentOf(c.NonEmergency), contentOf(c.Emergency),
			convert(c.Triggers, triggerOf), convert(c.EmergencyTriggers, triggerOf), c.Unsupported,
		}
	}
}

func pointOf(p *location.Point) *point {
	if p == nil {
		return nil
	}
	coded := asCoded(p)
	return &point{microdegrees(coded.Latitude), microdegrees(coded.Longitude), p.Altitude, p.HorizontalAccuracy, p.VerticalAccuracy}
}

// asCoded moves a point by about a metre at most, to the grid of TS 23.032, so that
// a place given in decimal degrees prints as the same place in code does.
func asCoded(p *location.Point) *location.Point {
	data, err := location.Report{Position: location.At(p.Latitude, p.Longitude)}.Marshal()
	if err != nil {
		return p
	}
	document, err := location.Parse(data)
	if err != nil {
		return p
	}
	return document.Report.Position.Point
}

func microdegrees(degrees float64) float64 { return math.Round(degrees*1e6) / 1e6 }

func contentOf(c *location.Content) *content {
	if c == nil {
		return nil
	}
	return &content{c.Cell, c.Neighbours, c.Coordinate, c.MinInterval.Seconds()}
}

func triggerOf(t location.Trigger) trigger {
	shown := trigger{ID: t.ID, Kind: t.Kind, Period: t.Period.Seconds(), Distance: t.Metres, Cell: t.Cell}
	shown.Network, shown.TrackingArea = t.Network, t.TrackingArea
	if t.Area == nil {
		return shown
	}
	shown.Corners = convert(t.Area.Corners, func(p location.Point) *point { return pointOf(&p) })
	if a := t.Area.Arc; a != nil {
		shown.Arc = &arc{pointOf(&a.Centre), a.Radius, a.Offset, a.Included}
	}
	return shown
}
