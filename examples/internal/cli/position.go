package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/mcptt-go/sdk/location"
)

// Position reads LAT,LON in decimal degrees.
func Position(text string) (location.Position, error) {
	north, east, _ := strings.Cut(text, ",")
	latitude, latitudeErr := strconv.ParseFloat(strings.TrimSpace(north), 64)
	longitude, longitudeErr := strconv.ParseFloat(strings.TrimSpace(east), 64)
	if latitudeErr != nil || longitudeErr != nil {
		return location.Position{}, errors.New("want LAT,LON in decimal degrees, such as 52.52,13.405")
	}
	position := location.At(latitude, longitude)
	return position, position.Validate()
}
