package sipmsg_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/sipmsg"
)

func withFloor(params string) []byte {
	return []byte(peerSession + peerSpeech + "m=application 5002 udp MCPTT\na=fmtp:MCPTT " + params + "\n")
}

func TestFloorParametersAreReadInEveryForm(t *testing.T) {
	want := sipmsg.FloorControl{Queueing: true, Priority: 3, SpeechSSRC: 4294967295, NoFloorControl: true}
	for _, params := range []string{
		"mc_queueing;mc_priority=3;mc_ssrc=4294967295;mc_no_floor_ctrl",
		"mc_queueing:mc_priority=3:mc_ssrc=4294967295:mc_no_floor_ctrl",
		"MCPTT mc_queueing;mc_priority=3;mc_ssrc=4294967295;mc_no_floor_ctrl",
	} {
		assert.Equal(t, want, must(sipmsg.ParseSDP(withFloor(params))).Floor, params)
	}
}

func TestOnlyTheFirstOfferTakesAGrantInItsAnswer(t *testing.T) {
	local := handset()
	local.Floor = sipmsg.FloorControl{Granted: true}
	n := must(sipmsg.NewNegotiator(local))
	assert.Contains(t, string(n.Offer(true)), "a=fmtp:MCPTT mc_granted;mc_implicit_request\r\n")
	assert.NotContains(t, string(n.Offer(false)), "mc_granted")
}

func TestOnlyAnAcceptedImplicitRequestGetsAnSSRC(t *testing.T) {
	server := handset()
	server.Floor = sipmsg.FloorControl{ImplicitRequest: true, SpeechSSRC: 7}
	n := must(sipmsg.NewNegotiator(server))
	sdp, _ := answer(t, n, string(withFloor("mc_implicit_request")))
	assert.Contains(t, string(sdp), "a=fmtp:MCPTT mc_implicit_request;mc_ssrc=7\r\n")
	sdp, _ = answer(t, n, string(withFloor("mc_no_floor_ctrl")))
	assert.Contains(t, string(sdp), "a=fmtp:MCPTT mc_no_floor_ctrl\r\n")
	assert.NotContains(t, string(n.Offer(false)), "mc_ssrc")
}

func TestAnEndWithoutSpeechMayFollowTheFloor(t *testing.T) {
	local := console()
	local.FloorPort = 4002
	offer := string(must(sipmsg.NewNegotiator(local)).Offer(false))
	assert.Contains(t, offer, "a=inactive\r\nm=application 4002 udp MCPTT\r\n")
	assert.NotContains(t, offer, "mc_queueing")
}
