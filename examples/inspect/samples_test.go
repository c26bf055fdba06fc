package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
)

// refusedSamples are encrypted, or are no 3GPP documents.
var refusedSamples = map[string]string{
	"cims-info-other-root.xml":    "root element <mcptt-info>",
	"cims-service-config-old.xml": "root element <mcptt-service-config>",
	"ella-info-encrypted.xml":     "<mcptt-request-uri>: content is encrypted",
}

const (
	noRights = `"allow-activate-emergency-alert":false,"allow-cancel-emergency-alert":false,"allow-emergency-group-call":false,
		"allow-cancel-group-emergency":false,"allow-imminent-peril-call":false,"allow-cancel-imminent-peril":false`
	aliceToBob = `"group":"sip:fire-1@example.test","user":"sip:alice@example.test","recipient":"sip:bob@example.test"`
)

func priorities(emergency, peril, normal string) string {
	return `{"service-config":{"emergency-resource-priority":"` + emergency + `","imminent-peril-resource-priority":"` + peril +
		`","normal-resource-priority":"` + normal + `"}}`
}

var sampleValues = map[string]string{
	"anonymizer-location-config.xml": `{"location-configuration":{"emergency":null,
		"non-emergency":{"cell":true,"neighbours":true,"coordinate":true,"min-interval":10},
		"triggers":[{"id":"cell-any"},{"kind":"EnterSpecificCell"},{"period":60},{"distance":500}]}}`,
	"anonymizer-location-report.xml": `{"location-report":{"id":"r-0042","triggers":["periodic-60s"],"lat":52.2905,"lon":20.9661}}`,
	"cims-info-emergency-cancel.xml": `{"user":"tel:+12025550199","originated-by":"tel:+12025550101","emergency-ind":false,"alert-ind":false}`,
	"cims-invite-group-old.sip":      `{"group":"tel:+12025550150","user":"tel:+12025550101","media":{"floor-control":{"port":50001,"mc_priority":3}}}`,
	"cims-message-alert.sip":         `{"group":"tel:g001","user":"tel:+12025550114","alert-ind":true}`,
	"cims-service-config.xml":        priorities("mcpttp.14", "mcpttp.8", "mcpttp.0"),
	"cims-sipinfo-emergency.sip":     `{"method":"INFO","emergency-ind":true,"imminentperil-ind":false,"alert-ind":null}`,
	"cims-user-profile-old.xml":      `{"user":"tel:+12025550101","profile":{` + noRights + `}}`,
	"cims-user-profile.xml": `{"user":"tel:+12025550102","profile":{"max-affiliations":8,
		"allow-activate-emergency-alert":false,"allow-cancel-emergency-alert":false,"allow-emergency-group-call":true,
		"allow-cancel-group-emergency":false,"allow-imminent-peril-call":true,"allow-cancel-imminent-peril":true,
		"emergency-call-targets":{"selected-group":false,"groups":["sip:g002@ptt.example.org"]}}}`,
	"ella-info-all.xml": `{"group":"sip:group1@mcptt.example.com","user":"sip:alice@mcptt.example.com","org":"Fire Department",
		"originated-by":"sip:carol@mcptt.example.com","emergency-ind":true,"alert-ind":false,"imminentperil-ind":false,"alert-ind-rcvd":true}`,
	"ella-info-extensions.xml":          `{"mcptt-request-uri":"sip:group123@mcptt.example.com","alias":"sip:dispatcher@mcptt.example.com"}`,
	"ella-presence-group-emergency.xml": `{"presence":{"entity":"sip:group1@mcptt.example.com","affiliations":null}}`,
	"ella-presence-notify.xml": `{"presence":{"entity":"sip:alice@mcptt.example.com","affiliations":[
		{"group":"sip:group1@mcptt.example.com","status":"affiliated"},{"status":"affiliating"},{"status":"deaffiliating"}]}}`,
	"mcop-info-emergency.xml":               `{"mcptt-request-uri":"sip:group1@example.org","emergency-ind":true,"alert-ind":false}`,
	"mcop-info-imminent-peril.xml":          `{"imminentperil-ind":true,"alert-ind":false,"emergency-ind":null}`,
	"mcop-info-no-namespace.xml":            `{"mcptt-called-party-id":"sip:user1@example.org"}`,
	"mcop-user-profile.xml":                 `{"user":"sip:police_chief@organization.org","profile":{"groups":["sip:police_heads@organization.org"],` + noRights + `}}`,
	"mcxplatform-invite-group.sip":          `{"group":"grp:alpha","user":"sip:u1@mcptt.example","recipient":"sip:u2@mcptt.example","answer-mode":"manual"}`,
	"mcxplatform-location-report-cells.xml": `{"location-report":{"lat":null,"cell":"0010100000000000000000000100100011"}}`,
	"openmcx-info-alert-area.xml":           `{"emergency-alert-area-ind":true,"alert-ind":null}`,
	"openmcx-info-alert-cancel-other.xml":   `{"alert-ind":false,"originated-by":"sip:bob.mcptt@mcx.test"}`,
	"openmcx-info-alert-receipt.xml":        `{"group":"sip:operations@mcx.test","alert-ind":true,"alert-ind-rcvd":true}`,
	"openmcx-service-config.xml":            priorities("mcpttp.15", "mcpttp.10", "mcpttq.0"),
	"openmcx-user-profile-old.xml":          `{"user":"sip:alice.mcptt@mcx.test","profile":{` + strings.ReplaceAll(noRights, "false", "true") + `}}`,
	"openmcx-user-profile.xml":              `{"user":"sip:alice.mcptt@mcx.test","profile":{"max-affiliations":4,` + noRights + `}}`,
	"sipp-invite-private.sip": `{"session-type":"private","resource-list":["sip:mcptt-group-A@mcptt-server.example.org"],
		"media":{"codecs":[{"name":"PCMU"}],"floor-control":{"mc_queueing":true,"mc_implicit_request":true}}}`,
	"vectorcore-403-alert.sip":                `{"status":403,"alert-ind":false}`,
	"vectorcore-invite-emergency.sip":         `{` + aliceToBob + `,"resource-priority":["mcptt.0"],"answer-mode":"auto"}`,
	"vectorcore-location-report.xml":          `{"location-report":{"lat":38.5,"lon":-121.5}}`,
	"vectorcore-message-alert-cancel.sip":     `{` + aliceToBob + `,"alert-ind":false}`,
	"vectorcore-message-alert-receipt.sip":    `{"user":null,"recipient":"sip:alice@example.test","alert-ind":true,"alert-ind-rcvd":true}`,
	"vectorcore-message-alert.sip":            `{` + aliceToBob + `,"alert-ind":true}`,
	"vectorcore-message-emergency-cancel.sip": `{` + aliceToBob + `,"emergency-ind":false,"alert-ind":null}`,
	"vectorcore-message-location-config.sip":  `{"group":null,"location-configuration":{"non-emergency":{"cell":true,"min-interval":60},"triggers":[{"period":60}]}}`,
	"vectorcore-message-location-request.sip": `{"group":null,"location-request":{}}`,
	"vectorcore-service-config.xml":           priorities("mcptt.0", "mcptt.1", "mcptt.5"),
	"vectorcore-user-profile.xml":             `{"user":"sip:alice@example.test","org":"VectorCore","profile":{` + noRights + `}}`,
}

func TestSamplesOfOtherImplementations(t *testing.T) {
	for _, name := range conformancetest.Samples(t) {
		t.Run(name, func(t *testing.T) {
			sample := string(conformancetest.Sample(t, name))
			if cause, refused := refusedSamples[name]; refused {
				assertRefused(t, exitRefused, cause, sample)
				return
			}
			require.Contains(t, sampleValues, name)
			got := output(t, sample)
			assertSays(t, sampleValues[name], got)

			resaved := "\n " + strings.ReplaceAll(sample, "\r\n", " \n ") + "\n\n"
			assert.Equal(t, got, output(t, must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(resaved))))
		})
	}
}
