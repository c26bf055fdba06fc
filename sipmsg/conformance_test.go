package sipmsg_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestEveryBodyIsValidAgainstItsSchema(t *testing.T) {
	// Annex F has no schema for poc-settings.
	schemas := map[string]string{
		sipmsg.InfoType: "mcptt-info.xsd", sipmsg.LocationType: "mcptt-location-info.xsd",
		sipmsg.ResourceListsType: "resource-lists.xsd", sipmsg.PresenceType: "mcptt-presence.xsd",
	}
	upgrade, cancellation, peril := goodInputs(), goodInputs(), goodInputs()
	cancellation.content.Intent.Indications, cancellation.content.Chat, cancellation.token = indications(no, no, absent), true, ""
	peril.content.Intent.Indications, peril.sender.Participating = indications(absent, absent, yes), true

	seen, types := map[string]bool{}, map[string]bool{}
	for _, in := range []*inputs{upgrade, cancellation, peril} {
		requests, _ := in.buildAll()
		for _, req := range requests {
			parts := must(sipmsg.SplitBody(req))
			if req.Method == sip.REFER {
				parts = must(sipmsg.ReadRefer(req)).Body.Parts
			}
			for _, part := range parts {
				if schema := schemas[part.Type]; schema != "" && !seen[string(part.Data)] {
					seen[string(part.Data)], types[part.Type] = true, true
					conformancetest.Validate(t, schema, part.Data)
				}
			}
		}
	}
	assert.Len(t, types, len(schemas))
}

type sampleRequest struct {
	notice sipmsg.Notice
	media  sipmsg.Media
}

