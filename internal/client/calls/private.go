package calls

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// This file has the few ways in which a private call differs from a group call (clause 11).

// ringingLimit is how long a private call by REFER may take to be answered, as by INVITE.
const ringingLimit = time.Minute

// keyAttribute begins the SDP attribute that carries a call's key (RFC 4567).
const keyAttribute = "key-mgmt:"

func isPrivate(n *sipmsg.Notice) bool { return n.SessionType == xmlbody.Private }

// nameCaller makes the caller the target of a request that begins a private call. From here
// on, a private notice has the other user's ID in Group.
func nameCaller(n *sipmsg.Notice) {
	if isPrivate(n) {
		n.Group = n.User
	}
}

// claim says in a notice that it is about the target.
func (t *Target) claim(n *sipmsg.Notice) {
	n.Group = t.ID
	switch {
	case t.Private:
		n.SessionType, n.Indications.ImminentPeril = xmlbody.Private, emergency.Absent
		n.User = cmp.Or(n.User, t.ID) // There is nobody else in the call.
	case isPrivate(n):
		n.SessionType = ""
	}
}

// outranks decides between our INVITE and an incoming one that crosses it. On a group ours
// stands, since it will put us in the same call. Between two users, only one of the calls
// can: both keep the more urgent, or else that of the user whose ID sorts first.
func (c *Call) outranks(n *sipmsg.Notice) bool {
	ours, theirs := c.first.intent.Priority, priorityIn(n.Indications)
	if c.first.onlyJoins() {
		ours = emergency.Normal
	}
	return !c.target.Private || ours > theirs || ours == theirs && c.set.settings.User.Canonical() < c.target.ID.Canonical()
}

// addToMedia adds what the user asked of a private call's media. c may be nil.
func (c *Call) addToMedia(local sipmsg.Media) sipmsg.Media {
	if c == nil || c.incoming() {
		return local
	}
	if key := c.first.options.KeyManagement; key != "" {
		local.Attributes = append(slices.Clip(local.Attributes), keyAttribute+key)
	}
	local.Floor.NoFloorControl = c.first.options.NoFloorControl
	return local
}

// followCall has the leg's offers say what its call, if it has one, adds to the media.
// A session keeps its floor control line for the calls to come (11.1.2.2).
func (l *leg) followCall() {
	_ = l.negotiator.SetLocal(l.describe(l.stream.Local)) // Both parts have been validated.
	if l.session == nil && !l.call.HasFloorControl() {
		l.negotiator.OmitFloorControl()
	}
}

// HasKey reports whether either user has brought a key to a private call.
func (c *Call) HasKey() bool {
	isKey := func(attribute string) bool { return strings.HasPrefix(attribute, keyAttribute) }
	ours := !c.incoming() && c.first.options.KeyManagement != ""
	return c.target.Private && (ours || slices.ContainsFunc(c.Status().Remote.Attributes, isKey))
}

// HasFloorControl is false if the user has asked for a call without.
func (c *Call) HasFloorControl() bool { return c.incoming() || !c.first.options.NoFloorControl }

func (c *Call) asksForFloor(options *Options) bool {
	return c.HasFloorControl() && !options.NoFloorRequest
}
