package floor_test

import (
	"encoding/binary"
	"net"
	"regexp"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

var key = &xmlbody.Key{ID: 0x20000001, Secret: [16]byte{1, 2, 3}}

func withKey(c *mcptt.Config, _ *floor.Options) { c.Protection = &mcptt.Protection{Key: key} }

func TestAnEmergencyTakesTheFloorUnderSRTCP(t *testing.T) {
	inLab(t, 1, func(l *lab) {
		l.serve(mcptttest.Options{Key: key, RequireProtection: true})
		var mu sync.Mutex
		nonces := map[string]bool{}
		l.network.SetFilter(func(_, _ net.Addr, packet []byte) bool {
			mu.Lock()
			defer mu.Unlock()
			nonce := string(packet[4:8]) + string(packet[len(packet)-8:])
			assert.NotContains(l, nonces, nonce)
			assert.NotRegexp(l, "MCP[TC]|sip:", string(packet))
			assert.Equal(l, key.ID, binary.BigEndian.Uint32(packet[len(packet)-4:]))
			nonces[nonce] = true
			return true
		})
		join := func(user mcptt.URI) *unit {
			config := l.server.Config(user)
			config.Groups, config.Protection = []mcptt.URI{fire1}, &mcptt.Protection{Key: key}
			return l.start(config, floor.Options{})
		}
		talker, victim := join(unit8), join(unit7)
		talker.place(chat)
		require.NoError(l, takeovers["refers"](victim))
		victim.stands("granted")
		talker.stands("taken unit7")
		assert.Greater(l, len(nonces), 8)
	})
}

func TestAClientWithAKeyTakesNothingInClear(t *testing.T) {
	withScript(t, func(s *script) {
		s.setUp(nil, "mc_implicit_request")
		s.send(granted, granted)
		s.told("requested")
		require.Len(s, s.problems, 1)
		require.ErrorContains(s, s.problems[0], "not protected by a known key")
	}, withKey)
	withScript(t, func(s *script) {
		s.setUp(nil, "mc_implicit_request")
		s.send(granted)
		s.told("requested, granted")
	}, withKey, func(_ *mcptt.Config, o *floor.Options) { o.Unprotected = true })
}

func TestTheTwoDirectionsNeverShareAnSSRCUnderOneKey(t *testing.T) {
	withScript(t, func(s *script) {
		s.dial(emergency)
		invite := s.offer()
		ours := regexp.MustCompile(`mc_floor_ssrc=(\d+)`).FindStringSubmatch(invite.Body())
		s.answer(invite, ours[0])
		assert.NotEqual(s, ours[1], strconv.FormatUint(uint64(binary.BigEndian.Uint32((<-s.packets)[4:])), 10))
	}, withKey)
}
