package sipmsg

import (
	"cmp"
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
	said.Alert = either(info.AdHocAlert, said.Alert)
	said.Emergency = either(info.AdHocEmergency, said.Emergency)
	return said
}

// either lets true win, since a server may fill in the unused form with false.
func either(a, b emergency.Indication) emergency.Indication { return max(a, b) }

func isAdHoc(info *xmlbody.Info) bool {
	return info.SessionType == xmlbody.AdHoc || cmp.Or(info.AdHocAlert, info.AdHocAlertReceipt, info.AdHocEmergency) != emergency.Absent
}
