package mobile

import (
	"time"

	"github.com/mcptt-go/sdk/location"
)

// Position is a place on the WGS 84 ellipsoid, in degrees and metres.
type Position struct {
	Latitude, Longitude float64
	// Altitude counts only with HasAltitude.
	Altitude    float64
	HasAltitude bool
	// Accuracy is the radius of the uncertainty; zero is unknown.
	Accuracy float64
	// Cell is the serving cell as in [location.Cell], if known.
	Cell string
	// TrackingArea is the cell's, as in [location.TrackingArea], if known.
	TrackingArea string
	// TimeMillis is when it was taken, in Unix milliseconds. Zero means now.
	TimeMillis int64
}

// NewPosition returns the position with this latitude and longitude.
func NewPosition(latitude, longitude float64) *Position {
	return &Position{Latitude: latitude, Longitude: longitude}
}

func (p Position) translate() location.Position {
	position := location.At(p.Latitude, p.Longitude)
	position.TrackingArea = location.TrackingArea(p.TrackingArea)
	if p.HasAltitude {
		position.Point.Altitude = &p.Altitude
	}
	if p.Accuracy != 0 {
		position.Point.HorizontalAccuracy = &p.Accuracy
	}
	if position.Cell, position.Time = location.Cell(p.Cell), time.Now(); p.TimeMillis != 0 {
		position.Time = time.UnixMilli(p.TimeMillis)
	}
	return position
}

func positionOf(position location.Position) *Position {
	point := position.Point
	if point == nil {
		return nil
	}
	p := &Position{Latitude: point.Latitude, Longitude: point.Longitude, Cell: string(position.Cell), TimeMillis: millis(position.Time)}
	if point.Altitude != nil {
		p.Altitude, p.HasAltitude = *point.Altitude, true
	}
	if point.HorizontalAccuracy != nil {
		p.Accuracy = *point.HorizontalAccuracy
	}
	return p
}

func millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}
