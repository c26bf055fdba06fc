package mcptttest_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const infoPending = "149 SIP INFO request pending"

func TestRefusedCalls(t *testing.T) {
	const invalid = "150 invalid combinations of data received in MIME body"
	open, list := mcptttest.Options{}, strings.Fields
	group := func(g mcptttest.Group) mcptttest.Options { return mcptttest.Options{Groups: []mcptttest.Group{g}} }
	full := mcptttest.Options{
		Users:  []mcptttest.User{{ID: unit7, MaxAffiliations: 1}},
		Groups: []mcptttest.Group{{ID: fire2, Members: []xmlbody.URI{unit7}}},
	}
	for name, c := range map[string]struct {
		options       mcptttest.Options
		headers       string
		send          []string
		status        int
		says, warning string
	}{
		"emergency without alert-ind": {open, "", list(emergencyOn), 403, "", invalid},
		"emergency with peril":        {open, "", list(emergencyOn + " " + alertOff + " " + perilOn), 403, "", invalid},
		"peril with alert-ind":        {open, "", list(alertOff + " " + perilOn), 403, "", invalid},
		"emergency denied":            {denying(profile.EmergencyCall), "", list(emergencyOn + " " + alertOn), 403, emergencyOff + " " + alertOff, ""},
		"peril denied":                {denying(profile.ImminentPerilCall), "", list(perilOn), 403, perilOff, ""},
		"emergency priority alone":    {open, "Resource-Priority: mcpttp.15\n", nil, 403, "", ""},
		"unknown group":               {mcptttest.Options{ListedGroupsOnly: true}, "", nil, 404, "", "113 group document does not exist"},
		"closed group":                {group(mcptttest.Group{ID: fire1, Closed: true}), "", nil, 403, "", "120 user is not affiliated to this group"},
		"N2":                          {full, "", nil, 486, "", "102 too many simultaneous affiliations"},
		"not a chat group": {group(mcptttest.Group{ID: fire1}), "", list(chat), 404, "",
			"117 the group identity indicated in the request is a prearranged group"},
		"a chat group": {group(mcptttest.Group{ID: fire1, Chat: true}), "", list(prearranged), 404, "",
			"118 the group identity indicated in the request is a chat group"},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, c.options, func(t *testing.T, r *rig) {
				unit := r.connect(unit7, "tcp")
				res := unit.Do(unit.invite(c.headers, c.send...), c.status)
				assert.Equal(t, c.says, res.Says())
				assertWarning(t, c.warning, res)
				assert.Empty(t, r.Alerts())
				assert.Zero(t, r.Group(fire1))
			})
		})
	}
}

func TestEmergencyCallInvitesTheMembers(t *testing.T) {
	for _, kind := range []string{prearranged, chat} {
		withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
			console, unit := r.member(dispatch), r.connect(unit7, "udp")
			res := unit.call(kind, emergencyOn, alertOn).last
			assert.Empty(t, res.Header("Warning"))
			assert.Contains(t, res.Header("Contact"), ";+g.3gpp.mcptt;")
			assert.Contains(t, res.Body(), "a=rtpmap:99 AMR-WB/16000")

			invite := console.answer(emergencyOn, alertOn).last
			assert.Contains(t, invite, kind)
			assert.Equal(t, "mcpttp.15", invite.Header("Resource-Priority"))
			assert.Equal(t, "Auto", invite.Header("Answer-Mode"))
			assert.Equal(t, dispatch, invite.Element("mcptt-request-uri"))
			assert.Equal(t, unit7, invite.Element("mcptt-calling-user-id"))
			assert.Equal(t, fire1, invite.Element("mcptt-calling-group-id"))
			assert.Equal(t, "4194304", invite.Element("latitude"))
			console.Quiet()
			unit.Quiet()
			assert.Equal(t, []xmlbody.URI{unit7, dispatch}, r.Group(fire1).Participants)
			assert.Equal(t, emergency.Emergency, r.Group(fire1).Priority)
			assert.Equal(t, []xmlbody.URI{unit7}, r.alerting())
		})
	}
}

func TestNormalCallInvitesOnlyToAPrearrangedGroup(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		unit.call(chat).hangUp()
		console.Quiet()

		call := unit.call(prearranged)
		assert.Equal(t, "mcpttp.0", console.answer().last.Header("Resource-Priority"))
		call.hangUp()
		console.Take("BYE ")
		assert.Empty(t, r.Group(fire1).Participants)
	})
}

