package controlling

import (
	"context"
	"slices"

	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/xmlbody"
)

// user is an account's share in the groups and calls.
type user struct {
	*registrar.Account
	groups []*group // affiliated to
	lines  []*line
	point  *location.Point // of its last location report

	publication  registrar.Publication
	publishID    string
	affiliations registrar.Topic
}

func (s *Server) user(a *registrar.Account) *user {
	if s.users[a] == nil {
		u := &user{Account: a}
		u.affiliations = registrar.Topic{Account: a, Name: "affiliation", State: u.presence}
		s.users[a] = u
	}
	return s.users[a]
}

// arrived tells a client that knows nothing yet what it needs to know.
func (s *Server) arrived(a *registrar.Account) {
	u := s.user(a)
	if s.config.Location != nil {
		s.post(u, sipserver.Body{Location: s.config.Location})
	}
	for _, g := range u.groups {
		s.tellAlerts(u, g)
		s.tellPriority(u, g)
	}
}

// affiliate reports whether the affiliation is new. If so, the user hears of the group's alerts (12.1.3.4).
func (s *Server) affiliate(u *user, g *group) bool {
	if slices.Contains(u.groups, g) {
		return false
	}
	u.groups, g.affiliated = append(u.groups, g), append(g.affiliated, u)
	s.tellAlerts(u, g)
	return true
}

// affiliateImplicitly is 9.2.2.3.7.
func (s *Server) affiliateImplicitly(u *user, g *group) bool {
	added := s.affiliate(u, g)
	if added {
		u.affiliations.Changed()
	}
	return added
}

func (u *user) deaffiliate(g *group) {
	u.groups, g.affiliated = without(u.groups, g), without(g.affiliated, u)
}

// withinN2 reports whether the user may have so many affiliations.
func (u *user) withinN2(groups int) bool {
	return u.MaxAffiliations == 0 || groups <= u.MaxAffiliations
}

// directory shows the server's data to the participating function's relay, which runs under the agent's lock.
type directory struct{ server *Server }

func (d directory) User(_ context.Context, identity xmlbody.URI) (participating.User, error) {
	a := d.server.registrar.ByIdentity(identity)
	if a == nil {
		return participating.User{}, participating.ErrUnknownUser
	}
	return participating.User{ID: a.ID, MaxAffiliations: a.MaxAffiliations}, nil
}

func (d directory) Groups(_ context.Context, id xmlbody.URI) (groups []xmlbody.URI, err error) {
	for _, g := range d.user(id).groups {
		groups = append(groups, g.ID)
	}
	return groups, nil
}

// Affiliate has nothing to add: the controlling function, which shares these records, affiliated the user.
func (directory) Affiliate(context.Context, xmlbody.URI, xmlbody.URI) error { return nil }

func (d directory) Active(_ context.Context, id, alias xmlbody.URI) (bool, error) {
	return d.user(id).HasAlias(alias), nil
}

func (d directory) Route(context.Context, xmlbody.URI) (participating.Route, error) {
	return participating.Route{PSI: d.server.config.ControllingPSI}, nil
}

func (d directory) user(id xmlbody.URI) *user { return d.server.user(d.server.registrar.Open(id)) }
