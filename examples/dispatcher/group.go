package main

import (
	"cmp"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
)

// groupNote is what the desk remembers of a group in emergency or imminent peril.
// One that ends before anybody has seen it stays until somebody has.
type groupNote struct {
	Emergency bool `json:"emergency,omitempty"`
	Peril     bool `json:"peril,omitempty"`
	// Private means that this is no group, but the other user of an emergency private call.
	Private bool `json:"private,omitempty"`
	// By is the latest user in trouble, and Updated when the group last had news.
	By      mcptt.URI `json:"by,omitempty"`
	Updated millis    `json:"updated,omitempty"`
	Unseen  bool      `json:"unseen,omitempty"`
	// Doubtful means that the client's state does not bear the note out: its Store
	// lost the state, or it had to refuse the call that brought the news.
	Doubtful bool `json:"doubtful,omitempty"`
	// Unconfirmed means that a cancel went out, and that nobody has said what came of it.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// noteOf counts a state that is being cancelled as one that still holds.
func noteOf(state mcptt.State, private bool) groupNote {
	if private {
		return privateNote(state.Private())
	}
	return groupNote{Emergency: state.MEG != emergency.MEGNoEmergency, Peril: state.MIG != emergency.MIGNoImminentPeril}
}

func privateNote(state mcptt.PrivateState) groupNote {
	return groupNote{Private: true, Emergency: state.MEPP != emergency.MEPPNoEmergency}
}

func (d *desk) currentNote(group mcptt.URI, private bool) groupNote {
	if private {
		return privateNote(d.client.PrivateState(group))
	}
	return noteOf(d.client.State(group), false)
}

func (n groupNote) active() bool { return n.Emergency || n.Peril }

// renew raises an alarm that no earlier sighting can silence.
func (n *groupNote) renew() {
	n.Updated, n.Unseen, n.Unconfirmed = max(now(), n.Updated+1), true, false
}

func (n *groupNote) flag(priority mcptt.Priority) *bool {
	if priority == mcptt.ImminentPeril {
		return &n.Peril
	}
	return &n.Emergency
}

// putNote keeps a note for as long as there is something to show.
func (d *desk) putNote(group mcptt.URI, note groupNote) {
	if !note.active() {
		note.Doubtful, note.Unconfirmed = false, false
	}
	if note.active() || note.Unseen {
		d.Alarms[group] = note
	} else {
		delete(d.Alarms, group)
	}
}

func (d *desk) priorityNoticed(notice mcptt.PriorityNotice) {
	began, ended := kindEmergency, kindEmergencyEnded
	if notice.Priority == mcptt.ImminentPeril {
		began, ended = kindPeril, kindPerilEnded
	}
	group := cmp.Or(notice.Group, notice.Peer).Canonical()
	note := d.Alarms[group]
	note.Private = notice.Peer != ""
	held := note.flag(notice.Priority)
	if notice.Ended {
		d.Timeline.add(entry{Kind: ended, Group: group, Private: note.Private, By: notice.User})
		if note.Doubtful { // No change of state will follow.
			*held = false
			d.putNote(group, note)
		}
		return
	}
	d.Timeline.add(entry{Kind: began, Group: group, Private: note.Private, User: notice.User})
	switch outranked := notice.Priority == mcptt.ImminentPeril && note.Emergency; {
	case outranked, *held && (notice.User == "" || note.By.Equal(notice.User)):
		return
	case !*held:
		*held, note.Doubtful = true, true // The change of state that usually follows ends the doubt.
	}
	// A further user in trouble is news, even on a group that was seen.
	note.By = notice.User
	note.renew()
	d.putNote(group, note)
}

func (d *desk) groupIs(group mcptt.URI, current groupNote) {
	group = group.Canonical()
	note := d.Alarms[group]
	note.Private = current.Private
	if current.Emergency && !note.Emergency || current.Peril && !note.Peril {
		if !note.active() {
			note.By = ""
		}
		note.renew()
	}
	// The client's silence ends nothing that it never knew of.
	if note.Doubtful && !current.Emergency && (note.Emergency || !current.Peril) {
		note.Peril = note.Peril || current.Peril
	} else {
		note.Emergency, note.Peril, note.Doubtful = current.Emergency, current.Peril, false
	}
	d.putNote(group, note)
}
