package main

import (
	"slices"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
)

// maxEnded limits the alerts that have ended and still wait to be acknowledged.
// Past it, an alert that ends is only in the timeline.
const maxEnded = 1000

func now() millis { return time.Now().UnixMilli() }

// follow keeps the desk in step with the client until events is closed.
func (d *desk) follow(events <-chan mcptt.Event) {
	for event := range events {
		d.change(func() { d.apply(event) })
	}
}

func (d *desk) apply(event mcptt.Event) {
	switch e := event.(type) {
	case mcptt.AlertRaised:
		d.alertRaised(e.Alert, e.Repeat)
	case mcptt.AlertCancelled:
		d.alertEnded(cardIDOf(e.Group, e.User), e.By)
		d.alertEnded(cardIDOf("", e.User), e.By) // One that named no group ends with any cancel of its user's.
	case mcptt.PriorityNotice:
		d.priorityNoticed(e)
	case mcptt.StateChanged:
		d.groupIs(e.Group, e.After)
	case mcptt.ConnectionChanged:
		d.linkIs(e.Connection)
	case mcptt.AffiliationChanged:
		d.affiliationChanged(e)
	case mcptt.Unconfirmed:
		d.Timeline.add(entry{Kind: kindUnconfirmed, Group: e.Group})
	case mcptt.Problem:
		d.Timeline.add(entry{Kind: kindProblem, Detail: e.Err.Error()})
	case mcptt.Resynchronise:
		d.resynchronise()
	}
}

// takeSnapshots adds what the client knows, and returns the alerts on its board.
func (d *desk) takeSnapshots() map[cardID]bool {
	active := map[cardID]bool{}
	for _, alert := range slices.Backward(d.client.Alerts()) {
		active[cardIDOf(alert.Group, alert.User)] = true
		d.alertRaised(alert, false)
	}
	for group := range d.Alarms {
		d.groupIs(group, d.client.State(group))
	}
	for group, state := range d.client.States() {
		d.groupIs(group, state)
	}
	return active
}

// resynchronise makes up for events that were dropped. An alert in doubt may be one
// that the client never had, so its absence proves nothing.
func (d *desk) resynchronise() {
	d.Timeline.add(entry{Kind: kindProblem, Detail: "The console fell behind. The board is complete, but this timeline has a gap."})
	active := d.takeSnapshots()
	for id, c := range d.Cards {
		if !active[id] && !c.Doubtful {
			d.alertEnded(id, "")
		}
	}
	d.linkIs(d.client.Connection())
}

// alertRaised asks for a new acknowledgement even of a repeat: a second press of
// the button looks the same as a server's replay, and must not pass unnoticed.
func (d *desk) alertRaised(alert mcptt.Alert, repeat bool) {
	c := newCard(alert)
	known := d.Cards[c.ID]
	if known.active() && known.Updated == c.Updated && !repeat {
		return
	}
	kind := kindAlert
	if known.active() && known.Raised == c.Raised {
		kind = kindRepeat
	}
	d.Timeline.add(entry{Kind: kind, User: c.User, Group: c.Group})
	c.Serial = d.Timeline.last().Serial
	d.put(c)
}

func (d *desk) alertEnded(id cardID, by mcptt.URI) {
	c := d.Cards[id]
	if !c.active() {
		return
	}
	d.Timeline.add(entry{Kind: kindAlertEnded, User: c.User, Group: c.Group, By: by})
	if !c.Unseen || d.ended >= maxEnded {
		d.remove(id)
		return
	}
	c.Ended, c.EndedBy, c.Doubtful = now(), by, false
	d.put(c)
}

func (d *desk) priorityNoticed(notice mcptt.PriorityNotice) {
	began, ended := kindEmergency, kindEmergencyEnded
	if notice.Priority == mcptt.ImminentPeril {
		began, ended = kindPeril, kindPerilEnded
	}
	group := notice.Group.Canonical()
	if notice.Ended {
		d.Timeline.add(entry{Kind: ended, Group: group, By: notice.User})
		return
	}
	d.Timeline.add(entry{Kind: began, Group: group, User: notice.User})
	note := d.Alarms[group]
	outranked := notice.Priority == mcptt.ImminentPeril && note.Emergency
	if group == "" || notice.User == "" || outranked || note.By.Equal(notice.User) {
		return
	}
	// A further user in trouble is news, even on a group that was acknowledged.
	note.By = notice.User
	note.renew()
	d.Alarms[group] = note
}

// noteOf counts a state that is being cancelled as one that still holds.
func noteOf(state mcptt.State) groupNote {
	return groupNote{Emergency: state.MEG != emergency.MEGNoEmergency, Peril: state.MIG != emergency.MIGNoImminentPeril}
}

func (d *desk) groupIs(group mcptt.URI, state mcptt.State) {
	group = group.Canonical()
	current := noteOf(state)
	if !current.active() {
		delete(d.Alarms, group)
		return
	}
	note := d.Alarms[group]
	if current.Emergency && !note.Emergency || current.Peril && !note.Peril {
		note.renew()
	}
	note.Emergency, note.Peril = current.Emergency, current.Peril
	d.Alarms[group] = note
}

func (d *desk) linkIs(link mcptt.Connection) {
	was := d.standing
	d.standing = link.Status
	switch {
	case link.Status == mcptt.Ready && was != mcptt.Ready:
		d.since = now()
		d.Timeline.add(entry{Kind: kindLinkUp, Detail: link.Server})
	case link.Status != mcptt.Ready && was == mcptt.Ready:
		d.since = now()
		d.Timeline.add(entry{Kind: kindLinkDown, Detail: errorText(link.Err)})
		d.doubt(d.since + 1)
	}
}

// doubt marks the alerts last heard of before an outage.
func (d *desk) doubt(outage millis) {
	for id, c := range d.Cards {
		c.Doubtful = c.active() && (c.Doubtful || c.Updated < outage)
		d.Cards[id] = c
	}
}

func (d *desk) affiliationChanged(change mcptt.AffiliationChanged) {
	group := change.Group.Canonical()
	delete(d.refusals, group)
	if change.Err != nil {
		d.refusals[group] = errorText(change.Err)
		d.Timeline.add(entry{Kind: kindProblem, Group: group, Detail: change.Err.Error()})
	}
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return clip(err.Error())
}
