package location

import "math"

// The codings of TS 23.032 clause 6. A code stands for a range of degrees and
// is decoded as the middle of it, which halves the error and codes back to the
// same number.

const (
	signBit       = 1 << 23
	maxThreeBytes = 1<<24 - 1
)

// encodeLatitude gives sign and magnitude (6.1).
func encodeLatitude(degrees float64) int64 {
	code := min(int64(math.Abs(degrees)*signBit/90), signBit-1)
	if degrees < 0 {
		code |= signBit
	}
	return code
}

func decodeLatitude(code int64) float64 {
	degrees := (float64(code&^signBit) + 0.5) * 90 / signBit
	if code&signBit != 0 {
		return -degrees
	}
	return degrees
}

// encodeLongitude gives two's complement, in which 180 is -180 (6.1).
func encodeLongitude(degrees float64) int64 {
	return int64(math.Floor(degrees*signBit/180)) & maxThreeBytes
}

func decodeLongitude(code int64) float64 {
	if code&signBit != 0 {
		code -= 2 * signBit
	}
	return (float64(code) + 0.5) * 180 / signBit
}

// 6.3 codes an altitude as a direction bit and 15 bits of metres, but the
// schema types those two bytes as a signed number. It is written as signed
// metres. No place is 16 km deep, so a number below minAltitude, like one above
// the schema's range, can only be the bits of 6.3.
const (
	minAltitude = -(1<<14 - 1)
	maxAltitude = 1<<15 - 1
)

func encodeAltitude(metres float64) int64 { return int64(metres) }

func decodeAltitude(code int64) (metres float64, ok bool) {
	if code < math.MinInt16 || code > math.MaxUint16 {
		return 0, false
	}
	if code < minAltitude || code > maxAltitude {
		code = -(code & maxAltitude)
	}
	return float64(code), code >= minAltitude
}

// uncertainty is a scale on which code K stands for c((1+x)^K - 1) metres.
type uncertainty struct{ c, x float64 }

var (
	horizontal = uncertainty{c: 10, x: 0.1}   // 6.2
	vertical   = uncertainty{c: 45, x: 0.025} // 6.4
)

const maxUncertainty = 127

// encode rounds up, and fails past the end of the scale, so that a report
// never claims to be more accurate than its position.
func (u uncertainty) encode(metres float64) (code int64, ok bool) {
	const roundingError = 1e-9
	k := math.Ceil(math.Log1p(metres/u.c)/math.Log1p(u.x) - roundingError)
	return int64(k), k <= maxUncertainty
}

func (u uncertainty) decode(code int64) (metres float64, ok bool) {
	return u.c * math.Expm1(float64(code)*math.Log1p(u.x)), 0 <= code && code <= maxUncertainty
}
