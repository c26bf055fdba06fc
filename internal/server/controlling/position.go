package controlling

import (
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// locate takes a location report (13.2.4).
func (s *Server) locate(u *user, body sipmsg.Body) {
	position := body.Location.Report.Position
	if position.Point == nil {
		return
	}
	was := u.point
	u.point = position.Point
	for _, g := range s.groups {
		if inside := crossing(g.AlertArea, was, u.point); inside != absent && g.admits(u) {
			s.post(u, sipserver.Body{Info: xmlbody.Info{AlertArea: inside, AssociatedGroup: g.ID}}) // 6.3.2.4.1
		}
		if inside := crossing(g.Area, was, u.point); inside != absent && g.admits(u) {
			s.post(u, sipserver.Body{Info: xmlbody.Info{GroupArea: inside, AssociatedGroup: g.ID}}) // 6.3.2.4.2
		}
	}
	if s.config.ForwardLocations {
		s.forward(u, position, sipserver.Part(body.Parts, sipmsg.LocationType))
	}
}

// crossing says whether a move entered or left an area, if it did either. A first position inside is an entry.
func crossing(contains func(location.Point) bool, from, to *location.Point) indication {
	if contains == nil || contains(*to) == (from != nil && contains(*from)) {
		return absent
	}
	return emergency.Indicate(contains(*to))
}

// forward moves a user's alerts, and gives the report once to each user who has heard of one.
func (s *Server) forward(u *user, position location.Position, report []byte) {
	told := []*user{u}
	for _, g := range s.groups {
		alert := g.alertOf(u.ID)
		if alert == nil {
			continue
		}
		moved := *alert
		moved.Position, moved.locationXML = position, report
		g.record(&moved)
		for _, watcher := range slices.Concat(g.affiliated, g.pair) {
			if watcher.Met() && !slices.Contains(told, watcher) {
				told = append(told, watcher)
				s.post(watcher, sipserver.Body{Info: xmlbody.Info{CallingUser: u.ID}, Location: report})
			}
		}
	}
}
