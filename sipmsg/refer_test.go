package sipmsg_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	referHead = service + `
Supported: norefersub
Refer-Sub: false
Target-Dialog: call-1@unit7;local-tag=theirs;remote-tag=ours
` + contact
	escapedAcceptContacts = "Accept-Contact=%2A%3B%2Bg.3gpp.mcptt%3Brequire%3Bexplicit&" +
		"Accept-Contact=%2A%3B%2Bg.3gpp.icsi-ref%3D%22urn%253Aurn-7%253A3gpp-service.ims.icsi.mcptt%22%3Brequire%3Bexplicit"
)

// percent escapes all but the unreserved characters of RFC 3986.
func percent(text string) string {
	return regexp.MustCompile(`[^\w.~-]`).ReplaceAllStringFunc(crlf(text), func(c string) string {
		const digits = "0123456789ABCDEF"
		return "%" + string(digits[c[0]>>4]) + string(digits[c[0]&15])
	})
}

func chatEmergency() sipmsg.Content {
	c := emergencyCallWithAlert()
	c.Chat = true
	return c
}

var (
	referredIndications = boolean("emergency-ind", "true") + boolean("alert-ind", "true")
	// The REFER goes to the session, and has the To of the session's INVITE.
	referOpening = strings.Replace(opening("REFER", "sip:session-4@192.0.2.1"), "To: <sip:session-4@192.0.2.1>", "To: <"+psi+">", 1)
)

func TestRefer(t *testing.T) {
	_, body, _ := strings.Cut(mixed(offerPart, infoHead+infoXML(chat, groupElement, referredIndications, clientElement), locationPart), "\n\n")
	entry := group + "?" + escapedAcceptContacts + "&Answer-Mode=Auto&Content-Type=multipart%2Fmixed%3Bboundary%3Dmcptt&body=" + percent(body)

	req := must(sender().Refer(session, chatEmergency()))
	assertWire(t, req, referOpening, referHead, `Resource-Priority: mcpttp.15
Refer-To: <cid:RANDOM@mcptt.invalid>
Require: multiple-refer
Content-Type: application/resource-lists+xml
Content-ID: <RANDOM@mcptt.invalid>
Content-Disposition: recipient-list

`+declaration+`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="`+
		strings.ReplaceAll(entry, "&", "&amp;")+`"/></list></resource-lists>`)
	assert.Equal(t, req.GetHeader("Content-ID").Value(), strings.Replace(req.GetHeader("Refer-To").Value(), "cid:", "", 1))
}

func TestNormalReferHasOnlyInfo(t *testing.T) {
	req := must(sender().Refer(session, sipmsg.Content{Group: group}))
	assert.Nil(t, req.GetHeader("Resource-Priority"))
	assert.Equal(t,
		[]string{group + "?" + escapedAcceptContacts + "&Answer-Mode=Auto&Content-Type=application%2Fvnd.3gpp.mcptt-info%2Bxml&body=" +
			percent(infoXML(prearranged, groupElement, clientElement))},
		must(xmlbody.ParseResourceList(req.Body())))
}

func TestEarlyDraftRefer(t *testing.T) {
	s := sender()
	s.Dialect = sipmsg.EarlyDraft
	assertWire(t, must(s.Refer(session, chatEmergency())), opening("REFER", "sip:session-4@192.0.2.1"), referHead,
		"Resource-Priority: mcpttp.15",
		"Refer-To: <sip:engine@fire.example?"+escapedAcceptContacts+"&Content-Type=application%2Fvnd.3gpp.mcptt-info&body="+
			percent(infoXML(chat, referredIndications, clientElement))+">",
		mixed(offerPart, "Content-Type: application/vnd.3gpp.location-info+xml\n\n"+locationXML))
}

func TestLeave(t *testing.T) {
	req := must(sender().Leave(session, "sip:call-9@192.0.2.1;transport=tcp"))
	assertWire(t, req, referOpening, referHead, "Refer-To: <sip:call-9@192.0.2.1;transport=tcp;method=BYE>", "Require: multiple-refer")
	withEachParser(t, req.String(), func(t *testing.T, req *sip.Request) {
		assert.Equal(t, sipmsg.Referral{Session: serversView, Leave: "sip:call-9@192.0.2.1;transport=tcp"}, must(sipmsg.ReadRefer(req)))
	})
}

var serversView = sipmsg.Session{Identity: session.Identity, CallID: session.CallID, LocalTag: "theirs", RemoteTag: "ours"}

func TestReadReferInEveryDialect(t *testing.T) {
	for dialect := range sipmsg.EarlyDraft | sipmsg.PlainIndicators + 1 {
		for _, target := range []xmlbody.URI{group, "tel:+12025550150", "sip:a?b;c@[2001:db8::1]:5070;user=phone"} {
			s, c := sender(), chatEmergency()
			s.Dialect, c.Group = dialect, target
			withEachParser(t, must(s.Refer(session, c)).String(), func(t *testing.T, req *sip.Request) {
				referral := must(sipmsg.ReadRefer(req))
				assert.Equal(t, serversView, referral.Session)
				assert.Equal(t, target, referral.Group)
				want := &xmlbody.Info{SessionType: xmlbody.Chat, Indications: indications(yes, yes, absent), ClientID: clientID}
				if dialect&sipmsg.EarlyDraft == 0 {
					want.RequestURI = target
				}
				assert.Equal(t, want, referral.Body.Info)
				assert.Equal(t, offer, string(referral.Body.SDP))
				assertReported(t, referral.Body.Location)
			})
		}
	}
}

func TestReadReferRefusals(t *testing.T) {
	const dialog = "Target-Dialog: c;local-tag=a;remote-tag=b\n"
	list := func(entries string) string {
		return dialog + "Refer-To: <cid:a%40b>\nContent-ID: <a@b>\nContent-Type: application/resource-lists+xml\n\n" +
			`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries + "</list></resource-lists>"
	}
	require.EqualValues(t, group, must(sipmsg.ReadRefer(parseRequest(incoming("REFER", list(`<entry uri="`+group+`"/>`))))).Group)

	for cause, rest := range map[string]string{
		"Target-Dialog":           "Target-Dialog: c;local-tag=a\nRefer-To: <sip:g@h>",
		"Refer-To":                dialog + "Subject: none",
		"names no resource-lists": dialog + "Refer-To: <cid:x@y>",
		"percent-encoding":        dialog + "Refer-To: <sip:g@h?body=%zz>",
		"no valid host":           dialog + "Refer-To: <sip:g@>",
		"neither INVITE nor BYE":  dialog + "Refer-To: <sip:g@h;method=CANCEL>",
		"has 0 entries":           list(""),
		"has 2 entries":           list(`<entry uri="sip:a@h"/><entry uri="sip:b@h"/>`),
		"alert-ind":               dialog + "Refer-To: <sip:g@h?Content-Type=" + url.QueryEscape(sipmsg.InfoType) + "&body=" + percent(infoXML("<alert-ind/>")) + ">",
	} {
		_, err := sipmsg.ReadRefer(parseRequest(incoming("REFER", rest)))
		requireRefusal(t, err, 400, cause)
	}
}
