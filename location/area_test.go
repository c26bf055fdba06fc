package location_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
)

// polygon takes a latitude and a longitude for each corner.
func polygon(degrees ...float64) *location.Area {
	area := new(location.Area)
	for i := 0; i < len(degrees); i += 2 {
		area.Corners = append(area.Corners, location.Point{Latitude: degrees[i], Longitude: degrees[i+1]})
	}
	return area
}

func arc(latitude, longitude, radius, offset, included float64) *location.Area {
	centre := location.Point{Latitude: latitude, Longitude: longitude}
	return &location.Area{Arc: &location.Arc{Centre: centre, Radius: radius, Offset: offset, Included: included}}
}

// A hundredth of a degree along the equator or a meridian is 1,112 m.
func TestWhatAnAreaContains(t *testing.T) {
	for name, test := range map[string]struct{ area, inside, outside *location.Area }{
		"a square":          {polygon(0, 0, 0, 2, 2, 2, 2, 0), polygon(1, 1, 0.001, 1.999), polygon(-0.001, 1, 1, 2.001, -1, -179)},
		"the other way":     {polygon(2, 0, 2, 2, 0, 2, 0, 0), polygon(1, 1), polygon(3, 1, -1, -179)},
		"a notch":           {polygon(0, 0, 0, 4, 4, 4, 1, 2, 4, 0), polygon(0.5, 2, 2, 3.5), polygon(2, 2)},
		"the date line":     {polygon(-17, 179, -17, -179, -16, -179, -16, 179), polygon(-16.5, 180, -16.5, -180, -16.5, 179.5, -16.5, -179.5), polygon(-16.5, 0, -16.5, 178, -16.5, -178, 16.5, 0)},
		"the pole":          {polygon(80, 0, 80, 120, 80, -120), polygon(90, 0, 88, 60), polygon(80, 60, -90, 0)},
		"a circle":          {arc(0, 180, 1200, 0, 360), polygon(0, 179.99, 0, -179.99, 0.01, 180, -0.01, 180), polygon(0, -179.989, 0.01, 179.99)},
		"a quarter":         {arc(0, 0, 2000, 90, 90), polygon(-0.01, 0.01, 0, 0), polygon(0.01, 0.01, -0.01, -0.01, -0.02, 0.02)},
		"an arc over north": {arc(0, 0, 2000, 330, 60), polygon(0.01, -0.005, 0.01, 0.005), polygon(0.01, 0.006, 0.01, -0.006, -0.01, 0)},
	} {
		require.NoError(t, test.area.Validate(), name)
		for _, point := range test.inside.Corners {
			assert.True(t, test.area.Contains(point), "%s: %v", name, point)
		}
		for _, point := range test.outside.Corners {
			assert.False(t, test.area.Contains(point), "%s: %v", name, point)
		}
	}
}

func TestWhatIsNoAreaIsATypedErrorAndIsNotWritten(t *testing.T) {
	for cause, area := range map[string]*location.Area{
		"not 2":                    polygon(0, 0, 1, 1),
		"not 16":                   polygon(make([]float64, 32)...),
		"Latitude":                 polygon(0, 0, 1, 1, 91, 0),
		"either corners":           nil,
		"either corners or an arc": {Corners: polygon(0, 0, 1, 1, 1, 0).Corners, Arc: arc(0, 0, 1, 0, 1).Arc},
		"radius":                   arc(0, 0, math.NaN(), 0, 360),
		"offset":                   arc(0, 0, 5, -1, 360),
		"included":                 arc(0, 0, 5, 0, 0),
		"Longitude":                arc(0, 181, 5, 0, 2),
		"border":                   {Arc: arc(0, 0, 1, 0, 1).Arc, OuterBorder: 128},
	} {
		configuration := location.Configuration{Triggers: []location.Trigger{{Kind: location.EnterArea, Area: area}}}
		_, err := configuration.Marshal()
		require.ErrorIs(t, err, location.ErrInvalidArea, cause)
		require.ErrorContains(t, err, cause)
		assert.Equal(t, []string{"EnterSpecificAreaType"}, new(location.Reporter).Configure(noon, configuration))
	}
}

func TestAreaTriggersFireOnACrossing(t *testing.T) {
	square := polygon(0, 0, 0, 2, 2, 2, 2, 0)
	c := withInterval(t, 10,
		location.Trigger{ID: "any", Kind: location.AreaChange},
		location.Trigger{ID: "in", Kind: location.EnterArea, Area: square},
		location.Trigger{ID: "out", Kind: location.ExitArea, Area: square})
	square.Corners[2] = location.Point{} // The reporter has a copy.
	inside, outside := location.At(1.5, 1.5), location.At(3, 1)
	c.observes(10, inside)
	c.observes(11, unknown)
	c.observes(12, outside, "any", "out")
	c.observes(13, inside)
	c.observes(22, inside, "any", "in")
	c.observes(23, outside)
	c.observes(32, inside)
}

// A ten-thousandth of a degree is 11 m.
func TestABorderMustBePassedWhole(t *testing.T) {
	square := polygon(0, 0, 0, 2, 2, 2, 2, 0)
	square.InnerBorder, square.OuterBorder = 50, 100
	c := withInterval(t, 1, location.Trigger{ID: "any", Kind: location.AreaChange}, location.Trigger{ID: "in", Kind: location.EnterArea, Area: square})
	c.observes(1, location.At(-1, 1))
	c.observes(2, location.At(0.0004, 1))
	c.observes(3, location.At(0.0005, 1), "any", "in")
	c.observes(4, location.At(1, -0.0008))
	c.observes(5, location.At(1, -0.001), "any")
}

func TestAnUpdateReplacesATriggerByItsID(t *testing.T) {
	enter := func(id string, longitude float64) location.Configuration {
		return location.Configuration{Update: true, Triggers: []location.Trigger{{ID: id, Kind: location.EnterArea, Area: arc(0, longitude, 500, 0, 360)}}}
	}
	c := withInterval(t, 1, location.Trigger{ID: "a", Kind: location.Distance, Metres: 1})
	c.Configure(noon, enter("a", 1))
	c.Configure(noon, enter("b", 2))
	c.observes(1, location.At(0, 0))
	c.observes(2, location.At(0, 0.5))
	c.observes(3, location.At(0, 1), "a")
	c.observes(4, location.At(0, 2), "b")
}
