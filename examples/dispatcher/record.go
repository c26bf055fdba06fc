package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mcptt-go/sdk/mcptt"
)

// formatVersion is that of console.json. A new key needs no new version. Any other
// change does, with a reader for each earlier one and a fixture in testdata.
const formatVersion = 1

var errLaterFormat = errors.New("a later release wrote it")

// record is the part of a desk that survives a restart.
type record struct {
	Cards    map[cardID]card
	Alarms   map[mcptt.URI]groupNote
	Timeline timeline
}

func newRecord() record {
	return record{Cards: map[cardID]card{}, Alarms: map[mcptt.URI]groupNote{}}
}

// recordV1 is a record on disk.
type recordV1 struct {
	Version  int                     `json:"version"`
	Alerts   []card                  `json:"alerts,omitempty"`
	Groups   map[mcptt.URI]groupNote `json:"groups,omitempty"`
	Timeline timeline                `json:"timeline,omitempty"`
}

// stored returns a copy that can be encoded without the desk's lock.
func (r *record) stored() recordV1 {
	return recordV1{
		Version: formatVersion, Alerts: slices.Collect(maps.Values(r.Cards)),
		Groups: maps.Clone(r.Alarms), Timeline: r.Timeline.after(0),
	}
}

func decodeRecord(content []byte) (record, error) {
	// The version is read alone, since a later format may give any other key a new type.
	var head struct{ Version int }
	switch err := json.Unmarshal(content, &head); {
	case err != nil:
		return record{}, err
	case head.Version < 1:
		return record{}, errors.New("it has no version")
	case head.Version > formatVersion:
		return record{}, fmt.Errorf("%w, in format %d", errLaterFormat, head.Version)
	}
	var stored recordV1
	if err := json.Unmarshal(content, &stored); err != nil {
		return record{}, err
	}
	return stored.record()
}

// record works out the keys anew, so that they need not be the same in every release.
func (stored recordV1) record() (record, error) {
	r := newRecord()
	for _, c := range stored.Alerts {
		if c.Raised <= 0 {
			return record{}, errors.New("an alert has no time")
		}
		c.ID, c.Group = cardIDOf(c.Group, c.User), c.Group.Canonical()
		r.Cards[c.ID] = c
	}
	for group, note := range stored.Groups {
		if note.active() || note.Unseen {
			r.Alarms[group.Canonical()] = note
		}
	}
	r.Timeline = stored.Timeline
	if !slices.IsSortedFunc(r.Timeline, func(a, b entry) int { return cmp.Compare(a.Serial, b.Serial) }) {
		return record{}, errors.New("its timeline is out of order")
	}
	return r, nil
}