func TestInfoFollowsTheAckOf149(t *testing.T) {
	withRig(t, denying(profile.SendAlert), func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		call := unit.dial(unit.invite("", chat, emergencyOn, alertOn))
		assertWarning(t, infoPending, call.last)
		unit.Quiet()

		info := call.ack().Take("INFO ")
		assert.Equal(t, "emergency-ind=true alert-ind=false", info.Says())
		assert.Equal(t, "g.3gpp.mcptt-info", info.Header("Info-Package"))
		assert.Equal(t, call.last.Header("To"), info.Header("From"))
		console.answer(emergencyOn)
		assert.Empty(t, r.Alerts())
	})
}

func TestPerilDuringAnEmergencyJoinsIt(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		first, second := r.connect(unit7, "tcp"), r.connect(unit8, "tcp")
		first.call(chat, emergencyOn, alertOff)
		assertWarning(t, infoPending, second.call(chat, perilOn).last)
		assert.Equal(t, "emergency-ind=true imminentperil-ind=false", second.Take("INFO ").Says())
		first.Quiet()

		third := r.connect(dispatch, "tcp")
		third.dial(third.invite("Resource-Priority: mcpttp.15\n", chat)).ack().hears(emergencyOn)
	})
}

func TestUpgradesAndCancelsReachEveryMember(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		outside, inside := r.member(dispatch), r.member(unit8).call(chat)
		call := r.member(unit7).call(chat)
		for _, step := range []struct{ send, hear, resourcePriority string }{
			{perilOn, perilOn, "mcpttp.10"},
			{perilOff, perilOff, "mcpttp.0"},
			{perilOn, perilOn, "mcpttp.10"},
			{emergencyOn + " " + alertOn, emergencyOn + " " + alertOn + " " + perilOff, "mcpttp.15"},
			{emergencyOff + " " + alertOff, emergencyOff + " " + alertOff, "mcpttp.0"},
		} {
			assert.Empty(t, call.change(200, strings.Fields(step.send)...).Header("Warning"))
			reinvite := inside.answer(step.hear).last
			assert.Equal(t, step.resourcePriority, reinvite.Header("Resource-Priority"))
			assert.Equal(t, inside.last.Header("Call-ID"), reinvite.Header("Call-ID"))
			outside.hears(step.hear)
			inside.Quiet()
			call.Quiet()
		}
		assert.Empty(t, r.Alerts())
		assert.Equal(t, []xmlbody.URI{unit8, unit7}, r.Group(fire1).Participants)
	})
}

func TestFurtherEmergencyUserIsAnnouncedByMessage(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		first, second := r.member(unit7), r.member(unit8)
		first.call(prearranged, emergencyOn, alertOff)
		second.answer(emergencyOn).change(200, emergencyOn, alertOff)
		assert.Equal(t, unit8, first.hears(emergencyOn).Element("mcptt-calling-user-id"))
	})
}

func TestRefusedCancelsSayWhatStillHolds(t *testing.T) {
	withRig(t, denying(profile.CancelEmergency, profile.CancelImminentPeril), func(t *testing.T, r *rig) {
		call := r.member(unit7).call(chat, perilOn)
		assert.Equal(t, perilOn, call.change(403, perilOff).Says())
		call.change(200, emergencyOn, alertOff)
		assert.Equal(t, emergencyOn, call.change(403, emergencyOff, alertOff).Says())
		call.change(200, emergencyOn, alertOn)
		assert.Equal(t, emergencyOn, call.change(403, emergencyOff).Says())
		assert.Equal(t, emergencyOn+" "+alertOn, call.change(403, emergencyOff, alertOff).Says())
		assert.Equal(t, emergency.Emergency, r.Group(fire1).Priority)
	})
}

func TestEmergencyEndsButTheAlertStays(t *testing.T) {
	withRig(t, denying(profile.CancelAlert), func(t *testing.T, r *rig) {
		call := r.member(unit7).call(chat, emergencyOn, alertOn)
		call.change(200, emergencyOn, alertOff) // no new alert, and no cancellation either
		assert.Contains(t, call.change(200, emergencyOff, alertOff).Header("Warning"), infoPending)
		assert.Equal(t, alertOn, call.Take("INFO ").Says())
		assert.Equal(t, emergency.Normal, r.Group(fire1).Priority)
		assert.Len(t, r.Alerts(), 1)
	})
}

