package sipmsg_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	private    = "<session-type>private</session-type>"
	calleePart = "Content-Type: application/resource-lists+xml\nContent-Disposition: recipient-list\n\n" + declaration +
		`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:unit9@fire.example"/></list></resource-lists>`
)

func toPeer(c sipmsg.Content) sipmsg.Content {
	c.Group, c.Peer = "", other
	return c
}

func TestEmergencyPrivateInviteInEachAnswerMode(t *testing.T) {
	for header, mode := range map[string]sipmsg.Content{
		"Answer-Mode: Auto":              {},
		"Answer-Mode: Manual":            {AnswerMode: sipmsg.AnswerManual},
		"Priv-Answer-Mode: Auto;require": {ForceAnswer: true},
	} {
		c := toPeer(emergencyCallWithAlert())
		c.AnswerMode, c.ForceAnswer = mode.AnswerMode, mode.ForceAnswer
		req := must(sender().Invite(c))
		assertWire(t, req, opening("INVITE", psi), inviteHead, "Resource-Priority: mcpttp.15", header,
			mixed(offerPart,
				infoHead+infoXML(private, uri("mcptt-request-uri", other), boolean("emergency-ind", "true"), boolean("alert-ind", "true"), clientElement),
				calleePart, locationPart))

		referral := must(sipmsg.ReadRefer(must(sender().Refer(session, c))))
		assert.EqualValues(t, other, referral.Group)
		assert.Equal(t, xmlbody.Private, referral.Body.Info.SessionType)
		assert.Equal(t, mode.ForceAnswer, referral.ForceAnswer)
		assert.Equal(t, mode.AnswerMode == sipmsg.AnswerManual, referral.AnswerMode == sipmsg.AnswerManual)
	}
}

func TestPrivateReinviteNamesTheCalleeAndNoAnswerMode(t *testing.T) {
	assertWire(t, must(sender().Reinvite(session, toPeer(call(emergency.Normal, indications(no, absent, absent))))),
		reinviteHead, "Resource-Priority: mcpttp.0",
		mixed(offerPart, infoHead+infoXML(private, uri("mcptt-request-uri", other), boolean("emergency-ind", "false"), clientElement), calleePart))
}

func TestWhatIsNoPrivateCallIsNotBuilt(t *testing.T) {
	for cause, change := range map[string]func(*sipmsg.Content){
		"needs another user": func(c *sipmsg.Content) { c.Peer = "sip:unit7@FIRE.example" },
		"has no group":       func(c *sipmsg.Content) { c.Group = group },
		"no imminent peril":  func(c *sipmsg.Content) { c.Intent.Indications.ImminentPeril = yes },
		"Content.Peer":       func(c *sipmsg.Content) { c.Peer = "sip:a@b\r\nRoute: x" },
		"can be forced":      func(c *sipmsg.Content) { c.AnswerMode, c.ForceAnswer = sipmsg.AnswerManual, true },
	} {
		c := toPeer(emergencyCallWithAlert())
		change(&c)
		_, err := sender().Invite(c)
		require.ErrorContains(t, err, cause)
	}
	_, err := sender().Message(toPeer(alert()))
	require.ErrorContains(t, err, "only in a call")
}

func TestIncomingPrivateCall(t *testing.T) {
	req := parseRequest(incoming("INVITE", "Priv-Answer-Mode: auto ;require", "Answer-Mode: Manual",
		infoHead+infoXML(private, uri("mcptt-request-uri", "sip:engine-driver@fire.example"), uri("mcptt-calling-user-id", other))))
	n := must(sender().ReadRequest(req))
	assert.Empty(t, n.Group, "a functional alias that is called is no group")
	assert.EqualValues(t, other, n.User)
	assert.Equal(t, sipmsg.AnswerAuto, n.AnswerMode)
	assert.True(t, n.ForceAnswer)

	ringing := must(sender().Ringing(req))
	assert.Equal(t, 180, ringing.StatusCode)
	assert.Equal(t, "norefersub", ringing.GetHeader("Supported").Value())
}

func TestCalleeIsTheOnlyEntry(t *testing.T) {
	callee := func(part string) (xmlbody.URI, error) {
		body := must(sipmsg.ReadBody(parseRequest(incoming("INVITE", mixed(offerPart, part)))))
		return body.Callee()
	}
	assert.EqualValues(t, other, must(callee(calleePart)))
	for cause, part := range map[string]string{
		"missing":       locationPart,
		"has 2 entries": strings.Replace(calleePart, "<entry", `<entry uri="sip:a@b"/><entry`, 1),
		"no valid host": strings.Replace(calleePart, "fire.example", "", 1),
	} {
		_, err := callee(part)
		require.ErrorContains(t, err, cause)
	}
}

