package sipmsg_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	prearranged = "<session-type>prearranged</session-type>"
	chat        = "<session-type>chat</session-type>"

	inviteHead   = service + "\n" + acceptMCPTT + "\n" + acceptICSI + "\n" + accept + "\n" + sessionHead
	automatic    = "Answer-Mode: Auto"
	reinviteHead = dialogHead + inviteHead
	dialogHead   = `INVITE sip:session-4@192.0.2.1 SIP/2.0
Max-Forwards: 70
From: <sip:unit7@fire.example>;tag=ours
To: <sip:mcptt@fire.example>;tag=theirs
Call-ID: call-1@unit7
CSeq: 8 INVITE
`
)

func TestEmergencyInvite(t *testing.T) {
	assertWire(t, must(sender().Invite(emergencyCallWithAlert())), opening("INVITE", psi), inviteHead,
		"Resource-Priority: mcpttp.15", automatic,
		mixed(offerPart,
			infoHead+infoXML(prearranged, groupElement, boolean("emergency-ind", "true"), boolean("alert-ind", "true"), clientElement),
			locationPart))
}

func TestImminentPerilInviteToChatGroup(t *testing.T) {
	c := call(emergency.ImminentPeril, indications(absent, absent, yes))
	c.Chat = true
	assertWire(t, must(sender().Invite(c)), opening("INVITE", psi), inviteHead, "Resource-Priority: mcpttp.10", automatic,
		mixed(offerPart, infoHead+infoXML(chat, groupElement, boolean("imminentperil-ind", "true"), clientElement)))
}

func TestNormalInvite(t *testing.T) {
	assertWire(t, must(sender().Invite(sipmsg.Content{Group: group, SDP: []byte(offer)})), opening("INVITE", psi), inviteHead, automatic,
		mixed(offerPart, infoHead+infoXML(prearranged, groupElement, clientElement)))
}

func TestInviteTakesTheNetworksValues(t *testing.T) {
	s := sender()
	s.Priorities.Emergency, s.SessionExpires = "mcpttq.14", 90*time.Second
	req := must(s.Invite(call(emergency.Emergency, emergency.Indications{})))
	assert.Equal(t, "mcpttq.14", req.GetHeader("Resource-Priority").Value())
	assert.Equal(t, "90", req.GetHeader("Session-Expires").Value())
}

func TestParticipatingInvite(t *testing.T) {
	s := sender()
	s.Participating, s.PSI, s.ClientID = true, "sip:controlling@fire.example", ""
	assertWire(t, must(s.Invite(emergencyCallWithAlert())), opening("INVITE", "sip:controlling@fire.example"),
		"P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt", "P-Asserted-Identity: <sip:unit7@fire.example>",
		acceptMCPTT, acceptICSI, accept, sessionHead, "Resource-Priority: mcpttp.15",
		mixed(offerPart,
			infoHead+infoXML(prearranged, groupElement, uri("mcptt-calling-user-id", user), boolean("emergency-ind", "true"), boolean("alert-ind", "true")),
			locationPart))
}

func TestUpgradeReinvite(t *testing.T) {
	for sessionType, isChat := range map[string]bool{prearranged: false, chat: true} {
		c := emergencyCallWithAlert()
		c.Chat = isChat
		assertWire(t, must(sender().Reinvite(session, c)), reinviteHead, "Resource-Priority: mcpttp.15",
			mixed(offerPart,
				infoHead+infoXML(sessionType, groupElement, boolean("emergency-ind", "true"), boolean("alert-ind", "true"), clientElement), locationPart))
	}
	assertWire(t, must(sender().Reinvite(session, call(emergency.ImminentPeril, indications(absent, absent, yes)))),
		reinviteHead, "Resource-Priority: mcpttp.10",
		mixed(offerPart, infoHead+infoXML(prearranged, groupElement, boolean("imminentperil-ind", "true"), clientElement)))
}

func TestEarlyDraftUpgrade(t *testing.T) {
	s := sender()
	s.Dialect = sipmsg.EarlyDraft
	assertWire(t, must(s.Reinvite(session, emergencyCallWithAlert())), dialogHead+sessionHead, "Resource-Priority: mcpttp.15",
		mixed(offerPart,
			"Content-Type: application/vnd.3gpp.mcptt-info\n\n"+infoXML(boolean("emergency-ind", "true"), boolean("alert-ind", "true"), clientElement),
			"Content-Type: application/vnd.3gpp.location-info+xml\n\n"+locationXML))
}

func TestOnlyTheEarlyDraftOmitsAnImpliedAlertIndication(t *testing.T) {
	for _, test := range []struct {
		dialect sipmsg.Dialect
		implied bool
		want    emergency.Indication
	}{{0, true, no}, {0, false, no}, {sipmsg.EarlyDraft, false, no}, {sipmsg.EarlyDraft, true, absent}} {
		s, c := sender(), call(emergency.Emergency, indications(yes, no, absent))
		s.Dialect, c.Intent.AlertImplied = test.dialect, test.implied
		assert.Equal(t, indications(yes, test.want, absent), must(sipmsg.ReadBody(must(s.Invite(c)))).Info.Indications, "%+v", test)
	}
}

func TestCancelReinvite(t *testing.T) {
	c := call(emergency.Normal, indications(no, no, absent))
	c.OriginatedBy = other
	assertWire(t, must(sender().Reinvite(session, c)), reinviteHead, "Resource-Priority: mcpttp.0",
		mixed(offerPart, infoHead+infoXML(prearranged, groupElement, boolean("emergency-ind", "false"), boolean("alert-ind", "false"),
			uri("originated-by", other), clientElement)))

	c = call(emergency.Normal, indications(absent, absent, no))
	c.Chat = true
	assertWire(t, must(sender().Reinvite(session, c)), reinviteHead, "Resource-Priority: mcpttp.0",
		mixed(offerPart, infoHead+infoXML(chat, groupElement, boolean("imminentperil-ind", "false"), clientElement)))
}

func TestRefreshReinvite(t *testing.T) {
	c := call(emergency.Emergency, emergency.Indications{})
	c.Group = ""
	assertWire(t, must(sender().Reinvite(session, c)), reinviteHead, "Resource-Priority: mcpttp.15", offerPart)
}

func TestPreEstablish(t *testing.T) {
	assertWire(t, must(sender().PreEstablish([]byte(offer))), opening("INVITE", psi), inviteHead, offerPart)
}
