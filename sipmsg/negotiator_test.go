package sipmsg_test

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/sipmsg"
)

var amrWB = sipmsg.Codec{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000, Channels: 1, Parameters: "mode-change-capability=2"}

func handset() sipmsg.Media {
	return sipmsg.Media{
		Address: netip.MustParseAddr("192.0.2.7"), SpeechPort: 4000, FloorPort: 4002,
		Codecs: []sipmsg.Codec{amrWB}, Floor: sipmsg.FloorControl{Queueing: true},
	}
}

func console() sipmsg.Media { return sipmsg.Media{Address: netip.MustParseAddr("192.0.2.7")} }

const (
	peerSession = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n"
	peerSpeech  = "m=audio 55316 RTP/AVP 8 104\na=rtpmap:104 amr-wb/16000\n"
	peerFloor   = "m=application 55317 udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=4\n"

	ourSpeech = `m=audio 4000 RTP/AVP 104
i=speech
b=AS:41
a=rtpmap:104 amr-wb/16000
a=sendrecv
`
	ourFloor = "m=application 4002 udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=4"
)

var sessionID = regexp.MustCompile(`o=- \d+`)

func assertSDP(t *testing.T, got []byte, version, media string) {
	t.Helper()
	assert.Equal(t, crlf("v=0\no=- ID "+version+" IN IP4 192.0.2.7\ns=-\nc=IN IP4 192.0.2.7\nt=0 0\n"+media+"\n"),
		sessionID.ReplaceAllString(string(got), "o=- ID"))
}

func answer(t *testing.T, n *sipmsg.Negotiator, offer string) ([]byte, sipmsg.Media) {
	t.Helper()
	sdp, remote, err := n.Answer([]byte(crlf(offer)))
	require.NoError(t, err)
	return sdp, remote
}

func TestOffer(t *testing.T) {
	local := handset()
	local.Floor = sipmsg.FloorControl{Queueing: true, Priority: 4, Granted: true, SSRC: 4294967295}
	local.FloorAddress = netip.MustParseAddr("fe80::7%wlan0")
	local.Attributes, local.FloorAttributes = []string{"ptime:20"}, []string{"candidate:1 1 UDP 1 192.0.2.7 4002 typ host"}
	assertSDP(t, must(sipmsg.NewNegotiator(local)).Offer(true), "1", `m=audio 4000 RTP/AVP 97
i=speech
b=AS:41
a=rtpmap:97 AMR-WB/16000/1
a=fmtp:97 mode-change-capability=2
a=ptime:20
a=sendrecv
m=application 4002 udp MCPTT
c=IN IP6 fe80::7
a=fmtp:MCPTT mc_queueing;mc_priority=4;mc_granted;mc_implicit_request;mc_floor_ssrc=4294967295
a=candidate:1 1 UDP 1 192.0.2.7 4002 typ host`)
}

func TestSignallingOnlyOffer(t *testing.T) {
	assertSDP(t, must(sipmsg.NewNegotiator(console())).Offer(false), "1", `m=audio 9 RTP/AVP 97
i=speech
b=AS:41
a=rtpmap:97 AMR-WB/16000/1
a=fmtp:97 mode-change-capability=2;max-red=0
a=inactive
m=application 9 udp MCPTT
a=fmtp:MCPTT mc_queueing`)
}

func TestFloorControlSurvivesAnswerAndUpgrade(t *testing.T) {
	n := must(sipmsg.NewNegotiator(handset()))
	sdp, remote := answer(t, n, peerSession+peerSpeech+peerFloor)
	assertSDP(t, sdp, "1", ourSpeech+ourFloor)
	assert.Equal(t, sipmsg.Media{
		Address: netip.MustParseAddr("192.0.2.1"), SpeechPort: 55316, FloorPort: 55317,
		Codecs: []sipmsg.Codec{{PayloadType: 104, Name: "amr-wb", ClockRate: 16000}}, Floor: sipmsg.FloorControl{Queueing: true, Priority: 4},
	}, remote)

	assert.Equal(t, sdp, n.Offer(false), "a refresh changes nothing, not even the version")
	assertSDP(t, n.Offer(true), "2", ourSpeech+ourFloor+";mc_implicit_request")
	assertSDP(t, n.Offer(false), "3", ourSpeech+ourFloor)
}

