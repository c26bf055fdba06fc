package floorport

import (
	"sync"
	"time"
)

const (
	lastIndex = 1<<31 - 2
	// startRange leaves half of the indexes to count through.
	startRange = 1 << 30
)

// indexes numbers the SRTCP packets of the whole process. A nonce is made of the SSRC and the index. The server may
// choose the same SSRC for every call, and the clients of a gateway may share a key, so no count of one call or one
// client would do. Keys share the counters by their IDs, which bounds the memory and only skips indexes.
var indexes [256]counter

type counter struct {
	mu   sync.Mutex
	last uint32
}

// nextIndex returns an index that is new for the key, if one is left. The first comes from the clock, which runs
// faster than packets are sent, so that a program that restarts with the same key goes on above its last run.
func nextIndex(keyID uint32) (index uint32, ok bool) {
	c := &indexes[keyID%uint32(len(indexes))]
	c.mu.Lock()
	defer c.mu.Unlock()
	switch c.last {
	case lastIndex:
		return 0, false
	case 0:
		c.last = uint32(time.Now().UnixMilli()) % startRange
	}
	c.last++
	return c.last, true
}
