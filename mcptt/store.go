package mcptt

import (
	"bytes"
	"maps"
	"slices"
	"sync"

	"github.com/mcptt-go/sdk/internal/client/journal"
)

// Store keeps records for each user. The client decides what is in them, and in
// which version of the format. Package boltstore has one on disk.
//
// A client calls its Store from one goroutine at a time, off the protocol path.
// Clients of different users may share one.
type Store interface {
	// Load returns all the user's records. If it fails or takes five seconds, the
	// client starts without them, and writes nothing over what it could not read.
	// With an error that matches [ErrStoreDamaged], it goes on with those it got.
	Load(user URI) ([]Record, error)
	// Save applies all the changes or none, and returns once they would survive a
	// crash. A nil Value deletes its Key.
	Save(user URI, changes []Record) error
}

// Record is one entry of a [Store].
type Record struct {
	Key   string
	Value []byte
}

// Trouble with a [Store] comes as a [Problem] that matches one of these.
var (
	// ErrStoreFailed says that what happens now may not survive a restart. A write
	// is tried again every five seconds; after a failed Load there are none.
	ErrStoreFailed = journal.ErrFailed
	// ErrStoreDamaged reports stored state that could not be read. It has been set
	// aside, and the store works again.
	ErrStoreDamaged = journal.ErrDamaged
)

// MemoryStore is a [Store] that outlives a client but not the process. The zero
// value is empty and ready.
type MemoryStore struct {
	mu    sync.Mutex
	users map[URI]map[string][]byte
}

// Load returns the user's records, ordered by key.
func (s *MemoryStore) Load(user URI) (records []Record, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(s.users[user])) {
		records = append(records, Record{key, bytes.Clone(s.users[user][key])})
	}
	return records, nil
}

// Save applies the changes.
func (s *MemoryStore) Save(user URI, changes []Record) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users == nil {
		s.users = map[URI]map[string][]byte{}
	}
	if s.users[user] == nil {
		s.users[user] = map[string][]byte{}
	}
	for _, change := range changes {
		if change.Value == nil {
			delete(s.users[user], change.Key)
		} else {
			s.users[user][change.Key] = bytes.Clone(change.Value)
		}
	}
	return nil
}
