// Package journal keeps a client's state in its store, and holds back each report of a
// change until that change is written. It never holds back a request.
//
// Changes are written in batches, by one goroutine that exists only while there are
// some. A store that fails or stalls is reported, and from then on nothing waits for it
// until a write has succeeded again.
//
// A nil *Journal belongs to a client with no store. It keeps nothing and holds nothing
// back. Every method needs the connection's lock held.
package journal

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	// writePatience is how long results, events and 200s wait for a write.
	writePatience = time.Second
	retryInterval = 5 * time.Second
)

// The errors that package mcptt calls ErrStoreFailed and ErrStoreDamaged.
var (
	ErrFailed  = errors.New("the store has failed")
	ErrDamaged = errors.New("damaged state was set aside")
)

// Store is one user's share of an mcptt.Store.
type Store interface {
	Load() ([]Record, error)
	Save(changes []Record) error
}

// Record is one entry of a Store. A nil Value deletes its Key.
type Record struct {
	Key   string
	Value []byte
}

// batch is a set of changes by key. A nil entry is a deletion.
type batch map[string]*entry

// Journal writes one client's changes to its Store.
type Journal struct {
	loop   *app.Loop
	store  Store
	report func(error)

	readOnly bool  // the store holds something that could not be read
	failing  bool  // the latest write failed, or has stalled
	trouble  error // the latest, for readers who come after it

	unwritten batch
	writing   bool
	// The reports that wait for the write under way, and for the next.
	afterThis, afterNext []func()

	timer   *app.Timer    // for the write under way, or for the retry
	flushed chan struct{} // made by Flush
}

// PutClient stores the client's own record.
func (j *Journal) PutClient(client Client) {
	if j != nil {
		j.put(clientKey, &entry{Client: &client})
	}
}

// PutGroup stores a group's record, or deletes one that has only its ID.
func (j *Journal) PutGroup(group Group) {
	switch {
	case j == nil:
	case group == Group{ID: group.ID}:
		j.put(groupKey(group.ID), nil)
	default:
		j.put(groupKey(group.ID), &entry{Group: &group})
	}
}

// PutPeer is [Journal.PutGroup] for private calls with one user.
func (j *Journal) PutPeer(peer Group) {
	switch key := peerPrefix + string(peer.ID.Canonical()); {
	case j == nil:
	case peer == Group{ID: peer.ID}:
		j.put(key, nil)
	default:
		j.put(key, &entry{Peer: &peer})
	}
}

// PutAlert stores another user's alert.
func (j *Journal) PutAlert(alert Alert) {
	if j != nil {
		j.put(alertKey(alert.Group, alert.User), &entry{Alert: &alert})
	}
}

// DeleteAlert deletes another user's alert.
func (j *Journal) DeleteAlert(group, user xmlbody.URI) {
	if j != nil {
		j.put(alertKey(group, user), nil)
	}
}

// Trouble returns what is wrong with the store, or nil.
func (j *Journal) Trouble() error {
	if j == nil {
		return nil
	}
	return j.trouble
}

// Works reports whether a change made now can be expected to survive a restart.
func (j *Journal) Works() bool { return j != nil && !j.readOnly && !j.failing }

// Behind reports whether some change is not written yet.
func (j *Journal) Behind() bool { return j != nil && (j.writing || len(j.unwritten) > 0) }

// Holds reports whether [Journal.WhenStored] would wait.
func (j *Journal) Holds() bool { return j.Behind() && !j.failing }

// WhenStored calls then, in order, once the changes so far are written, or the store
// has failed or stalled.
func (j *Journal) WhenStored(then func()) {
	switch {
	case !j.Holds():
		then()
	case len(j.unwritten) > 0:
		j.afterNext = append(j.afterNext, then)
	default:
		j.afterThis = append(j.afterThis, then)
	}
}

// Flush returns a channel that is closed when the last write has ended, or nil.
func (j *Journal) Flush() <-chan struct{} {
	if !j.Behind() {
		return nil
	}
	j.flushed = make(chan struct{})
	j.startWriting()
	return j.flushed
}

// ReleaseAll lets go of every report that waits, written or not.
func (j *Journal) ReleaseAll() {
	if j != nil {
		release(&j.afterThis)
		release(&j.afterNext)
	}
}

// release also runs the reports that one of them adds.
func release(reports *[]func()) {
	for len(*reports) > 0 {
		report := (*reports)[0]
		*reports = (*reports)[1:]
		report()
	}
	*reports = nil
}

func (j *Journal) put(key string, value *entry) {
	if !j.readOnly {
		j.queue(key, value)
		j.startWriting()
	}
}

func (j *Journal) queue(key string, value *entry) {
	if j.unwritten == nil {
		j.unwritten = batch{}
	}
	j.unwritten[key] = value
}

func (j *Journal) startWriting() {
	if j.writing {
		return
	}
	j.timer.Stop()
	j.writing = true
	j.loop.Workers().Start(j.writeAll)
}

// writeAll takes the lock for its first batch, which so has all the changes of one step.
// One write ends and the next begins under one hold of the lock: in between, a report
// would wait for a write that may never come.
func (j *Journal) writeAll() {
	var changes batch
	j.loop.Locked(func() { changes = j.nextBatch() })
	for changes != nil {
		err := j.write(changes)
		j.loop.Locked(func() {
			j.timer.Stop()
			if err != nil {
				j.writeFailed(changes, err)
				changes = nil
				return
			}
			j.written()
			changes = j.nextBatch()
		})
	}
}

func (j *Journal) nextBatch() batch {
	changes := j.unwritten
	if changes == nil {
		j.stopWriting()
		return nil
	}
	j.unwritten = nil
	j.afterThis, j.afterNext = j.afterNext, nil
	j.timer = j.loop.AfterEvenIfClosed(writePatience, func() {
		j.fail(fmt.Errorf("a write has taken over %v", writePatience))
	})
	return changes
}

func (j *Journal) write(changes batch) error {
	records := make([]Record, 0, len(changes))
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		value, err := changes[key].encode()
		if err != nil {
			return err
		}
		records = append(records, Record{key, value})
	}
	_, err := app.Guarded(func() (none struct{}, _ error) { return none, j.store.Save(records) })
	return err
}

func (j *Journal) written() {
	if j.failing {
		j.failing, j.trouble = false, nil
	}
	release(&j.afterThis)
}

// writeFailed keeps the changes for the retry, with those made since on top.
func (j *Journal) writeFailed(changes batch, err error) {
	maps.Copy(changes, j.unwritten)
	j.unwritten = changes
	j.stopWriting()
	j.timer = j.loop.After(retryInterval, j.startWriting)
	j.fail(err)
}

// fail says that the store is of no use before it lets the reports go, so that nobody
// takes them to be safe.
func (j *Journal) fail(cause error) {
	if !j.failing {
		j.failing, j.trouble = true, fmt.Errorf("%w: %w", ErrFailed, cause)
		j.report(j.trouble)
	}
	j.ReleaseAll()
}

func (j *Journal) stopWriting() {
	j.writing = false
	if j.flushed != nil {
		close(j.flushed)
		j.flushed = nil
	}
}
