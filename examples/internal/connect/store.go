package connect

import (
	"errors"

	"github.com/mcptt-go/sdk/mcptt"
)

// OpenStore opens the state in dir. With no dir the store is nil.
func OpenStore(dir string) (store mcptt.Store, closeStore func()) {
	if dir == "" {
		return nil, func() {}
	}
	return unusable{errors.New("-state-dir: this build has no store on disk")}, func() {}
}

// unusable is a store that fails, so that the client reports why and carries on.
type unusable struct{ err error }

func (u unusable) Load(mcptt.URI) ([]mcptt.Record, error) { return nil, u.err }
func (u unusable) Save(mcptt.URI, []mcptt.Record) error   { return u.err }
