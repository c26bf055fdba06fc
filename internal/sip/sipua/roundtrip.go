package sipua

import (
	"slices"
	"time"
)

const (
	// assumedRoundTrip stands in until one has been measured.
	assumedRoundTrip = 250 * time.Millisecond
	// minPatience allows for a radio that has to wake up, and for a server that has to think.
	minPatience = 200 * time.Millisecond
	maxPatience = t2
)

// roundTrips is the latest times from a request to its first response. Their median is not moved by a lost
// datagram or by a request that the server took long over.
type roundTrips struct {
	samples [7]time.Duration
	count   int
}

func (r *roundTrips) add(sample time.Duration) {
	r.samples[r.count%len(r.samples)] = sample
	r.count++
}

// RoundTrip returns the usual time to the server and back, or zero before the first has been measured.
func (l *Link) RoundTrip() time.Duration {
	samples := l.roundTrips.samples
	taken := samples[:min(l.roundTrips.count, len(samples))]
	if len(taken) == 0 {
		return 0
	}
	slices.Sort(taken)
	return taken[(len(taken)-1)/2]
}

// patience is the longest silence that the round trip explains.
func (l *Link) patience() time.Duration {
	if l.roundTrips.count == 0 {
		return 2 * assumedRoundTrip
	}
	return min(max(2*l.RoundTrip(), minPatience), maxPatience)
}
