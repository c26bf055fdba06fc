package location

import "math"

// Distances and directions, on a sphere of the earth's mean radius.

const (
	earthRadius = 6_371_008.8
	radians     = math.Pi / 180
)

// metresTo is the great-circle distance, by the haversine formula.
func (p *Point) metresTo(q *Point) float64 {
	north := math.Sin((q.Latitude - p.Latitude) * radians / 2)
	east := math.Sin((q.Longitude - p.Longitude) * radians / 2)
	h := north*north + math.Cos(p.Latitude*radians)*math.Cos(q.Latitude*radians)*east*east
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
}

// bearingTo is the direction in which the shortest way to q begins, in degrees
// clockwise from north.
func (p *Point) bearingTo(q *Point) float64 {
	sinFrom, cosFrom := math.Sincos(p.Latitude * radians)
	sinTo, cosTo := math.Sincos(q.Latitude * radians)
	sinEast, cosEast := math.Sincos((q.Longitude - p.Longitude) * radians)
	return math.Atan2(sinEast*cosTo, cosFrom*sinTo-sinFrom*cosTo*cosEast) / radians
}

// moved returns the point at a bearing and a distance. Its longitude may be past 180.
func (p *Point) moved(bearing, metres float64) Point {
	sinFrom, cosFrom := math.Sincos(p.Latitude * radians)
	sinBearing, cosBearing := math.Sincos(bearing * radians)
	sinWay, cosWay := math.Sincos(metres / earthRadius)
	sinTo := sinFrom*cosWay + cosFrom*sinWay*cosBearing
	east := math.Atan2(sinBearing*sinWay*cosFrom, cosWay-sinFrom*sinTo)
	return Point{Latitude: math.Asin(sinTo) / radians, Longitude: p.Longitude + east/radians}
}