func sampleRequests() map[string]sampleRequest {
	const alice, bob, fire, server = "sip:alice@example.test", "sip:bob@example.test", "sip:fire-1@example.test", "sip:mcptt-as@example.test"
	toBob := func(said emergency.Indications) sampleRequest {
		return sampleRequest{notice: sipmsg.Notice{Group: fire, User: alice, Recipient: bob, Asserted: server, Indications: said}}
	}
	loopback := netip.MustParseAddr("127.0.0.1")
	return map[string]sampleRequest{
		"vectorcore-message-alert.sip":            toBob(indications(absent, yes, absent)),
		"vectorcore-message-alert-cancel.sip":     toBob(indications(absent, no, absent)),
		"vectorcore-message-emergency-cancel.sip": toBob(indications(no, absent, absent)),
		"vectorcore-message-alert-receipt.sip": {notice: sipmsg.Notice{
			Group: fire, Recipient: alice, Asserted: server, Indications: indications(absent, yes, absent),
			AlertReceipt: true, ClientID: "urn:uuid:00000000-0000-4000-8000-000000000001",
		}},
		"vectorcore-message-location-request.sip": {notice: sipmsg.Notice{
			Recipient: bob, Asserted: server, Location: location.Document{Request: &location.Request{}},
		}},
		"vectorcore-message-location-config.sip": {notice: sipmsg.Notice{
			Recipient: alice, Asserted: server, Location: location.Document{Configuration: &location.Configuration{
				NonEmergency: &location.Content{Cell: true, MinInterval: time.Minute},
				Triggers:     []location.Trigger{{ID: "vectorcore-periodic", Kind: location.Periodic, Period: time.Minute}},
			}},
		}},
		"vectorcore-invite-emergency.sip": {
			sipmsg.Notice{
				Group: fire, User: alice, Recipient: bob, Asserted: alice, Contact: "sip:mcptt-session-3f628538ba66885d@127.0.0.1",
				SessionType: xmlbody.Prearranged, AnswerMode: sipmsg.AnswerAuto, Priority: emergency.Emergency, Indications: indications(yes, absent, absent),
			},
			sipmsg.Media{Address: loopback, SpeechPort: 40000, FloorPort: 40002, Codecs: []sipmsg.Codec{{PayloadType: 96}}},
		},
		"cims-message-alert.sip": {notice: sipmsg.Notice{
			Group: "tel:g001", User: "tel:+12025550114", Recipient: "sip:+12025550101@ptt.test", Indications: indications(absent, yes, absent),
		}},
		"cims-sipinfo-emergency.sip": {notice: sipmsg.Notice{Recipient: "sip:+12025550101@ptt.test", Indications: indications(yes, absent, no)}},
		"cims-invite-group-old.sip": {
			sipmsg.Notice{
				Group: "tel:+12025550150", User: "tel:+12025550101", Recipient: "sip:+12025550102@csp",
				Contact: "sip:+12025550150@192.168.0.2:5060", SessionType: xmlbody.Prearranged,
			},
			sipmsg.Media{
				Address: netip.MustParseAddr("192.168.0.2"), SpeechPort: 50000, FloorPort: 50001,
				Codecs: []sipmsg.Codec{{PayloadType: 99, Name: "AMR-WB", ClockRate: 16000}},
				Floor:  sipmsg.FloorControl{Queueing: true, Priority: 3}, FloorAttributes: []string{"floorid:0 mstrm:audio"},
			},
		},
		"mcxplatform-invite-group.sip": {
			sipmsg.Notice{
				Group: "grp:alpha", User: "sip:u1@mcptt.example", Recipient: "sip:u2@mcptt.example", Asserted: "sip:mcptt@mcptt.example",
				Contact:     "sip:mcptt@mcptt.example;gr=urn:uuid:42258978-2ca3-499d-887d-311f601db55b",
				SessionType: xmlbody.Prearranged, AnswerMode: sipmsg.AnswerManual,
			},
			sipmsg.Media{
				Address: loopback, SpeechPort: 40935, FloorPort: 41889,
				Codecs: []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000, Parameters: "mode-set=0,1,2"}},
			},
		},
		"sipp-invite-private.sip": {
			sipmsg.Notice{
				User: "sip:client1@127.0.0.1:5070", Recipient: "sip:MCPTT@127.0.0.1:5060", Contact: "sip:client1@127.0.0.1:5070", SessionType: "private",
			},
			sipmsg.Media{
				Address: loopback, SpeechPort: 6000, FloorPort: 1234, Codecs: []sipmsg.Codec{{Name: "PCMU", ClockRate: 8000, Channels: 1}},
				Floor:      sipmsg.FloorControl{Queueing: true, Priority: 7, Granted: true, ImplicitRequest: true},
				Attributes: []string{"label:1", "ptime:20", "maxptime:240"},
			},
		},
	}
}

func TestMessagesOfOtherImplementations(t *testing.T) {
	requests := sampleRequests()
	for _, name := range conformancetest.Samples(t) {
		if !strings.HasSuffix(name, ".sip") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			withEachParser(t, string(conformancetest.Sample(t, name)), func(t *testing.T, m sip.Message) {
				if res, ok := m.(*sip.Response); ok {
					refused := emergency.Answer{Indications: indications(absent, no, absent)}
					assert.Equal(t, sipmsg.Outcome{Status: 403, Reason: "Forbidden", Answer: refused}, must(sipmsg.ReadResponse(res)))
					return
				}
				require.Contains(t, requests, name)
				requests[name].check(t, m.(*sip.Request))
			})
		})
	}
}

func (want sampleRequest) check(t *testing.T, req *sip.Request) {
	for _, reader := range []xmlbody.URI{want.notice.Recipient, ""} {
		s := sipmsg.Sender{User: reader, Priorities: sipmsg.Priorities{Emergency: "mcptt.0"}}
		notice := must(s.ReadRequest(req))
		if req.IsInvite() {
			assert.Equal(t, want.media, must(sipmsg.ParseSDP(notice.SDP)))
			sdp, _, err := must(sipmsg.NewNegotiator(console())).Answer(notice.SDP)
			require.NoError(t, err)
			assert.Contains(t, string(sdp), "\r\nm=application 9 udp MCPTT\r\n")
			notice.SDP = nil
		}
		assert.Equal(t, want.notice, notice)
	}
}
