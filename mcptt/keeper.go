package mcptt

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
)

const (
	// storePatience is how long results, events and 200s wait for a write.
	storePatience   = time.Second
	storeRetry      = 5 * time.Second
	storeCloseGrace = 5 * time.Second
	// loadPatience is how long a store that hangs can keep a client from starting.
	loadPatience = 5 * time.Second
)

// keeper writes a client's changes to its Store, in batches, and holds back
// reports of a change until it is written. It never holds back a request. It is
// nil for a client with no Store.
type keeper struct {
	client   *Client
	readOnly bool  // the store holds something that we could not read
	trouble  error // the latest, for readers who come after it
	failing  bool  // nothing waits for the store while it is

	unwritten map[string]*entry // a nil entry is a deletion
	writing   bool
	// The reports that wait for the write under way, and for the next.
	afterThis, afterNext []func()

	timer *sipua.Timer  // for the write under way, or for the retry
	idle  chan struct{} // made by Close
}

func (k *keeper) behind() bool { return k != nil && (k.writing || len(k.unwritten) > 0) }

func (k *keeper) busy() bool { return k.behind() && !k.failing }

// whenStored calls then, in order, once the changes so far are written, or the
// store has failed or stalled.
func (c *Client) whenStored(then func()) {
	switch k := c.keeper; {
	case !k.busy():
		then()
	case len(k.unwritten) > 0:
		k.afterNext = append(k.afterNext, then)
	default:
		k.afterThis = append(k.afterThis, then)
	}
}

func (k *keeper) put(key string, value *entry) {
	if k.readOnly {
		return
	}
	if k.unwritten == nil {
		k.unwritten = map[string]*entry{}
	}
	if k.unwritten[key] = value; !k.writing {
		k.start()
	}
}

func (k *keeper) start() {
	k.timer.Stop()
	k.writing = true
	k.client.conn.workers.start(func() {
		for batch := k.nextBatch(); batch != nil; batch = k.nextBatch() {
			if err := k.write(batch); err != nil {
				k.client.conn.locked(func() { k.writeFailed(batch, err) })
				return
			}
			k.client.conn.locked(k.written)
		}
	})
}

// nextBatch takes the lock, and so comes after all the changes of one step.
func (k *keeper) nextBatch() (batch map[string]*entry) {
	k.client.conn.locked(func() {
		if batch, k.unwritten = k.unwritten, nil; batch == nil {
			k.stopWriting()
			return
		}
		k.afterThis, k.afterNext = append(k.afterThis, k.afterNext...), nil
		k.timer = k.client.conn.agent.AfterFunc(storePatience, func() {
			k.fail(fmt.Errorf("a write has taken over %v", storePatience))
		})
	})
	return batch
}

func (k *keeper) write(batch map[string]*entry) error {
	changes := make([]Record, 0, len(batch))
	for _, key := range slices.Sorted(maps.Keys(batch)) {
		value, err := batch[key].encode()
		if err != nil {
			return err
		}
		changes = append(changes, Record{key, value})
	}
	config := &k.client.config
	_, err := guarded(func() (none struct{}, _ error) { return none, config.Store.Save(config.User.Canonical(), changes) })
	return err
}

func (k *keeper) written() {
	k.timer.Stop()
	if k.failing {
		k.failing, k.trouble = false, nil
	}
	k.release(&k.afterThis)
}

func (k *keeper) writeFailed(batch map[string]*entry, err error) {
	k.timer.Stop()
	maps.Copy(batch, k.unwritten)
	k.unwritten = batch
	k.stopWriting()
	k.fail(err)
	k.timer = k.client.after(storeRetry, k.start)
}

// fail says that the store is of no use before it lets the reports go, so that
// nobody takes them to be safe.
func (k *keeper) fail(cause error) {
	if !k.failing {
		k.failing, k.trouble = true, fmt.Errorf("%w: %w", ErrStoreFailed, cause)
		k.client.problem(k.trouble)
	}
	k.releaseAll()
}

func (k *keeper) release(reports *[]func()) {
	for len(*reports) > 0 {
		report := (*reports)[0]
		*reports = (*reports)[1:]
		report()
	}
	*reports = nil
}

func (k *keeper) releaseAll() {
	if k != nil {
		k.release(&k.afterThis)
		k.release(&k.afterNext)
	}
}

func (k *keeper) stopWriting() {
	if k.writing = false; k.idle != nil {
		close(k.idle)
		k.idle = nil
	}
}

// flush returns a channel that is closed when the last write has ended, or nil.
func (k *keeper) flush() <-chan struct{} {
	if !k.behind() {
		return nil
	}
	if k.idle = make(chan struct{}); !k.writing {
		k.start()
	}
	return k.idle
}
