package location

import (
	"cmp"
	"math"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// The steps of an arc in TS 23.032 6.6 and 6.7. An included angle with code N is
// up to 2(N+1) degrees.
const (
	radiusStep = 5
	angleStep  = 2
)

func (a *Area) write(w *xmldoc.Writer) {
	w.Open("GeographicalArea")
	if a.Arc != nil {
		w.Open("EllipsoidArcArea")
		writePoint(w, "Center", &a.Arc.Centre)
		w.Int("Radius", int64(math.Ceil(a.Arc.Radius/radiusStep)))
		w.Int("OffsetAngle", int64(math.Mod(a.Arc.Offset, 360)/angleStep))
		w.Int("IncludedAngle", int64(math.Ceil(a.Arc.Included/angleStep))-1)
		w.Close("EllipsoidArcArea")
	} else {
		w.Open("PolygonArea")
		for i := range a.Corners {
			writePoint(w, "Corner", &a.Corners[i])
		}
		w.Close("PolygonArea")
	}
	if a.InnerBorder > 0 || a.OuterBorder > 0 {
		w.Open("anyExt")
		w.Int("InnerBorderWidth", int64(a.InnerBorder))
		w.Int("OuterBorderWidth", int64(a.OuterBorder))
		w.Close("anyExt")
	}
	w.Close("GeographicalArea")
}

// readArea returns nil for an area of which a point or a number is unreadable. An
// unreadable border is none.
func readArea(element *xmldoc.Element) *Area {
	area := new(Area)
	area.InnerBorder, _ = xmldoc.Count(element.Find("InnerBorderWidth").Text())
	area.OuterBorder, _ = xmldoc.Count(element.Find("OuterBorderWidth").Text())
	for corner := range element.All("PolygonArea", "Corner") {
		point, err := readPoint(corner)
		if err != nil {
			return nil
		}
		area.Corners = append(area.Corners, *point)
	}
	if arc := element.Find("EllipsoidArcArea"); arc != nil {
		if area.Arc = readArc(arc); area.Arc == nil {
			return nil
		}
	}
	return area
}

func readArc(element *xmldoc.Element) *Arc {
	if element.Find("Center") == nil {
		return nil
	}
	centre, centreErr := readPoint(element.Find("Center"))
	radius, radiusErr := xmldoc.Count(element.Find("Radius").Text())
	offset, offsetErr := xmldoc.Count(element.Find("OffsetAngle").Text())
	included, includedErr := xmldoc.Count(element.Find("IncludedAngle").Text())
	if cmp.Or(centreErr, radiusErr, offsetErr, includedErr) != nil {
		return nil
	}
	return &Arc{
		Centre:   *centre,
		Radius:   float64(radius) * radiusStep,
		Offset:   math.Mod(float64(offset)*angleStep, 360),
		Included: min((float64(included)+1)*angleStep, 360),
	}
}
