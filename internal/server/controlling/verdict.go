package controlling

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

type (
	indication  = emergency.Indication
	indications = emergency.Indications
)

const (
	absent = emergency.Absent
	no     = emergency.False
	yes    = emergency.True
)

// ask is what a user wants of a group, by whichever kind of request.
type ask struct {
	user  *user
	group *group
	info  xmlbody.Info

	position    location.Position
	locationXML []byte
}

// verdict is the answer to an ask.
type verdict struct {
	refused bool // with 403
	warning sipmsg.WarningCode
	// says is the body of the refusal or, when only a part is granted, of the INFO.
	says    indications
	granted indications
}

var invalidCombination = verdict{refused: true, warning: sipmsg.WarningInvalidCombination}

func refuse(says indications) verdict { return verdict{refused: true, says: says} }

// newAsk reads a body that has mcptt-info or nothing of it.
func newAsk(u *user, g *group, body sipmsg.Body) *ask {
	a := &ask{user: u, group: g, locationXML: sipserver.Part(body.Parts, sipmsg.LocationType)}
	if body.Info != nil {
		a.info = *body.Info
	}
	if body.Location.Report != nil {
		a.position = body.Location.Report.Position
	}
	return a
}

func (a *ask) may(action profile.Action) bool { return a.group.allows(a.user, action) }

// originator is whose alert a cancellation is about.
func (a *ask) originator() xmlbody.URI { return cmp.Or(a.info.OriginatedBy, a.user.ID) }

// judgeCall decides the indications of an INVITE, a re-INVITE or a REFER (6.3.3.1.13, 6.3.3.1.17).
func (a *ask) judgeCall(earlyDraft bool) verdict {
	switch said := a.info.Indications; {
	case said.Emergency == yes && said.Alert == absent && !earlyDraft,
		said.ImminentPeril != absent && (said.Emergency != absent || said.Alert != absent),
		said.ImminentPeril != absent && a.group.private(),
		said.Alert == yes && said.Emergency != yes:
		return invalidCombination
	case said.Emergency == yes:
		return a.judgeEmergency()
	case said.Emergency == no:
		return a.judgeEmergencyCancel()
	case said.ImminentPeril == yes:
		return a.judgePeril()
	case said.ImminentPeril == no:
		return a.judgePerilCancel()
	}
	return verdict{}
}

// judgeEmergency reads an <alert-ind> of false as "no new alert", not as a cancellation.
func (a *ask) judgeEmergency() verdict {
	switch {
	case !a.may(profile.EmergencyCall):
		return refuse(indications{Emergency: no, Alert: no})
	case a.info.Indications.Alert != yes:
		return verdict{granted: indications{Emergency: yes}}
	case !a.may(profile.SendAlert):
		return verdict{granted: indications{Emergency: yes}, says: indications{Emergency: yes, Alert: no}}
	}
	return verdict{granted: indications{Emergency: yes, Alert: yes}}
}

func (a *ask) judgeEmergencyCancel() verdict {
	alertToo := a.info.Indications.Alert == no
	switch {
	case !a.may(profile.CancelEmergency):
		if alertToo && a.group.alertOf(a.originator()) != nil {
			return refuse(indications{Emergency: yes, Alert: yes})
		}
		return refuse(indications{Emergency: yes})
	case alertToo && !a.may(profile.CancelAlert):
		return verdict{granted: indications{Emergency: no}, says: indications{Alert: yes}}
	}
	return verdict{granted: a.info.Indications}
}

func (a *ask) judgePeril() verdict {
	switch {
	case !a.may(profile.ImminentPerilCall):
		return refuse(indications{ImminentPeril: no})
	case a.group.priority == emergency.Emergency:
		return verdict{says: indications{ImminentPeril: no, Emergency: yes}}
	}
	return verdict{granted: indications{ImminentPeril: yes}}
}

func (a *ask) judgePerilCancel() verdict {
	if !a.may(profile.CancelImminentPeril) {
		return refuse(indications{ImminentPeril: yes})
	}
	return verdict{granted: indications{ImminentPeril: no}}
}

// judgeMessage decides the indications of a MESSAGE, which cannot raise a group's priority (12.1.3).
func (a *ask) judgeMessage() verdict {
	switch said := a.info.Indications; {
	case said.Emergency == yes, said.ImminentPeril == yes,
		said.ImminentPeril != absent && (said.Emergency != absent || said.Alert != absent):
		return invalidCombination
	case said.Alert == yes && !a.may(profile.SendAlert):
		return refuse(indications{Alert: no})
	case said.Alert == yes:
		return verdict{granted: indications{Alert: yes}}
	case said.Alert == no:
		return a.judgeAlertCancel()
	case said.Emergency == no:
		return a.judgeEmergencyCancel()
	}
	return a.judgePerilCancel()
}

func (a *ask) judgeAlertCancel() verdict {
	v := verdict{granted: a.info.Indications}
	if v.granted.Emergency == no && !a.may(profile.CancelEmergency) {
		v.granted.Emergency, v.says.Emergency = absent, yes
	}
	if !a.may(profile.CancelAlert) {
		return refuse(indications{Alert: yes, Emergency: v.says.Emergency})
	}
	return v
}

// overrule makes what is granted agree with what a script tells the client.
func (v *verdict) overrule(script Script) {
	if script.Info != (indications{}) {
		v.says = script.Info
	}
	for _, told := range []indications{script.Indications, script.Info} {
		perilBecomesEmergency := v.granted.ImminentPeril == yes && told.Emergency == yes
		v.granted = indications{
			Emergency:     unlessDenied(v.granted.Emergency, told.Emergency),
			Alert:         unlessDenied(v.granted.Alert, told.Alert),
			ImminentPeril: unlessDenied(v.granted.ImminentPeril, told.ImminentPeril),
		}
		if perilBecomesEmergency {
			v.granted = indications{Emergency: yes}
		}
	}
}

func unlessDenied(granted, told emergency.Indication) emergency.Indication {
	if told != absent && told != granted {
		return absent
	}
	return granted
}

// outcome is what the sender should believe: what was granted, and where it was not, what is so.
func (v *verdict) outcome() indications { return overlay(v.granted, v.says) }

func overlay(under, over indications) indications {
	return indications{
		Emergency:     cmp.Or(over.Emergency, under.Emergency),
		Alert:         cmp.Or(over.Alert, under.Alert),
		ImminentPeril: cmp.Or(over.ImminentPeril, under.ImminentPeril),
	}
}

func (s *Server) refusal(req *sip.Request, v verdict) *sip.Response {
	res := sipsyntax.NewResponse(req, 403)
	sipserver.Warn(res, req, sipmsg.Warning{Code: v.warning})
	s.say(res, v.says)
	return res
}
