package controlling

import (
	"slices"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

// GroupPolicy stands for a group document (TS 24.481).
type GroupPolicy struct {
	ID xmlbody.URI
	// Members are always affiliated.
	Members []xmlbody.URI
	// Closed admits no one else.
	Closed bool
	Chat   bool
	Deny   []profile.Action

	AlertArea, Area func(location.Point) bool
}

type group struct {
	GroupPolicy
	listed bool
	adHoc  *adHoc
	pair   []*user // of a private call

	affiliated []*user
	// priority holds the in-progress emergency and imminent peril states (G.2, G.6), which exclude each other.
	priority emergency.Priority
	raisedBy xmlbody.URI
	tng2     *sipua.Timer

	alerts   []*Alert
	alertsBy map[xmlbody.URI]*Alert
	call     *call
}

// Alert is an active alert. It never changes: a repeat replaces it.
type Alert struct {
	User, Group, Alias xmlbody.URI
	Organisation       string
	Position           location.Position
	Since              time.Time

	locationXML []byte
}

// GroupState is a snapshot of a group.
type GroupState struct {
	Priority                 emergency.Priority
	Affiliated, Participants []xmlbody.URI
}

func (s *Server) addGroup(policy GroupPolicy) *group {
	g := &group{GroupPolicy: policy, alertsBy: map[xmlbody.URI]*Alert{}}
	s.groups = append(s.groups, g)
	s.byID[policy.ID.Canonical()] = g
	return g
}

// group returns nil for a group that does not exist and cannot be made.
func (s *Server) group(id xmlbody.URI) *group {
	if g := s.byID[id.Canonical()]; g != nil {
		return g
	}
	if s.config.ListedOnly || id.Validate() != nil {
		return nil
	}
	return s.addGroup(GroupPolicy{ID: id})
}

// Group returns the state of a group.
func (s *Server) Group(id xmlbody.URI) GroupState { return s.byID[id.Canonical()].state() }

func (g *group) state() (state GroupState) {
	if g == nil {
		return state
	}
	state.Priority = g.priority
	for _, u := range g.affiliated {
		state.Affiliated = append(state.Affiliated, u.ID)
	}
	for _, l := range g.lines() {
		if l.answered {
			state.Participants = append(state.Participants, l.user.ID)
		}
	}
	return state
}

// Alerts returns the active alerts, group by group and oldest first.
func (s *Server) Alerts() (alerts []*Alert) {
	for _, g := range s.groups {
		alerts = append(alerts, g.alerts...)
	}
	return alerts
}

func (g *group) lists(u *user) bool { return slices.ContainsFunc(g.Members, u.ID.Equal) }

func (g *group) admits(u *user) bool { return !g.Closed || g.lists(u) }

func (g *group) allows(u *user, action profile.Action) bool {
	if g.private() {
		return u.May(privateRights[action], g.idFor(u))
	}
	return !slices.Contains(g.Deny, action) && u.May(action, g.ID)
}

func (g *group) alertOf(originator xmlbody.URI) *Alert { return g.alertsBy[originator.Canonical()] }

// record keeps an alert. A repeat without a position keeps the one that is known.
func (g *group) record(alert *Alert) {
	if old := g.alertOf(alert.User); old == nil {
		g.alerts = append(g.alerts, alert)
	} else {
		if alert.Since = old.Since; alert.Position.IsZero() && old.locationXML != nil {
			alert.Position, alert.locationXML = old.Position, old.locationXML
		}
		g.alerts[slices.Index(g.alerts, old)] = alert
	}
	g.alertsBy[alert.User.Canonical()] = alert
}

// drop reports whether there was such an alert.
func (g *group) drop(originator xmlbody.URI) bool {
	alert := g.alertOf(originator)
	g.alerts = without(g.alerts, alert)
	delete(g.alertsBy, originator.Canonical())
	return alert != nil
}

// setPriority applies indications to the group's state, and returns those that its members should hear.
func (s *Server) setPriority(g *group, said emergency.Indications, by xmlbody.URI) (news emergency.Indications) {
	was := g.priority
	switch {
	case said.Emergency == emergency.True:
		g.priority, news.Emergency = emergency.Emergency, emergency.True
		if was == emergency.ImminentPeril {
			news.ImminentPeril = emergency.False
		}
	case said.Emergency == emergency.False && was == emergency.Emergency:
		g.priority, news.Emergency = emergency.Normal, emergency.False
	case said.ImminentPeril == emergency.True && was != emergency.Emergency:
		g.priority, news.ImminentPeril = emergency.ImminentPeril, emergency.True
	case said.ImminentPeril == emergency.False && was == emergency.ImminentPeril:
		g.priority, news.ImminentPeril = emergency.Normal, emergency.False
	}
	if g.priority != was {
		g.raisedBy = by
		if g.call != nil {
			g.call.floor.SetPriority(g.priority)
		}
		g.tng2.Stop()
		if g.priority == emergency.Emergency && s.config.TNG2 > 0 && !g.private() {
			g.tng2 = s.agent.AfterFunc(s.config.TNG2, func() { s.expire(g) })
		}
	}
	return news
}

// expire ends a group's emergency when TNG2 runs out (6.3.3.1.16). The call and the alerts go on.
func (s *Server) expire(g *group) {
	news := s.setPriority(g, emergency.Indications{Emergency: emergency.False}, "")
	s.announce(notice{group: g, info: xmlbody.Info{Indications: news}}, audience{reinvite: true})
	s.config.OnExpiry()
}

func (g *group) lines() []*line {
	if g.call == nil {
		return nil
	}
	return g.call.lines
}

func (g *group) lineOf(u *user) *line {
	for _, l := range u.lines {
		if g.call != nil && slices.Contains(l.calls, g.call) {
			return l
		}
	}
	return nil
}

func without[T comparable](list []T, element T) []T {
	return slices.DeleteFunc(list, func(e T) bool { return e == element })
}
