package main

import (
	"fmt"
	"sync"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
)

// rosterOwner has a record for each unit: its ID is the key, and its alias the value.
const rosterOwner mcptt.URI = "sip:roster@gateway.invalid"

// roster remembers which units are homed. A Store cannot list its users, and a
// pending alert must not wait for its radio to be heard again after a restart.
//
// It stands between the gateway and the Store, and lists a unit just ahead of that
// unit's first write, so that no alert waits for the disk.
type roster struct {
	mcptt.Store // nil if nothing is kept

	aliases map[mcptt.URI]mcptt.URI // of the homed units; only the reader of the input uses it
	// unlisted has the units that are still to be written, each with its mcptt.Record.
	unlisted sync.Map
}

func newRoster(store mcptt.Store) *roster {
	return &roster{Store: store, aliases: map[mcptt.URI]mcptt.URI{}}
}

// load returns the units of the last run. With an error, it returns those that it could read.
func (r *roster) load() (units []iwf.User, _ error) {
	if r.Store == nil {
		return nil, nil
	}
	records, err := r.Load(rosterOwner)
	for _, record := range records {
		unit := iwf.User{ID: mcptt.URI(record.Key), Alias: mcptt.URI(record.Value)}
		units, r.aliases[unit.ID] = append(units, unit), unit.Alias
	}
	return units, err
}

func (r *roster) add(unit, alias mcptt.URI) {
	unit = unit.Canonical()
	r.aliases[unit] = alias
	r.unlisted.Store(unit, mcptt.Record{Key: string(unit), Value: []byte(alias)})
}

func (r *roster) remove(unit mcptt.URI) error {
	unit = unit.Canonical()
	delete(r.aliases, unit)
	if r.unlisted.Delete(unit); r.Store == nil {
		return nil
	}
	return r.Store.Save(rosterOwner, []mcptt.Record{{Key: string(unit)}})
}

// checkAlias reports an alias that comes too late: a unit keeps the one that it was homed with.
func (r *roster) checkAlias(unit, alias mcptt.URI) error {
	if first, homed := r.aliases[unit.Canonical()]; homed && alias != "" && !alias.Equal(first) {
		return fmt.Errorf(`"alias" %s is new: remove the unit first`, alias)
	}
	return nil
}

// Save lists the unit if need be, and then saves its changes.
func (r *roster) Save(unit mcptt.URI, changes []mcptt.Record) error {
	if record, unlisted := r.unlisted.Load(unit); unlisted {
		if err := r.Store.Save(rosterOwner, []mcptt.Record{record.(mcptt.Record)}); err != nil {
			return err
		}
		r.unlisted.Delete(unit)
	}
	return r.Store.Save(unit, changes)
}