func TestAnswerKeepsTheOrderAndRefusesTheRest(t *testing.T) {
	n := must(sipmsg.NewNegotiator(handset()))
	sdp, _ := answer(t, n, peerSession+"m=image 6000 udptl t38\n"+peerFloor+"m=audio 7000 RTP/AVP 0\n"+peerSpeech+"m=video 5000/2 RTP/AVP 31 32\n"+peerFloor)
	assertSDP(t, sdp, "1", "m=image 0 udptl t38\n"+ourFloor+"\nm=audio 0 RTP/AVP 0\n"+ourSpeech+"m=video 0 RTP/AVP 31 32\nm=application 0 udp MCPTT")
	assert.Equal(t, sdp, n.Offer(false))
}

func TestAnswerAddsNoFloorParameter(t *testing.T) {
	const asking = "m=application 55317 udp MCPTT\na=fmtp:MCPTT mc_granted;mc_implicit_request\n"
	client, server := handset(), handset()
	client.Floor.Granted = true
	server.Floor = sipmsg.FloorControl{Granted: true, ImplicitRequest: true}

	sdp, _ := answer(t, must(sipmsg.NewNegotiator(client)), peerSession+peerSpeech+asking)
	assertSDP(t, sdp, "1", ourSpeech+"m=application 4002 udp MCPTT")
	sdp, _ = answer(t, must(sipmsg.NewNegotiator(server)), peerSession+peerSpeech+asking)
	assertSDP(t, sdp, "1", ourSpeech+"m=application 4002 udp MCPTT\na=fmtp:MCPTT mc_granted;mc_implicit_request")
	sdp, _ = answer(t, must(sipmsg.NewNegotiator(server)), peerSession+peerSpeech)
	assertSDP(t, sdp, "1", strings.TrimSpace(ourSpeech))
}

func TestAnswerReversesTheDirection(t *testing.T) {
	for offered, want := range map[string]string{"sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"} {
		sdp, remote := answer(t, must(sipmsg.NewNegotiator(handset())), peerSession+"a="+offered+"\n"+peerSpeech)
		assert.Contains(t, string(sdp), "\r\na="+want+"\r\n")
		assert.Equal(t, offered == "inactive", remote.Inactive)
	}
}

func TestPayloadTypeWithoutRtpmap(t *testing.T) {
	sdp, _ := answer(t, must(sipmsg.NewNegotiator(console())), peerSession+"m=audio 40000 RTP/AVP 96 98\n"+peerFloor)
	assertSDP(t, sdp, "1", "m=audio 9 RTP/AVP 96\ni=speech\nb=AS:80\na=inactive\nm=application 9 udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=4")

	_, remote := answer(t, must(sipmsg.NewNegotiator(handset())), peerSession+"m=audio 40000 RTP/AVP 97\n")
	assert.Equal(t, []sipmsg.Codec{amrWB}, remote.Codecs)
}

