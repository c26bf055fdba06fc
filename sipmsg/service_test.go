package sipmsg_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const tokenElement = `<mcptt-access-token type="Normal"><mcpttString>e30.e30.c2ln</mcpttString></mcptt-access-token>`

func TestRegister(t *testing.T) {
	const head = `REGISTER sip:fire.example SIP/2.0
Max-Forwards: 70
From: <sip:unit7@fire.example>;tag=ours
To: <sip:unit7@fire.example>
Call-ID: series-1
CSeq: 3 REGISTER
` + contact + `;+sip.instance="<` + clientID + `>"`

	r := sipmsg.Registration{CallID: "series-1", FromTag: "ours", CSeq: 3, Expires: time.Hour, Token: "e30.e30.c2ln"}
	assertWire(t, must(sender().Register(r)), head, "Expires: 3600", "Supported: path", infoHead+infoXML(tokenElement, clientElement))

	r.Expires, r.Token = 0, ""
	assertWire(t, must(sender().Register(r)), head, "Expires: 0", "Supported: path")
}

func TestRegisterTelephoneNumberAtTheDomainOfThePSI(t *testing.T) {
	s := sender()
	s.Identity, s.ClientID = "tel:+12025550107", `urn:x">;expires=0`
	req := must(s.Register(sipmsg.Registration{Expires: time.Hour}))
	assert.Equal(t, "REGISTER sip:fire.example SIP/2.0", req.StartLine())
	assert.Equal(t, "<tel:+12025550107>", req.To().Value())
	assert.Equal(t, contact, req.Contact().String(), "such a client ID is no instance ID")
}

func TestExpiresNeitherOverflowsNorRoundsToZero(t *testing.T) {
	for expires, want := range map[time.Duration]string{sipmsg.Forever: "4294967295", math.MaxInt64: "4294967295", time.Millisecond: "1", 0: "0"} {
		assert.Equal(t, want, must(sender().SubscribeAffiliation(expires)).GetHeader("Expires").Value())
	}
}

func TestPublishSettings(t *testing.T) {
	const settings = "Content-Type: application/poc-settings+xml\n\n" + declaration +
		`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs10Set="urn:3gpp:mcsSettings:1.0">` +
		`<entity id="` + clientID + `"><am-settings><answer-mode>manual</answer-mode></am-settings>` +
		`<mcs10Set:selected-user-profile-index><mcs10Set:user-profile-index>2</mcs10Set:user-profile-index></mcs10Set:selected-user-profile-index>` +
		`</entity></poc-settings>`
	chosen := xmlbody.Settings{ManualAnswer: true, ProfileIndex: 2}

	assertWire(t, must(sender().PublishSettings(sipmsg.Publication{Expires: sipmsg.Forever}, "e30.e30.c2ln", chosen)),
		opening("PUBLISH", psi), service, "Event: poc-settings", "Expires: 4294967295",
		mixed(infoHead+infoXML(tokenElement, clientElement), settings))

	logOff := must(sender().PublishSettings(sipmsg.Publication{ETag: "dx200"}, "", chosen))
	assertWire(t, logOff, opening("PUBLISH", psi), service, "Event: poc-settings", "Expires: 0", "SIP-If-Match: dx200",
		mixed(infoHead+infoXML(uri("mcptt-request-uri", user), clientElement), settings))
	assert.Equal(t, &xmlbody.Settings{ClientID: clientID, ManualAnswer: true, ProfileIndex: 2}, must(sipmsg.ReadBody(logOff)).Settings)
}

func TestPublishAffiliation(t *testing.T) {
	assertWire(t, must(sender().PublishAffiliation(sipmsg.Publication{Expires: sipmsg.Forever}, []xmlbody.URI{group, "sip:ladder@fire.example"})),
		opening("PUBLISH", psi), service, "Event: presence", "Expires: 4294967295", "Accept: application/pidf+xml",
		mixed(infoHead+infoXML(uri("mcptt-request-uri", user)),
			"Content-Type: application/pidf+xml\n\n"+declaration+
				`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:unit7@fire.example">`+
				`<tuple id="`+clientID+`"><status><mcpttPI10:affiliation group="sip:engine@fire.example"/>`+
				`<mcpttPI10:affiliation group="sip:ladder@fire.example"/></status></tuple><mcpttPI10:p-id>RANDOM</mcpttPI10:p-id></presence>`))
}

func TestSubscribeAffiliation(t *testing.T) {
	assertWire(t, must(sender().SubscribeAffiliation(sipmsg.Forever)), opening("SUBSCRIBE", psi), service, contact,
		"Event: presence", "Accept: application/pidf+xml", "Expires: 4294967295",
		infoHead+infoXML(uri("mcptt-request-uri", user)))
}
