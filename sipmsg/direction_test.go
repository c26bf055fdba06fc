package sipmsg_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/sipmsg"
)

func sessionAt(host string) string {
	return strings.Replace(peerSession, "c=IN IP4 192.0.2.1", "c=IN IP4 "+host, 1)
}

// The answers are those of RFC 3264 6.1 and 8.4.
func TestDirectionIsReportedAndAnswered(t *testing.T) {
	for _, test := range []struct {
		host, attribute string
		local, remote   sipmsg.Direction
		inactive        bool
		answer          string
	}{
		{host: "192.0.2.1", answer: "sendrecv"},
		{host: "192.0.2.1", attribute: "a=sendonly\n", remote: sipmsg.SendOnly, answer: "recvonly"},
		{host: "192.0.2.1", attribute: "a=recvonly\n", remote: sipmsg.ReceiveOnly, answer: "sendonly"},
		{host: "192.0.2.1", attribute: "a=inactive\n", inactive: true, answer: "inactive"},
		{host: "192.0.2.1", local: sipmsg.ReceiveOnly, answer: "recvonly"},
		{host: "192.0.2.1", attribute: "a=recvonly\n", local: sipmsg.ReceiveOnly, remote: sipmsg.ReceiveOnly, answer: "inactive"},
		{host: "0.0.0.0", remote: sipmsg.SendOnly, answer: "recvonly"},
		{host: "0.0.0.0", attribute: "a=recvonly\n", inactive: true, answer: "inactive"},
		{host: "hold.invalid", remote: sipmsg.SendOnly, answer: "recvonly"},
	} {
		local := handset()
		local.Direction = test.local
		sdp, remote := answer(t, must(sipmsg.NewNegotiator(local)), sessionAt(test.host)+peerSpeech+test.attribute)
		assert.Equal(t, test.remote, remote.Direction, "%+v", test)
		assert.Equal(t, test.inactive, remote.Inactive, "%+v", test)
		assert.Contains(t, string(sdp), "a="+test.answer+"\r\n", "%+v", test)
	}
}

func TestHostNameInTheConnectionLine(t *testing.T) {
	n := must(sipmsg.NewNegotiator(handset()))
	_, remote := answer(t, n, sessionAt("media.fire.example")+peerSpeech+peerFloor+"c=IN IP4 floor.fire.example\n")
	assert.Equal(t, "media.fire.example", remote.Host)
	assert.Equal(t, "floor.fire.example", remote.FloorHost)
	assert.False(t, remote.Address.IsValid())

	remote, err := n.TakeAnswer([]byte(sessionAt("media.fire.example") + peerSpeech + peerFloor))
	require.NoError(t, err)
	assert.Equal(t, "media.fire.example", remote.Host)
	assert.Empty(t, remote.FloorHost)

	_, _, err = n.Answer([]byte(sessionAt("192.0.2.999") + peerSpeech))
	requireRefusal(t, err, 488, "no IP address")
}