func TestBadOfferChangesNothing(t *testing.T) {
	n := must(sipmsg.NewNegotiator(handset()))
	before := n.Offer(false)
	for offer, cause := range map[string]string{
		"":                                     "v=0",
		"<html>":                               "v=0",
		peerSession + peerFloor:                "no m=audio",
		peerSession + "m=audio 0 RTP/AVP 97\n": "no m=audio",
		peerSession + "m=audio 4000\n":         "an m= line lacks",
		peerSession + "m=audio 65536 RTP/AVP 97\n":                     "port",
		peerSession + "m=audio 4000 RTP/AVP 0\n":                       "no codec in common",
		peerSession + peerSpeech + "a=fmtp:104 octet-align=1\n":        "no codec in common",
		peerSession + "m=audio 4000 RTP/SAVP 97\n":                     "RTP/SAVP",
		"v=0\n" + peerSpeech:                                           "no IP address",
		peerSession + peerSpeech + "a=x\x00\n":                         "control character",
		peerSession + strings.Repeat(peerSpeech, 17):                   "more than 16 media lines",
		peerSession + peerSpeech + strings.Repeat("a=x\n", 9000) + "a": "more than 32768 bytes",
	} {
		_, _, err := n.Answer([]byte(offer))
		requireRefusal(t, err, 488, cause)
		require.Equal(t, before, n.Offer(false))
	}
}

func TestTakeAnswer(t *testing.T) {
	n := must(sipmsg.NewNegotiator(handset()))
	n.Offer(true)
	assert.Equal(t, sipmsg.Media{
		Address: netip.MustParseAddr("192.0.2.1"), SpeechPort: 5000, FloorPort: 5002, FloorAddress: netip.MustParseAddr("2001:db8::1"),
		Codecs: []sipmsg.Codec{amrWB}, Floor: sipmsg.FloorControl{Granted: true, ImplicitRequest: true, SSRC: 7},
		Attributes: []string{"ice-ufrag:x", "ptime:20"}, FloorAttributes: []string{"ice-ufrag:x"},
	}, must(n.TakeAnswer([]byte(peerSession+"a=ice-ufrag:x\nm=audio 5000 RTP/AVP 97\na=ptime:20\n"+
		"m=application 5002 udp MCPTT\nc=IN IP6 2001:db8::1\na=fmtp:MCPTT mc_granted; mc_implicit_request; mc_floor_ssrc=7"))))

	assert.Equal(t, sipmsg.Media{Address: netip.MustParseAddr("192.0.2.1"), Inactive: true},
		must(n.TakeAnswer([]byte(peerSession+"m=audio 0 RTP/AVP 97\nm=application 0 udp MCPTT\n"))))

	_, err := n.TakeAnswer([]byte(peerSession + "m=audio 5000 RTP/AVP 0\n"))
	requireRefusal(t, err, 488, "no codec in common")
	_, err = n.TakeAnswer([]byte(peerSession))
	requireRefusal(t, err, 488, "no m=audio")
}

func TestSetLocalKeepsTheOriginAndTheLines(t *testing.T) {
	local := handset()
	local.Secure = true
	n := must(sipmsg.NewNegotiator(local))
	first := string(n.Offer(false))
	assert.Contains(t, first, "m=audio 4000 RTP/SAVP 97\r\n")

	local.Address, local.FloorPort = netip.MustParseAddr("198.51.100.7"), 0
	require.NoError(t, n.SetLocal(local))
	moved := string(n.Offer(false))
	assert.Contains(t, moved, sessionID.FindString(first)+" 2 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 198.51.100.7\r\n")
	assert.Contains(t, moved, "m=application 0 udp MCPTT\r\n")

	local.FloorPort = 4004
	require.NoError(t, n.SetLocal(local))
	assert.Equal(t, []string{"m=application 4004"}, regexp.MustCompile(`m=application \d+`).FindAllString(string(n.Offer(false)), -1))
}

func TestSDPAsPeersWriteIt(t *testing.T) {
	usual := peerSession + peerSpeech + peerFloor
	want := must(sipmsg.ParseSDP([]byte(crlf(usual))))
	require.Equal(t, sipmsg.FloorControl{Queueing: true, Priority: 4}, want.Floor)
	for name, text := range map[string]string{
		"no last line end": strings.TrimSpace(usual),
		"padding":          "\n" + strings.ReplaceAll(usual, "\n", " \t\r\n\r\n  "),
		"upper-case UDP":   strings.Replace(usual, "udp", "UDP", 1),
		"misspelt queue":   strings.Replace(usual, "mc_queueing", "mc_queing", 1),
		"session lines":    "v=0\nt=0 0\nb=FAST:1\nc=IN IP4 192.0.2.1\no=x\n" + peerSpeech + "i=speech\n" + peerFloor,
		"late connection":  "v=0\n" + peerSpeech + "c=IN IP4 192.0.2.1\n" + peerFloor + "c=IN  IP4 192.0.2.1/127\n",
	} {
		assert.Equal(t, want, must(sipmsg.ParseSDP([]byte(text))), name)
	}
}

