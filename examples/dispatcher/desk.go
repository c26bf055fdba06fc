package main

import (
	"sync"

	"github.com/mcptt-go/sdk/mcptt"
)

// desk is what the operators share: the client's board, what they have
// seen of it, and the timeline. Every open page shows the same desk.
type desk struct {
	client *mcptt.Client
	// watched are the groups that the console was told to listen to.
	watched    []mcptt.URI
	affiliates bool

	mu sync.Mutex
	record
	ended    int // how many of the cards have ended
	standing mcptt.ConnectionStatus
	since    millis // when the link last came up or went down
	// unsaved is why the record cannot be written, if it cannot.
	unsaved string
	changed chan struct{}
}

// newDesk takes up a past record, with a client that was made after started.
func newDesk(client *mcptt.Client, config mcptt.Config, past record, started millis) *desk {
	d := &desk{
		client: client, affiliates: !config.NoRegister, record: past, since: started,
		changed: make(chan struct{}),
	}
	for _, group := range config.Groups {
		d.watched = append(d.watched, group.Canonical())
	}
	for _, c := range d.Cards {
		if !c.active() {
			d.ended++
		}
	}
	d.Timeline.add(entry{Kind: kindStarted})
	for group, note := range d.Alarms {
		if note.active() && !d.currentNote(group, note.Private).active() {
			note.Doubtful = true
			d.Alarms[group] = note
			d.Timeline.add(entry{Kind: kindProblem, Group: group, Private: note.Private, Detail: "Its emergency or imminent peril was not restored, and may still hold."})
		}
	}
	d.takeSnapshots()
	// An alert that the client's Store has lost stays too: nobody has said that it ended.
	d.doubt(started)
	return d
}

// change runs edit under the lock, and wakes whoever waits for news.
func (d *desk) change(edit func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit()
	close(d.changed)
	d.changed = make(chan struct{})
}

// read runs look under the lock. The channel is closed at the next change.
func (d *desk) read(look func()) <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	look()
	return d.changed
}

func (d *desk) note(e entry) { d.change(func() { d.Timeline.add(e) }) }

func (d *desk) put(c card) {
	d.remove(c.ID)
	if d.Cards[c.ID] = c; !c.active() {
		d.ended++
	}
}

func (d *desk) remove(id cardID) {
	if c, found := d.Cards[id]; found && !c.active() {
		d.ended--
	}
	delete(d.Cards, id)
}