func TestTNG2EndsTheEmergencyAndNotTheCall(t *testing.T) {
	withRig(t, mcptttest.Options{EmergencyTimeout: time.Minute}, func(t *testing.T, r *rig) {
		began := time.Now()
		call := r.member(unit7).call(chat, emergencyOn, alertOff)
		outside := r.member(dispatch)
		outside.hears(emergencyOn)

		assert.Equal(t, "mcpttp.0", call.answer(emergencyOff).last.Header("Resource-Priority"))
		outside.hears(emergencyOff)
		assert.Equal(t, time.Minute, time.Since(began))
		assert.Equal(t, []xmlbody.URI{unit7}, r.Group(fire1).Participants)
	})
}

func TestNetworkDemandsItsPrioritiesAndSessionInterval(t *testing.T) {
	options := mcptttest.Options{
		Priorities: sipmsg.Priorities{Emergency: "mcpttq.14"}, MinSessionExpires: 5 * time.Minute, MaxSessionExpires: 10 * time.Minute,
	}
	withRig(t, options, func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		invite := func(headers string) string {
			return unit.invite("Supported: timer\n"+headers, chat, emergencyOn, alertOff)
		}
		res := unit.Do(invite("Resource-Priority: mcpttp.15\n"), 417)
		assert.Equal(t, "mcpttp.0, mcpttp.10, mcpttq.14", res.Header("Accept-Resource-Priority"))
		assert.Equal(t, "300", unit.Do(invite("Session-Expires: 120\n"), 422).Header("Min-SE"))
		assert.Zero(t, r.Group(fire1).Priority)

		res = unit.Do(invite("Resource-Priority: mcpttq.14\nSession-Expires: 1800\n"), 200)
		assert.Equal(t, "600;refresher=uac", res.Header("Session-Expires"))
	})
}

func TestMediaIsNegotiatedAndABadOfferChangesNothing(t *testing.T) {
	media := sipmsg.Media{
		Address: netip.MustParseAddr("10.0.0.5"), SpeechPort: 6000, FloorPort: 6002,
		Codecs: []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000}},
	}
	withRig(t, mcptttest.Options{Media: media}, func(t *testing.T, r *rig) {
		call := r.member(unit7).call(chat)
		for _, line := range []string{"c=IN IP4 10.0.0.5", "m=audio 6000 RTP/AVP 99", "m=application 6002 udp MCPTT"} {
			assert.Contains(t, call.last.Body(), line)
		}
		other := strings.Replace(sdp, "AMR-WB", "speex", 1)
		call.Do(call.inDialog("INVITE", siptest.Multipart(other, info(emergencyOn, alertOn))), 488)
		assert.Zero(t, r.Group(fire1).Priority)
		assert.Empty(t, r.Alerts())
		call.change(200) // a refresh
	})
}

func TestCallKeepsOnlyAnActiveAliasAndTakesOtherRequests(t *testing.T) {
	const pump = "sip:pump@fire.example"
	withRig(t, mcptttest.Options{Users: []mcptttest.User{{ID: unit7, Aliases: []xmlbody.URI{pump}}}}, func(t *testing.T, r *rig) {
		call := r.member(unit7).call(chat, emergencyOn, alertOn, alias("sip:chief@fire.example"))
		assert.Empty(t, r.Alerts()[0].Alias)
		call.change(200, emergencyOn, alertOn, alias(pump))
		assert.Equal(t, xmlbody.URI(pump), r.Alerts()[0].Alias)

		for method, status := range map[string]int{"UPDATE": 200, "INFO": 200, "REFER": 405} {
			call.Do(call.inDialog(method, ""), status)
		}
	})
}

func TestSecondCallOfAUserReplacesItsFirst(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		before := r.member(unit7).call(prearranged)
		r.connect(unit7, "tcp").call(prearranged)
		before.Take("BYE ")
		assert.Equal(t, []xmlbody.URI{unit7}, r.Group(fire1).Participants)
	})
}

func TestRequestsFollowAProxysRecordRoute(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		const routes = "<sip:10.0.1.1;lr;ftag=own>, <sip:10.0.9.9;lr>"
		proxy := r.connect(unit7, "udp")
		assert.True(t, strings.HasPrefix(string(proxy.notify(alertOn)), "MESSAGE "+unit7), "no Contact is known yet")

		call := proxy.dial(proxy.invite("Record-Route: "+routes+"\n", chat, emergencyOn, alertOff)).ack()
		assert.Equal(t, routes, call.last.Header("Record-Route"))
		proxy.Do(proxy.message(emergencyOff), 200)
		proxy.Take("MESSAGE sip:handset@10.0.1.1:5060 ")
		assert.Equal(t, routes, proxy.answer(emergencyOff).last.Header("Route"))
	})
}
