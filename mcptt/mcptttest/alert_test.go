package mcptttest_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const alertReceived = "alert-ind-rcvd=true"

func alias(uri string) string {
	return `<anyExt><functional-alias-URI type="Normal"><mcpttURI>` + uri + `</mcpttURI></functional-alias-URI></anyExt>`
}

func TestAlertIsNotifiedRecordedAndAcknowledged(t *testing.T) {
	var receiptXML string
	options := mcptttest.Options{Users: []mcptttest.User{{ID: unit7, Organisation: "Fire & Rescue"}}}
	withRig(t, options, func(t *testing.T, r *rig) {
		console, outsider, unit := r.member(dispatch), r.connect(unit8, "tcp"), r.connect(unit7, "udp")
		outsider.Do(outsider.affiliation(fire2), 200)

		receipt := unit.notify(alertOn, alias("sip:pump@fire.example"))
		assert.Equal(t, "alert-ind=true alert-ind-rcvd=true", receipt.Says())
		assert.Equal(t, "urn:uuid:1", receipt.Element("mcptt-client-id"))
		receiptXML = receipt.Body()

		notice := console.hears(alertOn)
		for element, want := range map[string]string{
			"mcptt-request-uri": dispatch, "mcptt-calling-user-id": unit7, "mcptt-calling-group-id": fire1,
			"mc-org": "Fire &amp; Rescue", "functional-alias-URI": "sip:pump@fire.example", "latitude": "4194304",
		} {
			assert.Equal(t, want, notice.Element(element), element)
		}
		assert.Equal(t, "urn:urn-7:3gpp-service.ims.icsi.mcptt", notice.Header("P-Asserted-Service"))
		outsider.Quiet()

		require.Equal(t, []xmlbody.URI{unit7}, r.alerting())
		assert.InDelta(t, 45, r.Alerts()[0].Position.Point.Latitude, 1e-4)
		assert.Equal(t, mcptttest.GroupState{Affiliated: []xmlbody.URI{dispatch, unit7}}, r.Group(fire1))
	})
	t.Run("schema", func(t *testing.T) { conformancetest.Validate(t, "mcptt-info.xsd", []byte(receiptXML)) })
}

func TestAlertGoesThroughTheParticipatingFunction(t *testing.T) {
	const identity = "sip:+12025550107@ims.example"
	user := mcptttest.User{ID: unit7, Identity: identity, Aliases: []xmlbody.URI{}, MaxAffiliations: 1}
	withRig(t, mcptttest.Options{Users: []mcptttest.User{user}}, func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.connect(identity, "tcp")
		unit.notify("mcptt-calling-user-id="+unit8, alertOn, alias("sip:chief@fire.example"))
		notice := console.hears(alertOn)
		assert.Equal(t, unit7, notice.Element("mcptt-calling-user-id"))
		assert.NotContains(t, notice, "chief")

		res := unit.Do(strings.Replace(unit.message(alertOn), fire1, fire2, 1), 486)
		assert.Equal(t, warning("102 too many simultaneous affiliations"), res.Header("Warning"))
	})
}

func TestRepeatedAlertUpdatesThePositionAndLaterAffiliatesAreTold(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		unit.notify(alertOn)
		for _, text := range []string{siptest.Multipart(info(alertOn), siptest.Location(north22)), info(alertOn)} {
			unit.Do(unit.request("MESSAGE", siptest.AcceptContact+text), 200)
			unit.hears(alertOn, alertReceived)
		}
		require.Len(t, r.Alerts(), 1)
		assert.InDelta(t, 22.5, r.Alerts()[0].Position.Point.Latitude, 1e-4)

		console := r.member(dispatch)
		assert.Equal(t, "2097152", console.hears(alertOn).Element("latitude"))
		console.Do(console.affiliation(fire1), 200)
		console.Quiet()

		console.Do(strings.Replace(console.affiliation(fire1), "urn:uuid:1", "urn:uuid:2", 1), 200)
		console.hears(alertOn) // another client has an empty board
	})
}

func TestListedMemberIsToldTheStateWhenItArrives(t *testing.T) {
	withRig(t, mcptttest.Options{Groups: []mcptttest.Group{{ID: fire1, Members: []xmlbody.URI{dispatch}}}}, func(t *testing.T, r *rig) {
		first := r.connect(unit8, "tcp")
		first.notify(alertOn)
		first.notify(alertOff)
		r.connect(unit7, "tcp").notify(alertOn)

		console := r.connect(dispatch, "tcp")
		console.Do(console.affiliation(), 200)
		assert.Equal(t, unit7, console.hears(alertOn).Element("mcptt-calling-user-id"))
		console.Quiet()
	})
}

func TestAlertCancel(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		unit.notify(alertOn)
		console.hears(alertOn)
		assert.Equal(t, "alert-ind=false alert-ind-rcvd=true", unit.notify(alertOff).Says())
		assert.Equal(t, unit7, console.hears(alertOff).Element("mcptt-calling-user-id"))
		assert.Empty(t, r.Alerts())

		assert.Equal(t, "alert-ind=false alert-ind-rcvd=true", unit.notify(alertOff).Says(), "with no alert active")
		console.Quiet()
	})
}

func TestThirdPartyCancelReachesTheOriginator(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		unit.notify(alertOn)
		console.hears(alertOn)
		unit.Do(unit.affiliation(), 200) // even one that has left the group

		assert.Equal(t, unit7, console.notify(alertOff, "originated-by="+unit7).Element("originated-by"))
		notice := unit.hears(alertOff)
		assert.Equal(t, unit7, notice.Element("originated-by"))
		assert.Equal(t, dispatch, notice.Element("mcptt-calling-user-id"))
		assert.Empty(t, r.Alerts())
	})
}

