package mcptttest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

// privately writes the body of a private call's INVITE or re-INVITE.
func privately(callee string, elements ...string) string {
	list := "Content-Type: application/resource-lists+xml\n\n" +
		`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="` + callee + `"/></list></resource-lists>`
	info := siptest.Info(append([]string{"<session-type>private</session-type>"}, elements...)...)
	return siptest.Multipart(sdp, list, info, siptest.Location(north45))
}

func (h *handset) ring(callee, headers string, elements ...string) siptest.Message {
	return h.Send(h.request("INVITE", contact+headers+privately(callee, elements...)))
}

func (h *handset) connected() *leg {
	h.rig.t.Helper()
	res := h.Expect("SIP/2.0 200")
	return h.newLeg(res, res.Header("From"), res.Header("To")).ack()
}

func TestAnEmergencyPrivateCall(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit, console, bystander := r.member(unit7), r.member(dispatch), r.member(unit8)
		unit.ring(dispatch, "Priv-Answer-Mode: Auto;require\n", emergencyOn, alertOn)
		called := console.answer(emergencyOn, alertOn)
		assert.Equal(t, []string{"private", unit7, "", "4194304"}, []string{
			called.last.Element("session-type"), called.last.Element("mcptt-calling-user-id"),
			called.last.Element("mcptt-calling-group-id"), called.last.Element("latitude"),
		})
		assert.Equal(t, "Auto;require", called.last.Header("Priv-Answer-Mode")+called.last.Header("Answer-Mode"))
		assert.Equal(t, "mcpttp.15", called.last.Header("Resource-Priority"))
		call := unit.connected()
		require.Len(t, r.Alerts(), 1)
		assert.EqualValues(t, dispatch, r.Alerts()[0].Group)
		assert.Equal(t, emergency.Emergency, r.Pair(dispatch, unit7).Priority)
		assert.Equal(t, emergency.Normal, r.Group(fire1).Priority)

		call.hangUp()
		console.Take("BYE ")
		console.ring(unit7, "") // The pair's emergency outlasts the call, whoever dials next.
		unit.answer(emergencyOn, alertOff)
		back := console.connected()
		back.last = back.Do(back.inDialog("INVITE", contact+privately(unit7, "originated-by="+unit7, emergencyOff, alertOff)), 200)
		back.ack()
		assert.Equal(t, unit7, unit.Expect("INVITE ").Element("originated-by"))
		assert.Empty(t, r.Alerts())
		assert.Equal(t, emergency.Normal, r.Pair(unit7, dispatch).Priority)
		bystander.Quiet()
	})
}

func TestAPrivateCallThatIsNotAnsweredGrantsNothing(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit, console := r.member(unit7), r.member(dispatch)
		unit.ring(dispatch, "Answer-Mode: Manual\n", emergencyOn, alertOn)
		unit.Expect("SIP/2.0 180")
		invite := console.Expect("INVITE ")
		assert.Equal(t, "Manual", invite.Header("Answer-Mode"))
		console.Reply(invite, 480, "Warning: "+warning("110 user declined the call invitation")+"\n")
		console.Expect("ACK ")
		assert.Contains(t, unit.Expect("SIP/2.0 480").Header("Warning"), `"110 `)

		sent := unit.ring(dispatch, "", emergencyOn, alertOn)
		console.Reply(console.Expect("INVITE "), 180, contact)
		unit.Do("CANCEL "+string(r.PSI)+" SIP/2.0\nVia: "+sent.Header("Via")+"\nFrom: "+sent.Header("From")+"\nCall-ID: "+
			sent.Header("Call-ID")+"\nCSeq: "+sent.Header("CSeq")[:len(sent.Header("CSeq"))-len("INVITE")]+"CANCEL\n", 200)
		console.Expect("CANCEL ")
		assert.Empty(t, r.Alerts())
		assert.Zero(t, r.Pair(unit7, dispatch))
	})
}

func TestAPrivateCallIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		denied          profile.Action
		callee, headers string
		status, says    string
	}{
		"no right":           {profile.PrivateCall, dispatch, "", "403", `"144 `},
		"no forced answer":   {profile.ForceAnswer, dispatch, "Priv-Answer-Mode: Auto;require\n", "403", `"143 `},
		"no emergency right": {profile.EmergencyPrivateCall, dispatch, "", "403", emergencyOff + " " + alertOff},
		"oneself":            {profile.SendAlert, unit7, "", "403", `"145 `},
		"a stranger":         {profile.SendAlert, unit8, "", "404", ""},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, denying(c.denied), func(t *testing.T, r *rig) {
				unit, console := r.member(unit7), r.member(dispatch)
				unit.ring(c.callee, c.headers, emergencyOn, alertOff)
				res := unit.Expect("SIP/2.0 " + c.status)
				assert.Contains(t, res.Header("Warning")+res.Says(), c.says)
				console.Quiet()
			})
		})
	}
}

func TestAPrivateCallGoesOnWithoutAnAlertThatIsNotAllowed(t *testing.T) {
	withRig(t, denying(profile.PrivateAlert), func(t *testing.T, r *rig) {
		unit, console := r.member(unit7), r.member(dispatch)
		unit.ring(dispatch, "", emergencyOn, alertOn)
		console.answer(emergencyOn, alertOff)
		assert.Contains(t, unit.connected().last.Header("Warning"), `"149 `)
		assert.Equal(t, emergencyOn+" "+alertOff, unit.Take("INFO ").Says())
		assert.Empty(t, r.Alerts())
	})
}
