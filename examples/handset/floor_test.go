package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestAnEmergencyByReferTakesTheFloor(t *testing.T) {
	n := serve(t, &mcptttest.Options{Floor: true})
	talker, victim := n.start("-floor", "-chat", "-user", unit8), n.start("-floor", "-chat")
	assert.Contains(t, talker.try("talk"), "there is no call")
	talker.Type("call")
	talker.Expect(`{"type":"floor","stage":"granted"}`)

	victim.do("preestablish")
	victim.Type("call emergency")
	talker.Expect(`{"type":"floor","stage":"revoked","cause":4,"reason":"pre-empted"}`)
	talker.Expect(`{"type":"floor","user":"` + unit7 + `","stage":"taken"}`)
	victim.Expect(`{"type":"floor","stage":"granted"}`)

	talker.Type("talk")
	talker.Expect(`{"type":"floor","user":"` + unit7 + `","stage":"queued","place":1}`)
	victim.Type("stop")
	talker.Expect(`{"type":"floor","stage":"granted"}`)
	talker.Type("stop")
	victim.Expect(`{"type":"floor","stage":"idle"}`)
}

func TestTalkNeedsTheFlag(t *testing.T) {
	handset := serve(t, nil).start()
	handset.do("call")
	assert.Contains(t, handset.try("talk"), "floor control is not turned on")
}
