package mobile

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestACallShowsAHostNameAndAHold(t *testing.T) {
	for direction, onHold := range map[string]bool{"sendrecv": false, "recvonly": false, "sendonly": true, "inactive": true} {
		remote, err := sipmsg.ParseSDP([]byte("v=0\r\no=- 1 1 IN IP4 media.example\r\ns=-\r\nc=IN IP4 media.example\r\nt=0 0\r\n" +
			"m=audio 50000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\na=" + direction + "\r\n"))
		require.NoError(t, err)
		call := callOf(mcptt.CallStatus{Remote: remote})
		require.NotNil(t, call.Remote)
		assert.Equal(t, "media.example", call.Remote.Address)
		assert.Equal(t, onHold, call.OnHold, direction)
	}
}
