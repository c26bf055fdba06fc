package sipmsg_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestAlertMessage(t *testing.T) {
	assertWire(t, must(sender().Message(alert())), `MESSAGE sip:mcptt@fire.example SIP/2.0
Max-Forwards: 70
From: <sip:unit7@fire.example>;tag=RANDOM
To: <sip:mcptt@fire.example>
Call-ID: RANDOM
CSeq: 1 MESSAGE
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
P-Preferred-Identity: <sip:unit7@fire.example>
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: multipart/mixed;boundary=mcptt

--mcptt
Content-Type: application/vnd.3gpp.mcptt-info+xml

`+infoXML(groupElement, `<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>`, clientElement)+`
--mcptt
Content-Type: application/vnd.3gpp.mcptt-location-info+xml

`+locationXML+`
--mcptt--
`)
}

func TestAlertWithAliasAndNoLocation(t *testing.T) {
	s, c := sender(), alert()
	s.Alias, c.Location = "sip:chief@fire.example", nil
	assertWire(t, must(s.Message(c)), opening("MESSAGE", psi), service, acceptICSI,
		infoHead+infoXML(groupElement, boolean("alert-ind", "true"), clientElement,
			"<anyExt>"+uri("functional-alias-URI", "sip:chief@fire.example")+"</anyExt>"))
}

func TestCancelMessages(t *testing.T) {
	for name, test := range map[string]struct {
		content  sipmsg.Content
		elements string
	}{
		"own alert": {cancel(absent, no, absent), boolean("alert-ind", "false")},
		"another's alert and the emergency": {
			sipmsg.Content{Group: group, OriginatedBy: other, Intent: cancel(no, no, absent).Intent},
			boolean("emergency-ind", "false") + boolean("alert-ind", "false") + uri("originated-by", other),
		},
		"emergency":      {cancel(no, absent, absent), boolean("emergency-ind", "false")},
		"imminent peril": {cancel(absent, absent, no), boolean("imminentperil-ind", "false")},
	} {
		t.Run(name, func(t *testing.T) {
			assertWire(t, must(sender().Message(test.content)), opening("MESSAGE", psi), service, acceptICSI,
				infoHead+infoXML(groupElement, test.elements, clientElement))
		})
	}
}

func cancel(emergencyInd, alertInd, perilInd emergency.Indication) sipmsg.Content {
	return sipmsg.Content{Group: group, Intent: emergency.Intent{Indications: indications(emergencyInd, alertInd, perilInd)}}
}

func TestPlainIndicators(t *testing.T) {
	s := sender()
	s.Dialect = sipmsg.PlainIndicators
	assertWire(t, must(s.Message(alert())), opening("MESSAGE", psi), service, acceptICSI,
		mixed(infoHead+infoXML(groupElement, "<alert-ind>true</alert-ind>", clientElement), locationPart))
}

func TestIdentityIsForHeadersAndUserForBodies(t *testing.T) {
	s := &sipmsg.Sender{User: "sip:radio-12@lmr.example", Identity: "tel:+12025550112", PSI: psi, Participating: true}
	assertWire(t, must(s.Message(alert())), `MESSAGE sip:mcptt@fire.example SIP/2.0
Max-Forwards: 70
From: <tel:+12025550112>;tag=RANDOM
To: <sip:mcptt@fire.example>
Call-ID: RANDOM
CSeq: 1 MESSAGE
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
P-Asserted-Identity: <tel:+12025550112>`, acceptICSI,
		mixed(infoHead+infoXML(groupElement, uri("mcptt-calling-user-id", "sip:radio-12@lmr.example"), boolean("alert-ind", "true")), locationPart))
}

func TestLocationReportMessage(t *testing.T) {
	const asker = "sip:location@fire.example"
	assertWire(t, must(sender().LocationReport(asker, *report)), opening("MESSAGE", asker), service, acceptMCPTT, locationPart)
	assertWire(t, must(sender().LocationReport("", *report)), opening("MESSAGE", psi), service, acceptMCPTT, locationPart)
}

func TestEachRequestIsNew(t *testing.T) {
	first, second := must(sender().Message(alert())), must(sender().Message(alert()))
	assert.NotEqual(t, first.CallID().Value(), second.CallID().Value())
	assert.NotEqual(t, first.From().Value(), second.From().Value())
}

func BenchmarkBuildAlert(b *testing.B) {
	s, c := sender(), alert()
	b.ReportAllocs()
	for b.Loop() {
		must(s.Message(c))
	}
	b.ReportMetric(float64(len(must(s.Message(c)).String())), "wire-bytes")
}
