package main

import (
	"slices"
	"sort"

	"github.com/mcptt-go/sdk/mcptt"
)

const maxEntries = 2000

// entryKind is what happened. The page has the words for each.
type entryKind string

const (
	kindStarted           entryKind = "started"
	kindAlert             entryKind = "alert"
	kindRepeat            entryKind = "repeat"
	kindAlertEnded        entryKind = "alert-ended"
	kindAcknowledged      entryKind = "acknowledged"
	kindEmergency         entryKind = "emergency"
	kindEmergencyEnded    entryKind = "emergency-ended"
	kindPeril             entryKind = "peril"
	kindPerilEnded        entryKind = "peril-ended"
	kindCancelFailed      entryKind = "cancel-failed"
	kindCancelUnconfirmed entryKind = "cancel-unconfirmed"
	kindDismissed         entryKind = "dismissed"
	kindUnconfirmed       entryKind = "unconfirmed"
	kindLinkUp            entryKind = "link-up"
	kindLinkDown          entryKind = "link-down"
	kindProblem           entryKind = "problem"
)

// entry is one line of the timeline. It never holds a position.
type entry struct {
	Serial int64     `json:"serial"`
	Time   millis    `json:"time"`
	Kind   entryKind `json:"kind"`
	User   mcptt.URI `json:"user,omitempty"`
	Group  mcptt.URI `json:"group,omitempty"`
	// Private means that Group is the other user of a private call.
	Private bool      `json:"private,omitempty"`
	By      mcptt.URI `json:"by,omitempty"`
	Detail  string    `json:"detail,omitempty"`
}

// timeline holds the latest entries, oldest first.
type timeline []entry

func (t *timeline) add(e entry) {
	e.Detail = clip(e.Detail)
	last := t.last()
	// A fault that keeps recurring must not push the alerts off the end.
	if e.Kind == kindProblem && last.Kind == kindProblem && e.Group == last.Group && e.Detail == last.Detail {
		return
	}
	e.Serial, e.Time = last.Serial+1, now()
	*t = append(*t, e)
	*t = (*t)[max(0, len(*t)-maxEntries):]
}

func (t *timeline) last() entry {
	if len(*t) == 0 {
		return entry{}
	}
	return (*t)[len(*t)-1]
}

func (t *timeline) after(serial int64) []entry {
	entries := *t
	return slices.Clone(entries[sort.Search(len(entries), func(i int) bool { return entries[i].Serial > serial }):])
}
