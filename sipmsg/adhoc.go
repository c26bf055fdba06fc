package sipmsg

import (
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/xmlbody"
)

// An ad hoc group has indications of its own, with the meanings of an ordinary
// group's. They are translated here, so that the same machines serve both.

var errOnlyAlerts = errors.New("only an alert or its cancel can be sent to an ad hoc group")

// adHocInfo is 12.1A.1.1 and 12.1A.1.2. An alert names its group only once the
// server has formed one.
func (d *draft) adHocInfo(c *Content, info *xmlbody.Info) {
	said := c.Intent.Indications
	switch {
	case said != emergency.Indications{Alert: said.Alert} || d.req.Method != sip.MESSAGE:
		d.check(fieldError("Content.AdHoc", errOnlyAlerts))
	case said.Alert != emergency.True:
		d.check(checkURI("Content.Group", c.Group))
	case c.Criteria == "":
		d.check(fieldError("Content.Criteria", errMissing))
	default:
		d.check(checkOptionalURI("Content.Group", c.Group))
		info.Criteria = c.Criteria
	}
	info.Indications, info.AdHocAlert = emergency.Indications{}, said.Alert
}

// indications returns what a body says, of an ad hoc group or any other.
func indications(info *xmlbody.Info) emergency.Indications {
	said := info.Indications
	if !isAdHoc(info) {
		return said
	}
	said.Alert = either(info.AdHocAlert, said.Alert)
	said.Emergency = either(info.AdHocEmergency, said.Emergency)
	return said
}

// either lets true win, since a server may fill in the unused form with false.
func either(a, b emergency.Indication) emergency.Indication { return max(a, b) }

// isAdHoc takes a false for the end of something ad hoc only in a body that is about
// nothing else. Otherwise it could end an ordinary alert that nobody has cancelled.
func isAdHoc(info *xmlbody.Info) bool {
	adHoc, ordinary := max(info.AdHocAlert, info.AdHocAlertReceipt, info.AdHocEmergency), info.Indications
	switch {
	case info.SessionType == xmlbody.AdHoc, adHoc == emergency.True:
		return true
	case info.SessionType != "", adHoc == emergency.Absent:
		return false
	}
	return ordinary.Alert != emergency.True && ordinary.Emergency == emergency.Absent && ordinary.ImminentPeril == emergency.Absent
}
