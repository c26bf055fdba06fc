package main

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
)

// update is one server-sent event. The first on a stream has everything, and each
// later one what has changed. With no change it is the heartbeat.
type update struct {
	// Now lets the page work out ages by the console's clock.
	Now      millis    `json:"now"`
	Link     linkView  `json:"link"`
	Unsaved  string    `json:"unsaved,omitempty"`
	Settings *settings `json:"settings,omitempty"`
	// Names are the display names in the user profile.
	Names    map[mcptt.URI]string `json:"names,omitzero"`
	Groups   []groupView          `json:"groups,omitzero"`
	Alerts   []card               `json:"alerts,omitempty"`
	Gone     []cardID             `json:"gone,omitempty"`
	Timeline []entry              `json:"timeline,omitempty"`
}

// settings are what the page needs to know once.
type settings struct {
	User        mcptt.URI `json:"user"`
	Demo        bool      `json:"demo,omitempty"`
	Tiles       string    `json:"tiles,omitempty"`
	TilesCredit string    `json:"tilesCredit,omitempty"`
}

type linkView struct {
	Status mcptt.ConnectionStatus `json:"status"`
	Server string                 `json:"server"`
	Error  string                 `json:"error,omitempty"`
	Since  millis                 `json:"since"`
}

type groupView struct {
	ID mcptt.URI `json:"id"`
	groupNote
	// Deaf means that the console should be affiliated and is not, so it gets no
	// alerts. Refusal says why.
	Deaf    bool   `json:"deaf,omitempty"`
	Refusal string `json:"refusal,omitempty"`
	InCall  bool   `json:"inCall,omitempty"`
	// Talker has the floor of the group's call.
	Talker mcptt.URI `json:"talker,omitempty"`
}

// cursor is what one page has been sent. A slow page needs no queue: it is sent
// the difference whenever it is ready.
type cursor struct {
	cards   map[cardID]card
	groups  []groupView
	serial  int64
	profile *profile.User
}

// next returns what the page lacks, and a channel that is closed when there is more.
func (c *cursor) next(d *desk) (u update, changed <-chan struct{}) {
	changed = d.read(func() {
		link := d.client.Connection()
		u = update{Now: now(), Unsaved: d.unsaved, Timeline: d.Timeline.after(c.serial)}
		u.Link = linkView{Status: link.Status, Server: link.Server, Error: errorText(link.Err), Since: d.since}
		u.Alerts, u.Gone = c.advance(d.Cards)
		c.serial = d.Timeline.last().Serial
		if user := d.client.Profile(); user != nil && user != c.profile {
			c.profile, u.Names = user, map[mcptt.URI]string{}
			for id, name := range user.Names {
				u.Names[id] = clip(name)
			}
		}
		if groups := d.groupViews(); c.groups == nil || !slices.Equal(groups, c.groups) {
			u.Groups, c.groups = groups, groups
		}
	})
	return u, changed
}

func (c *cursor) advance(cards map[cardID]card) (changed []card, gone []cardID) {
	if c.cards == nil {
		c.cards = map[cardID]card{}
	}
	for id, current := range cards {
		if c.cards[id] != current {
			c.cards[id] = current
			changed = append(changed, current)
		}
	}
	for id := range c.cards {
		if _, found := cards[id]; !found {
			delete(c.cards, id)
			gone = append(gone, id)
		}
	}
	return changed, gone
}

// groupViews lists the watched groups in the operator's order, and then any other
// that the console hears or that is in trouble.
func (d *desk) groupViews() []groupView {
	hearing, calls := d.client.Hearing(), map[mcptt.URI]mcptt.CallStatus{}
	for _, call := range d.client.Calls() {
		calls[cmp.Or(call.Group(), call.Peer()).Canonical()] = call.Status()
	}
	views, listed := []groupView{}, map[mcptt.URI]bool{}
	for _, id := range slices.Concat(d.watched, slices.Sorted(maps.Keys(hearing)), slices.Sorted(maps.Keys(d.Alarms))) {
		if listed[id] {
			continue
		}
		listed[id] = true
		call, inCall := calls[id]
		view := groupView{ID: id, groupNote: d.Alarms[id], InCall: inCall, Talker: call.Floor.Talker}
		if reason := hearing[id]; reason != nil && d.affiliates {
			view.Deaf, view.Refusal = true, errorText(reason)
		}
		views = append(views, view)
	}
	return views
}
