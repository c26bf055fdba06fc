package xmlbody_test

import (
	"testing"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	alice, bob, fire = "sip:alice@example.test", "sip:bob@example.test", "sip:fire-1@example.test"
	firstClient      = "urn:uuid:00000000-0000-4000-8000-000000000001"
	ellaClient       = "urn:uuid:00000000-0000-1000-8000-0123456789"
	ellaDomain       = "@mcptt.example.com"
	prearranged      = xmlbody.Prearranged
)

type indications = emergency.Indications

var infoSamples = map[string]xmlbody.Info{
	"cims-info-emergency-cancel.xml": {
		SessionType: prearranged, CallingUser: "tel:+12025550199", OriginatedBy: "tel:+12025550101", Indications: indications{Emergency: no, Alert: no},
	},
	"cims-invite-group-old.sip":  {SessionType: prearranged, RequestURI: "tel:+12025550150", CallingUser: "tel:+12025550101", CallingGroup: "tel:+12025550150"},
	"cims-message-alert.sip":     {RequestURI: "tel:g001", CallingUser: "tel:+12025550114", Indications: indications{Alert: yes}},
	"cims-sipinfo-emergency.sip": {Indications: indications{Emergency: yes, ImminentPeril: no}},
	"ella-info-all.xml": {
		AccessToken: "token", SessionType: xmlbody.Chat, RequestURI: "sip:group1" + ellaDomain, CallingUser: "sip:alice" + ellaDomain,
		CalledParty: "sip:bob" + ellaDomain, CallingGroup: "sip:group1" + ellaDomain, OriginatedBy: "sip:carol" + ellaDomain,
		Indications: indications{Emergency: yes, Alert: no, ImminentPeril: no}, AlertReceipt: yes, Organisation: "Fire Department", ClientID: "client-1",
		AssociatedGroup: "sip:group2" + ellaDomain,
	},
	"ella-info-extensions.xml": {SessionType: prearranged, RequestURI: "sip:group123" + ellaDomain, Alias: "sip:dispatcher" + ellaDomain, ClientID: ellaClient + "ab"},
	"mcop-info-emergency.xml": {
		SessionType: prearranged, RequestURI: "sip:group1@example.org", ClientID: firstClient, Indications: indications{Emergency: yes, Alert: no},
	},
	"mcop-info-imminent-peril.xml": {
		SessionType: prearranged, RequestURI: "sip:group1@example.org", ClientID: firstClient, Indications: indications{ImminentPeril: yes, Alert: no},
	},
	"mcop-info-no-namespace.xml":   {CalledParty: "sip:user1@example.org"},
	"mcxplatform-invite-group.sip": {SessionType: prearranged, RequestURI: "sip:u2@mcptt.example", CallingUser: "sip:u1@mcptt.example", CallingGroup: "grp:alpha"},
	"openmcx-info-alert-area.xml":  {RequestURI: "sip:alice.mcptt@mcx.test", AlertArea: yes},
	"openmcx-info-alert-cancel-other.xml": {
		RequestURI: "sip:operations@mcx.test", OriginatedBy: "sip:bob.mcptt@mcx.test", ClientID: "urn:uuid:1", Indications: indications{Alert: no},
	},
	"openmcx-info-alert-receipt.xml": {
		RequestURI: "sip:alice.mcptt@mcx.test", CallingUser: "sip:alice.mcptt@mcx.test", CallingGroup: "sip:operations@mcx.test",
		Indications: indications{Alert: yes}, AlertReceipt: yes,
	},
	"sipp-invite-private.sip":                 {SessionType: "private"},
	"vectorcore-403-alert.sip":                {Indications: indications{Alert: no}},
	"vectorcore-invite-emergency.sip":         {SessionType: prearranged, RequestURI: fire, CallingUser: alice, CallingGroup: fire},
	"vectorcore-message-alert.sip":            {RequestURI: bob, CallingUser: alice, CallingGroup: fire, Indications: indications{Alert: yes}},
	"vectorcore-message-alert-cancel.sip":     {RequestURI: bob, CallingUser: alice, CallingGroup: fire, Indications: indications{Alert: no}},
	"vectorcore-message-alert-receipt.sip":    {RequestURI: alice, CallingGroup: fire, Indications: indications{Alert: yes}, AlertReceipt: yes, ClientID: firstClient},
	"vectorcore-message-emergency-cancel.sip": {RequestURI: bob, CallingUser: alice, CallingGroup: fire, Indications: indications{Emergency: no}},
	"vectorcore-message-location-config.sip":  {RequestURI: alice},
	"vectorcore-message-location-request.sip": {RequestURI: bob},
}

func TestInfoOfOtherImplementations(t *testing.T) {
	docs := conformancetest.Documents(t, "mcpttinfo|mcptt-info")
	conformancetest.AssertParsed(t, docs, xmlbody.ParseInfo, infoSamples, map[string]string{
		"ella-info-encrypted.xml":  "<mcptt-request-uri>: content is encrypted",
		"cims-info-other-root.xml": "root element is <mcptt-info>, not <mcpttinfo>",
	})
}

func TestPresenceOfOtherImplementations(t *testing.T) {
	const group1, group2 = "sip:group1" + ellaDomain, "sip:group2" + ellaDomain
	conformancetest.AssertParsed(t, conformancetest.Documents(t, "presence"), xmlbody.ParsePresence, map[string]xmlbody.Presence{
		"ella-presence-notify.xml": {Entity: "sip:alice" + ellaDomain, PublishID: "f81d4fae-7dec-11d0-a765-00a0c91e6bf6", Clients: []xmlbody.ClientAffiliations{
			{ClientID: ellaClient + "ab", Affiliations: []xmlbody.Affiliation{{Group: group1, Status: xmlbody.Affiliated}, {Group: group2, Status: xmlbody.Affiliating}}},
			{ClientID: ellaClient + "cd", Affiliations: []xmlbody.Affiliation{{Group: group1, Status: xmlbody.Deaffiliating}}},
		}},
		"ella-presence-group-emergency.xml": {Entity: group1, Clients: []xmlbody.ClientAffiliations{
			{ClientID: "sip:alice" + ellaDomain}, {ClientID: "sip:bob" + ellaDomain},
		}},
	}, nil)
}

func TestResourceListOfAnotherImplementation(t *testing.T) {
	conformancetest.AssertParsed(t, conformancetest.Documents(t, "resource-lists"), xmlbody.ParseResourceList,
		map[string][]string{"sipp-invite-private.sip": {"sip:mcptt-group-A@mcptt-server.example.org"}}, nil)
}
