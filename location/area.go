package location

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// ErrInvalidArea is matched by the error for an [Area] that encloses nothing.
var ErrInvalidArea = errors.New("location: not an area")

// Area is a part of the earth's surface, smaller than a hemisphere: a polygon or an
// arc (TS 23.032 5.4, 5.7). It may cross the date line or hold a pole.
type Area struct {
	// Corners are the 3 to 15 points of a polygon, joined by the shortest lines.
	Corners []Point
	// Arc is set in the place of Corners.
	Arc *Arc
	// InnerBorder is how far inside a user must be to have entered, and OuterBorder
	// how far outside to have left, from 0 to 127 metres. They keep a user who walks
	// along the edge from reporting all the time.
	InnerBorder, OuterBorder int
}

// Arc is a sector of a circle. On the wire its radius is in steps of 5 metres and
// its angles are in steps of 2 degrees (TS 23.032 6.6, 6.7).
type Arc struct {
	Centre Point
	Radius float64 // metres
	// The sector starts Offset degrees clockwise from north, and spans Included
	// degrees. A circle has an Included of 360.
	Offset, Included float64
}

const (
	minCorners, maxCorners = 3, 15
	maxBorder              = 127
	maxRadius              = earthRadius * math.Pi / 2
)

// Validate returns an error that matches [ErrInvalidArea] and holds no position.
func (a *Area) Validate() error {
	if err := a.fault(); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalidArea, err)
	}
	return nil
}

func (a *Area) fault() error {
	switch {
	case a == nil, (a.Arc == nil) == (len(a.Corners) == 0):
		return errors.New("want either corners or an arc")
	case min(a.InnerBorder, a.OuterBorder) < 0 || max(a.InnerBorder, a.OuterBorder) > maxBorder:
		return fmt.Errorf("a border is not from 0 to %d metres", maxBorder)
	case a.Arc != nil:
		return a.Arc.fault()
	case len(a.Corners) < minCorners || len(a.Corners) > maxCorners:
		return fmt.Errorf("a polygon has %d to %d corners, not %d", minCorners, maxCorners, len(a.Corners))
	}
	for _, corner := range a.Corners {
		if err := corner.validate(); err != nil {
			return err
		}
	}
	return nil
}

func (a *Arc) fault() error {
	switch {
	case !within(&a.Radius, math.SmallestNonzeroFloat64, maxRadius):
		return errors.New("the radius is not above zero and within a hemisphere")
	case !within(&a.Offset, 0, 360):
		return errors.New("the offset is not from 0 to 360 degrees")
	case !within(&a.Included, math.SmallestNonzeroFloat64, 360):
		return errors.New("the included angle is not above 0 and up to 360 degrees")
	}
	return a.Centre.validate()
}

// Contains reports whether the point is inside the area, whatever its borders.
func (a *Area) Contains(p Point) bool {
	if a.Arc != nil {
		return a.Arc.contains(&p)
	}
	// Seen from inside, the corners go once round the compass. They do so from the
	// far side of the earth as well, so the point must also be on their side.
	var turned, nearness float64
	for i := range a.Corners {
		corner, next := &a.Corners[i], &a.Corners[(i+1)%len(a.Corners)]
		turned += math.Remainder(p.bearingTo(next)-p.bearingTo(corner), 360)
		nearness += math.Cos(p.metresTo(corner) / earthRadius)
	}
	return math.Abs(turned) > 180 && nearness > 0
}

func (a *Arc) contains(p *Point) bool {
	metres := a.Centre.metresTo(p)
	pastOffset := math.Mod(a.Centre.bearingTo(p)-a.Offset+720, 360)
	return metres == 0 || metres <= a.Radius && pastOffset <= a.Included
}

// crossedBy reports whether a user who was on one side of the edge is now on the
// other, and past its border. The border is tried in sixteen directions.
func (a *Area) crossedBy(p *Point, wasInside bool) bool {
	border := a.InnerBorder
	if wasInside {
		border = a.OuterBorder
	}
	for bearing := 0.0; border > 0 && bearing < 360; bearing += 22.5 {
		if a.Contains(p.moved(bearing, float64(border))) == wasInside {
			return false
		}
	}
	return a.Contains(*p) != wasInside
}

func (a *Area) clone() *Area {
	if a = clone(a); a != nil {
		a.Corners, a.Arc = slices.Clone(a.Corners), clone(a.Arc)
	}
	return a
}
