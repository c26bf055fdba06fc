package plane

import (
	"time"

	"github.com/mcptt-go/sdk/xmlbody"
)

// Protection says how a port protects its packets. The zero value sends them in clear.
type Protection struct {
	// Indexes is set if packets are protected. Every port of one sender has the same.
	Indexes *Indexes
	// Keys has the key to send with first, and then any that is still good for receiving. With none, a protected
	// port sends nothing.
	Keys []xmlbody.Key
}

// Indexes numbers the SRTCP packets of one sender. The nonce is made of the SSRC and the index, and the peer may
// choose the same SSRC for every call, so the count runs on from one call to the next.
type Indexes struct {
	next    uint32
	started bool
}

const (
	lastIndex = 1<<31 - 2
	// startRange leaves half of the indexes to count through.
	startRange = 1 << 30
)

// Next returns a new index, if one is left. The first comes from the clock, which runs faster than packets
// are sent, so that a program that restarts with the same key does not repeat its last run's indexes.
func (i *Indexes) Next() (index uint32, ok bool) {
	if !i.started {
		i.next, i.started = uint32(time.Now().UnixMilli())%startRange, true
	}
	if i.next == lastIndex {
		return 0, false
	}
	i.next++
	return i.next, true
}