func TestAnOfferWithoutFloorControlAndItsRevision(t *testing.T) {
	n := must(sipmsg.NewNegotiator(sipmsg.Media{Address: netip.MustParseAddr("2001:db8::7")}))
	n.OmitFloorControl()
	first := string(n.Offer(true))
	assert.NotContains(t, first, "m=application")
	assert.Contains(t, first, "b=AS:49\r\n")
	assert.Equal(t, first, string(n.Offer(false)), "a refresh")
	n.Revise()
	assert.Equal(t, strings.Replace(first, " 1 IN IP6", " 2 IN IP6", 1), string(n.Offer(false)))
}

func TestAdHocAlertAndItsCancel(t *testing.T) {
	c := alert()
	c.Group, c.AdHoc, c.Criteria = "", true, "within 500 m & <on duty>"
	info := infoXML(clientElement, "<anyExt><call-participants-criterias>within 500 m &amp; &lt;on duty&gt;</call-participants-criterias>",
		"<adhoc-alert-ind>true</adhoc-alert-ind></anyExt>")
	assertWire(t, must(sender().Message(c)), opening("MESSAGE", psi), service, acceptICSI, mixed(infoHead+info, locationPart))
	assert.EqualValues(t, group, must(sipmsg.ReadResponse(parseResponse(response("200 OK", infoHead+infoXML(uri("mcptt-calling-group-id", group)))))).Group)

	_, err := sender().Invite(c)
	require.ErrorContains(t, err, "only an alert")
	c.Criteria = ""
	_, err = sender().Message(c)
	require.ErrorContains(t, err, "Content.Criteria")
	c.Intent.Indications.Alert, c.Location = no, nil
	_, err = sender().Message(c)
	require.ErrorContains(t, err, "Content.Group")
	c.Group = group
	assertWire(t, must(sender().Message(c)), opening("MESSAGE", psi), service, acceptICSI,
		infoHead+infoXML(groupElement, clientElement, "<anyExt><adhoc-alert-ind>false</adhoc-alert-ind></anyExt>"))
}

func TestAdHocIndicationsReadAsAnyOthers(t *testing.T) {
	read := func(method string, elements ...string) sipmsg.Notice {
		n := must(sender().ReadRequest(parseRequest(incoming(method, infoHead+infoXML(elements...)))))
		assert.True(t, n.AdHoc)
		assert.Empty(t, n.Ignored)
		return n
	}
	n := read("MESSAGE", uri("mcptt-calling-group-id", group), boolean("alert-ind", "false"),
		"<anyExt><adhoc-alert-ind>true</adhoc-alert-ind><call-participants-criterias>near</call-participants-criterias></anyExt>")
	assert.Equal(t, indications(absent, yes, absent), n.Indications)
	assert.Equal(t, "near", n.Criteria)
	assert.True(t, read("MESSAGE", "<anyExt><adhoc-alert-ind-rcvd>true</adhoc-alert-ind-rcvd></anyExt>").AlertReceipt)
	assert.Equal(t, indications(yes, absent, absent), read("INVITE", "<anyExt><adhoc-emergency-ind>1</adhoc-emergency-ind></anyExt>").Indications)
}

func TestAdHocAndAreaElementsAreValidAgainstTheSchema(t *testing.T) {
	info := xmlbody.Info{
		SessionType: xmlbody.AdHoc, Organisation: "Fire", AssociatedGroup: group, OriginatedBy: other, GroupArea: yes,
		Criteria: "near", AdHocAlert: no, AdHocAlertReceipt: yes, AdHocEmergency: yes,
	}
	data := must(info.Marshal(xmlbody.SchemaForm))
	assert.Equal(t, info, must(xmlbody.ParseInfo(data)))
	conformancetest.Validate(t, "mcptt-info.xsd", data)
}

func TestAccessNetworkIsInRequestsAndAnswers(t *testing.T) {
	const value = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620100010019B01"
	s, invite := sender(), parseRequest(incoming("INVITE", offerPart))
	s.AccessNetwork = value
	assert.Equal(t, value, must(s.Message(alert())).GetHeader("P-Access-Network-Info").Value())
	assert.Equal(t, value, must(s.Accept(invite, nil)).GetHeader("P-Access-Network-Info").Value())

	s.AccessNetwork += "\r\nRoute: x"
	_, err := s.Message(alert())
	require.ErrorContains(t, err, "Sender.AccessNetwork")
	_, err = s.Accept(invite, nil)
	require.ErrorContains(t, err, "Sender.AccessNetwork")
}

func TestOnlySomeDialectsAffiliateWithAClientID(t *testing.T) {
	for list, want := range map[string]string{"": "", "early": "", "plain": clientID, "client-id": clientID} {
		s := sender()
		s.Dialect = must(sipmsg.ParseDialect(list))
		assert.Equal(t, list, s.Dialect.String())
		assert.Equal(t, want, must(sipmsg.ReadBody(must(s.SubscribeAffiliation(sipmsg.Forever)))).Info.ClientID, list)
	}
}
