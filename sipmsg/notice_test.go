package sipmsg_test

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

var notification = incoming("MESSAGE", `P-Asserted-Identity: "Control" <sip:mcptt@fire.example>, <tel:+12025550100>`,
	mixed(infoHead+infoXML(uri("mcptt-request-uri", user), uri("mcptt-calling-user-id", other), uri("mcptt-calling-group-id", group),
		boolean("alert-ind", "true"), "<mc-org>Fire &amp; Rescue</mc-org>",
		"<anyExt>"+uri("functional-alias-URI", "sip:chief@fire.example")+"</anyExt>"), locationPart))

func readRequest(text string) sipmsg.Notice { return must(sender().ReadRequest(parseRequest(text))) }

func TestReadAlertNotification(t *testing.T) {
	withEachParser(t, notification, func(t *testing.T, req *sip.Request) {
		notice := must(sender().ReadRequest(req))
		assertReported(t, notice.Location)
		notice.Location = location.Document{}
		assert.Equal(t, sipmsg.Notice{
			Group: group, User: other, Recipient: user, Asserted: psi, Alias: "sip:chief@fire.example",
			Organisation: "Fire & Rescue", Indications: indications(absent, yes, absent),
		}, notice)
	})
}

func TestReadCancelByThirdParty(t *testing.T) {
	assert.Equal(t,
		sipmsg.Notice{Group: group, User: other, OriginatedBy: user, Recipient: user, Indications: indications(no, no, absent)},
		readRequest(incoming("MESSAGE", infoHead+infoXML(uri("mcptt-calling-user-id", other), uri("mcptt-calling-group-id", group),
			boolean("emergency-ind", "false"), boolean("alert-ind", "false"), uri("originated-by", user)))))
}

func TestReceiptNamesNoNewUser(t *testing.T) {
	receipt := parseRequest(incoming("MESSAGE", infoHead+infoXML(uri("mcptt-request-uri", other), boolean("alert-ind", "true"), clientElement,
		boolean("alert-ind-rcvd", "true"), "<anyExt>"+boolean("emergency-ind-rcvd", "true")+"</anyExt>")))
	assert.Equal(t,
		sipmsg.Notice{Recipient: other, ClientID: clientID, Indications: indications(absent, yes, absent), AlertReceipt: true, EmergencyReceipt: true},
		must(new(sipmsg.Sender).ReadRequest(receipt)))
}

func TestAlertThatLeavesOutWhoOrWhere(t *testing.T) {
	const fromServer, fromUser, fromGroup = "<" + psi + ">", "<" + other + ">", "<" + group + ">"
	for name, test := range map[string]struct {
		from, asserted, elements string
		group, user              xmlbody.URI
	}{
		"group in the request URI":   {fromUser, "", groupElement, group, other},
		"user asserted":              {fromServer, fromUser, groupElement, group, other},
		"server asserted":            {fromUser, fromServer, groupElement, group, other},
		"group asserted":             {fromUser, fromGroup, groupElement, group, other},
		"only the server is named":   {fromServer, "", groupElement, group, psi},
		"recipient is not the group": {fromUser, "", uri("mcptt-request-uri", "sip:unit7@FIRE.example"), "", other},
		"nothing but the indication": {fromUser, "", "", "", other},
	} {
		text := incoming("MESSAGE", "P-Asserted-Identity: "+test.asserted, infoHead+infoXML(test.elements, "<alert-ind>true</alert-ind>"))
		req := parseRequest(strings.Replace(text, fromServer, test.from, 1))
		for _, reader := range []*sipmsg.Sender{sender(), {PSI: psi}} {
			notice := must(reader.ReadRequest(req))
			assert.Equal(t, yes, notice.Indications.Alert, name)
			assert.Equal(t, test.group, notice.Group, name)
			assert.Equal(t, test.user, notice.User, name)
			assert.True(t, notice.Recipient.Equal(user), name)
		}
	}
}

func TestReadInvite(t *testing.T) {
	text := incoming("INVITE", "Contact: <sip:session-4@192.0.2.1>;isfocus", "Answer-Mode: Manual;require",
		mixed(infoHead+infoXML(chat, uri("mcptt-request-uri", user), uri("mcptt-calling-user-id", other), uri("mcptt-calling-group-id", group),
			boolean("imminentperil-ind", "true")), offerPart))
	withEachParser(t, text, func(t *testing.T, req *sip.Request) {
		assert.Equal(t, sipmsg.Notice{
			Group: group, User: other, Recipient: user, Contact: "sip:session-4@192.0.2.1", SessionType: xmlbody.Chat,
			AnswerMode: sipmsg.AnswerManual, Indications: indications(absent, absent, yes), SDP: []byte(offer),
		}, must(sender().ReadRequest(req)))
	})
	assert.Equal(t, sipmsg.AnswerAuto, readRequest(incoming("INVITE", "Answer-Mode: Manual", "Priv-Answer-Mode: auto")).AnswerMode)
	assert.Empty(t, readRequest(incoming("INVITE", "Answer-Mode: Never")).AnswerMode)
}

