package connect

import (
	"fmt"
	"path/filepath"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
)

const stateFile = "state.db"

// OpenStore opens the state in dir. With no dir the store is nil. It cannot fail,
// since no fault of a disk may keep anyone from raising an alert.
func OpenStore(dir string) (store mcptt.Store, closeStore func()) {
	if dir == "" {
		return nil, func() {}
	}
	opened, err := boltstore.Open(filepath.Join(dir, stateFile))
	if err != nil {
		return unusable{fmt.Errorf("-state-dir: %w", err)}, func() {}
	}
	return opened, func() { _ = opened.Close() } // Every Save is on the disk already.
}

// unusable is a store that fails, so that the client reports why and carries on.
type unusable struct{ err error }

func (u unusable) Load(mcptt.URI) ([]mcptt.Record, error) { return nil, u.err }
func (u unusable) Save(mcptt.URI, []mcptt.Record) error   { return u.err }