func TestRefusedNotifications(t *testing.T) {
	const invalid = "150 invalid combinations of data received in MIME body"
	group := func(g mcptttest.Group) mcptttest.Options { return mcptttest.Options{Groups: []mcptttest.Group{g}} }
	for name, c := range map[string]struct {
		options       mcptttest.Options
		send          string
		status        int
		says, warning string
	}{
		"alert denied":              {denying(profile.SendAlert), alertOn, 403, alertOff, ""},
		"alert not in the profile":  {mcptttest.Options{Users: []mcptttest.User{{ID: unit7, Profile: &profile.User{}}}}, alertOn, 403, alertOff, ""},
		"alert denied by the group": {group(mcptttest.Group{ID: fire1, Deny: []profile.Action{profile.SendAlert}}), alertOn, 403, alertOff, ""},
		"not eligible":              {group(mcptttest.Group{ID: fire1, Closed: true}), alertOn, 403, "", "120 user is not affiliated to this group"},
		"unknown group":             {mcptttest.Options{ListedGroupsOnly: true}, alertOn, 404, "", "113 group document does not exist"},
		"unknown user":              {mcptttest.Options{ListedUsersOnly: true}, alertOn, 404, "", "141 user unknown to the participating function"},
		"cancel denied":             {denying(profile.CancelAlert), emergencyOff + " " + alertOff, 403, alertOn, ""},
		"both cancels denied":       {denying(profile.CancelAlert, profile.CancelEmergency), emergencyOff + " " + alertOff, 403, emergencyOn + " " + alertOn, ""},
		"emergency cancel denied":   {denying(profile.CancelEmergency), emergencyOff, 403, emergencyOn, ""},
		"peril cancel denied":       {denying(profile.CancelImminentPeril), perilOff, 403, perilOn, ""},
		"emergency by MESSAGE":      {mcptttest.Options{}, emergencyOn, 403, "", invalid},
		"peril with an alert":       {mcptttest.Options{}, alertOn + " " + perilOff, 403, "", invalid},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, c.options, func(t *testing.T, r *rig) {
				unit := r.connect(unit7, "tcp")
				res := unit.Do(unit.message(strings.Fields(c.send)...), c.status)
				assert.Equal(t, c.says, res.Says())
				assertWarning(t, c.warning, res)
				unit.Quiet()
				assert.Empty(t, r.Alerts())
				assert.Empty(t, r.Group(fire1).Affiliated)
			})
		})
	}
}

func assertWarning(t *testing.T, want string, res siptest.Message) {
	t.Helper()
	if want != "" {
		want = warning(want)
	}
	assert.Equal(t, want, res.Header("Warning"))
}

func TestMalformedMessagesChangeNothing(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		unit.Do(unit.request("MESSAGE", info(alertOn)), 403) // no Accept-Contact
		unit.Do(unit.message("<alert-ind>maybe</alert-ind>"), 400)
		unit.Do(unit.message(), 400)
		unit.Do(unit.request("MESSAGE", "Content-Type: text/plain\n\nhelp"), 415)
		unit.Do(unit.request("NOTIFY", ""), 405)
		assert.Empty(t, r.Alerts())
		unit.notify(alertOn)
	})
}

func TestPriorityIsCancelledByMessage(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		unit.call(chat, emergencyOn, alertOff).hangUp()
		console := r.member(dispatch)
		console.hears(emergencyOn) // it outlasts the call

		assert.Equal(t, "emergency-ind=false emergency-ind-rcvd=true", console.notify(emergencyOff).Says())
		unit.hears(emergencyOff)
		assert.Equal(t, emergency.Normal, r.Group(fire1).Priority)

		unit.call(chat, perilOn)
		console.answer(perilOn).hangUp()
		console.Do(console.message(perilOff), 200)
		unit.answer(perilOff)
		console.Quiet()
		assert.Equal(t, emergency.Normal, r.Group(fire1).Priority)
	})
}

func TestAlertCancelIsGrantedWithoutTheEmergencyCancel(t *testing.T) {
	withRig(t, denying(profile.CancelEmergency), func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		unit.call(chat, emergencyOn, alertOn)
		assert.Equal(t, "emergency-ind=true alert-ind=false alert-ind-rcvd=true", unit.notify(emergencyOff, alertOff).Says())
		assert.Empty(t, r.Alerts())
		assert.Equal(t, emergency.Emergency, r.Group(fire1).Priority)
	})
}

func TestManyUsersShareTheFlowOfAGateway(t *testing.T) {
	options := mcptttest.Options{RequireRegistration: true, RequireAuthorisation: true, ListedUsersOnly: true}
	withRig(t, options, func(t *testing.T, r *rig) {
		gateway := r.connect("sip:gateway@fire.example", "tcp")
		gateway.psi = r.ControllingPSI
		gateway.Do(gateway.message(alertOn), 404)

		assert.Equal(t, unit7, gateway.notify("mcptt-calling-user-id="+unit7, alertOn).Element("mcptt-request-uri"))
		gateway.call(chat, "mcptt-calling-user-id="+unit8)
		notice := gateway.hears(alertOn)
		assert.Equal(t, unit8, notice.Element("mcptt-request-uri"))
		assert.Equal(t, unit7, notice.Element("mcptt-calling-user-id"))
		assert.Equal(t, []xmlbody.URI{unit8}, r.Group(fire1).Participants)
	})
}

func TestPlainIndicators(t *testing.T) {
	withRig(t, mcptttest.Options{Dialect: sipmsg.PlainIndicators}, func(t *testing.T, r *rig) {
		assert.Contains(t, r.member(unit7).notify(alertOn), "<alert-ind>true</alert-ind>")
	})
}