func TestMediaValidate(t *testing.T) {
	for field, spoil := range map[string]func(*sipmsg.Media){
		"Media.Address":               func(m *sipmsg.Media) { m.Address = netip.Addr{} },
		"Media.SpeechPort":            func(m *sipmsg.Media) { m.SpeechPort = 0 },
		"Media.Codecs: missing":       func(m *sipmsg.Media) { m.Codecs = nil },
		"Media.Codecs[1].PayloadType": func(m *sipmsg.Media) { m.Codecs = append(m.Codecs, amrWB) },
		"Media.Codecs[0].Name":        func(m *sipmsg.Media) { m.Codecs[0].Name = "AMR\r\n" },
		"Media.Codecs[0].ClockRate":   func(m *sipmsg.Media) { m.Codecs[0].ClockRate = 0 },
		"Media.Codecs[0].Channels":    func(m *sipmsg.Media) { m.Codecs[0].Channels = -1 },
		"Media.Codecs[0].Parameters":  func(m *sipmsg.Media) { m.Codecs[0].Parameters = "x\nm=video" },
		"Media.Floor.Priority":        func(m *sipmsg.Media) { m.Floor.Priority = 256 },
		"Media.Attributes[0]: holds":  func(m *sipmsg.Media) { m.Attributes = []string{"x:\r\n"} },
		"Media.Attributes[0]: want":   func(m *sipmsg.Media) { m.Attributes = []string{"a=ptime:20"} },
		"Media.FloorAttributes[0]":    func(m *sipmsg.Media) { m.FloorAttributes = []string{"fmtp:MCPTT x"} },
	} {
		local := handset()
		spoil(&local)
		_, err := sipmsg.NewNegotiator(local)
		require.ErrorContains(t, err, field)
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(peerSession + peerSpeech + peerFloor)
	f.Add("v=0\nm=image 1 udptl t38\nm=audio 1/2 RTP/AVP 97 0\nc=IN IP6 ::1\na=fmtp:97 x\na=sendonly")
	f.Fuzz(func(t *testing.T, offer string) {
		for _, local := range []sipmsg.Media{handset(), console()} {
			n := must(sipmsg.NewNegotiator(local))
			_, err := n.TakeAnswer([]byte(offer))
			assertRefusalOrNil(t, err)
			sdp, remote, err := n.Answer([]byte(offer))
			if assertRefusalOrNil(t, err); err != nil || len(sdp) > 32<<10 {
				continue
			}
			ours := must(sipmsg.ParseSDP(sdp))
			require.Equal(t, local.Address, ours.Address)
			require.Len(t, ours.Codecs, len(remote.Codecs))
			require.Equal(t, remote.FloorPort != 0, ours.FloorPort != 0)
		}
	})
}

func BenchmarkBuildCall(b *testing.B) {
	s, c := sender(), emergencyCallWithAlert()
	b.ReportAllocs()
	for b.Loop() {
		c.SDP = must(sipmsg.NewNegotiator(handset())).Offer(true)
		must(s.Invite(c))
	}
}

func BenchmarkAnswerOffer(b *testing.B) {
	offer := []byte(crlf(peerSession + peerSpeech + peerFloor))
	b.ReportAllocs()
	for b.Loop() {
		_, _, err := must(sipmsg.NewNegotiator(handset())).Answer(offer)
		require.NoError(b, err)
	}
}
