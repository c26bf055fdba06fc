package mcptttest

import (
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Alert is an alert that is active at the controlling function.
type Alert struct {
	// Group is the other user, in the alert of a private call.
	User, Group, Alias xmlbody.URI
	Organisation       string
	// Position is the latest that came with the alert.
	Position location.Position
	Since    time.Time
}

// GroupState is a group as the controlling function sees it.
type GroupState struct {
	// Priority is its in-progress emergency or imminent peril state, which outlasts a call.
	Priority emergency.Priority
	// Participants are those in its call. Both lists are in the order of joining.
	Affiliated, Participants []xmlbody.URI
}

// UserState is a user as the network sees it.
type UserState struct {
	Registered, Authorised bool
	// Reachable is whether the server has an open connection or a UDP address for it.
	Reachable bool
}

// Alerts returns the active alerts, group by group and oldest first.
func (s *Server) Alerts() (alerts []Alert) {
	s.agent.Lock()
	defer s.agent.Unlock()
	for _, a := range s.controlling.Alerts() {
		alerts = append(alerts, Alert{
			User: a.User, Group: a.Group, Alias: a.Alias, Organisation: a.Organisation, Position: a.Position.Clone(), Since: a.Since,
		})
	}
	return alerts
}

// Group returns the state of a group, which is zero for one that was never used.
func (s *Server) Group(id xmlbody.URI) GroupState {
	s.agent.Lock()
	defer s.agent.Unlock()
	return GroupState(s.controlling.Group(id))
}

// Pair returns the state of the private calls between two users, named in either order.
func (s *Server) Pair(a, b xmlbody.URI) GroupState {
	s.agent.Lock()
	defer s.agent.Unlock()
	return GroupState(s.controlling.Pair(a, b))
}

// User returns the state of the user with an MCPTT ID.
func (s *Server) User(id xmlbody.URI) UserState {
	s.agent.Lock()
	defer s.agent.Unlock()
	a := s.registrar.Find(id)
	if a == nil {
		return UserState{}
	}
	return UserState{Registered: a.Registered(), Authorised: a.Authorised(), Reachable: a.Flow() != nil}
}

// Undelivered counts the MESSAGE and NOTIFY requests that their recipients have yet to answer.
func (s *Server) Undelivered() int {
	s.agent.Lock()
	defer s.agent.Unlock()
	return s.registrar.Undelivered()
}