func TestEmergencyPriorityAloneMarksAnInitialInvite(t *testing.T) {
	invite := func(value, elements string) string {
		return incoming("INVITE", "Resource-Priority: "+value, infoHead+infoXML(groupElement, elements))
	}
	for text, want := range map[string]emergency.Indications{
		invite("mcpttp.15", ""):                                    indications(yes, absent, absent),
		invite("mcpttp.10", ""):                                    indications(absent, absent, yes),
		invite("mcpttp.10", boolean("emergency-ind", "false")):     indications(no, absent, yes),
		invite("mcpttp.10", boolean("imminentperil-ind", "false")): indications(absent, absent, no),
		invite("mcpttp.0", ""):                                     {},
		inDialog(invite("mcpttp.15", "")):                          {},
		invite("mcpttp.15", boolean("emergency-ind", "false")):     indications(no, absent, absent),
		invite("mcpttp.15", boolean("imminentperil-ind", "true")):  indications(absent, absent, yes),
	} {
		assert.Equal(t, want, readRequest(text).Indications, text)
	}
}

func TestReadInfo(t *testing.T) {
	body := infoHead + infoXML(boolean("emergency-ind", "true"), boolean("alert-ind", "false"))
	assert.Equal(t, sipmsg.Notice{Recipient: user, Indications: indications(yes, no, absent)},
		readRequest(inDialog(incoming("INFO", "Info-Package: G.3gpp.mcptt-info;v=1", "Content-Disposition: Info-Package", body))))

	_, err := sender().ReadRequest(parseRequest(inDialog(incoming("INFO", body))))
	requireRefusal(t, err, 469, "Info-Package")
}

func TestReadNotify(t *testing.T) {
	notice := readRequest(incoming("NOTIFY", "Content-Type: application/pidf+xml\n\n"+
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:3gpp:ns:mcpttPresInfo:1.0" entity="`+user+`">`+
		`<tuple id="c"><status><p:affiliation group="`+group+`" status="affiliated"/></status></tuple></presence>`))
	require.NotNil(t, notice.Presence)
	assert.Equal(t, []xmlbody.Affiliation{{Group: group, Status: xmlbody.Affiliated}}, notice.Presence.Clients[0].Affiliations)
}

func TestEmptyMessageIsRefused(t *testing.T) {
	_, err := sender().ReadRequest(parseRequest(incoming("MESSAGE")))
	requireRefusal(t, err, 400, "body: missing")
}

func FuzzReaders(f *testing.F) {
	early := sender()
	early.Dialect = sipmsg.EarlyDraft
	f.Add(notification)
	f.Add(must(sender().Refer(session, chatEmergency())).String())
	f.Add(must(early.Refer(session, chatEmergency())).String())
	f.Add(response("200 OK", `Warning: 399 h "149 x"`, "Contact: <sip:a@h>;expires=5", "Retry-After: 5", alertPart))
	f.Fuzz(func(t *testing.T, text string) {
		switch m, _ := sipsyntax.Parse([]byte(text)); m := m.(type) {
		case *sip.Request:
			_, err := sipmsg.ReadRefer(m)
			assertRefusalOrNil(t, err)
			if _, err = sender().ReadRequest(m); err != nil {
				assertRefusalOrNil(t, err)
				require.NotRegexp(t, "[\r\n]", sipmsg.Reject(m, err).GetHeader("Warning").Value())
			}
		case *sip.Response:
			outcome, err := sipmsg.ReadResponse(m)
			assertRefusalOrNil(t, err)
			grant := sipmsg.ReadGrant(m, "sip:a@h")
			require.GreaterOrEqual(t, int64(min(outcome.RetryAfter, grant.Expires, grant.MinExpires)), int64(0))
		}
	})
}

func BenchmarkReadAlert(b *testing.B) {
	s, req := sender(), parseRequest(notification)
	b.ReportAllocs()
	for b.Loop() {
		must(s.ReadRequest(req))
	}
}

func BenchmarkReadParts(b *testing.B) {
	req := parseRequest(notification)
	b.ReportAllocs()
	for b.Loop() {
		must(sipmsg.SplitBody(req))
	}
}
