package sipmsg

import (
	"cmp"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Content is what one request about a group, or to one other user, has to say.
type Content struct {
	// Group is the MCPTT group identity.
	Group xmlbody.URI
	// Peer is, in the place of Group, the other user of a private call.
	Peer xmlbody.URI
	// Chat is whether the group is a chat group, and not a prearranged one.
	Chat bool
	// AdHoc makes an alert or its cancel one of an ad hoc group. The alert gives
	// Criteria, from which the server forms the group, and needs no Group.
	AdHoc    bool
	Criteria string
	// AnswerMode is how a new call asks to be answered. The default is [AnswerAuto].
	// ForceAnswer overrides the callee's own setting.
	AnswerMode  AnswerMode
	ForceAnswer bool
	// Intent gives the indications and the Resource-Priority.
	Intent emergency.Intent
	// OriginatedBy is the user whose alert is cancelled, if it is another's.
	OriginatedBy xmlbody.URI
	// Location is the report to attach (6.2.9.1), if any.
	Location *location.Report
	// SDP is the offer, from [Negotiator.Offer]. A MESSAGE has none.
	SDP []byte
}

func (c *Content) indicates() bool { return c.Intent.Indications != emergency.Indications{} }

func (c *Content) raisesPriority() bool {
	said := c.Intent.Indications
	return said.Emergency == emergency.True || said.ImminentPeril == emergency.True
}

func (c *Content) sessionType() xmlbody.SessionType {
	switch {
	case c.Peer != "":
		return xmlbody.Private
	case c.Chat:
		return xmlbody.Chat
	}
	return xmlbody.Prearranged
}

// info returns the elements that every request about a group or a peer has.
func (d *draft) info(c *Content) xmlbody.Info {
	s := d.sender
	d.check(
		checkOptionalURI("Content.OriginatedBy", c.OriginatedBy),
		checkOptionalURI("Sender.Alias", s.Alias),
	)
	info := xmlbody.Info{
		RequestURI:   cmp.Or(c.Peer, c.Group),
		Indications:  c.Intent.Indications,
		OriginatedBy: c.OriginatedBy,
		ClientID:     d.clientID(),
		Alias:        s.Alias,
	}
	switch {
	case c.Peer != "":
		d.checkPrivate(c)
	case c.AdHoc:
		d.adHocInfo(c, &info)
	default:
		d.check(checkURI("Content.Group", c.Group))
	}
	if s.Participating {
		info.CallingUser = s.User
	}
	if s.Dialect.early() && c.Intent.AlertImplied {
		info.Indications.Alert = emergency.Absent
	}
	return info
}

func (d *draft) clientID() string {
	const field = "Sender.ClientID"
	if d.sender.ClientID == "" && !d.sender.Participating {
		d.check(fieldError(field, errMissing))
	}
	d.check(checkLine(field, d.sender.ClientID))
	return d.sender.ClientID
}

// addPriority is 6.2.8.1.2 and 6.2.8.1.12, for the level that the intent chose.
func (d *draft) addPriority(intent emergency.Intent) {
	if intent.ResourcePriority {
		d.check(d.sender.Priorities.Validate())
		d.addText("Resource-Priority", string(d.sender.Priorities.Of(intent.Priority)))
	}
}

func (d *draft) infoPart(info xmlbody.Info) Part {
	data, err := info.Marshal(d.sender.Dialect.form())
	return d.part("mcptt-info", d.sender.Dialect.infoType(), data, err)
}

// locationPart is 6.2.9.1. Without a report the part is empty.
func (d *draft) locationPart(field string, report *location.Report) Part {
	if report == nil {
		return Part{}
	}
	data, err := report.Marshal()
	return d.part(field, d.sender.Dialect.locationType(), data, err)
}

func (d *draft) offerPart(field string, sdp []byte) Part {
	if len(sdp) == 0 {
		d.check(fieldError(field, errMissing))
	}
	return Part{Type: SDPType, Data: sdp}
}

// part takes the results of a Marshal method.
func (d *draft) part(field, mediaType string, data []byte, err error) Part {
	if err != nil {
		d.check(fieldError(field, err))
	}
	return Part{Type: mediaType, Data: data}
}
