package sipmsg

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

var errNoIndication = errors.New("has no indication to send")

// Message builds the MESSAGE that raises an alert (12.1.1.1), cancels one
// (12.1.1.2), or ends a group's emergency (12.1.1.5) or imminent peril outside a
// call. The indications of c.Intent decide which. With c.AdHoc it raises or
// cancels an ad hoc alert (12.1A.1.1, 12.1A.1.2).
func (s *Sender) Message(c Content) (*sip.Request, error) {
	d := s.startAtPSI(sip.MESSAGE)
	info := d.info(&c)
	if !c.indicates() {
		d.check(fieldError("Content.Intent", errNoIndication))
	}
	if c.Peer != "" {
		d.check(fieldError("Content.Peer", errOnlyInCall))
	}
	d.addService()
	d.add(acceptICSI)
	d.addPriority(c.Intent)
	return d.finish(d.infoPart(info), d.locationPart("Content.Location", c.Location))
}

// LocationReport builds the MESSAGE for a report that has no other request to
// travel with (13.3.4). to is the [Notice.Asserted] of the message that
// configured or requested the report; empty means the PSI.
func (s *Sender) LocationReport(to xmlbody.URI, report location.Report) (*sip.Request, error) {
	field := "to"
	if to == "" {
		field = "Sender.PSI"
	}
	d := s.start(sip.MESSAGE, field, cmp.Or(to, s.PSI))
	d.addService()
	d.add(acceptMCPTT)
	return d.finish(d.locationPart("report", &report))
}
