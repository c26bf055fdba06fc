package mobile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/mobile"
)

func (a *app) floorAt(stage string) *mobile.Floor {
	return a.next(mobile.EventFloor, func(e *mobile.Event) bool { return e.Status == stage }).Floor
}

func TestTheTalkButton(t *testing.T) {
	server := serve(t, &mcptttest.Options{Floor: true, Groups: []mcptttest.Group{{ID: group, Members: []mcptt.URI{unit7, unit8}}}})
	withFloor := func(c *mobile.Config) { c.Floor = mobile.NewFloorOptions() }
	caller, callee := start(t, server, unit7, withFloor), start(t, server, unit8, withFloor)
	callee.next(mobile.EventConnection, func(e *mobile.Event) bool { return e.Status == "ready" })

	require.True(t, caller.PlaceCall(group, nil).OK)
	assert.True(t, caller.Calls().Get(0).Floor.MayTalk)
	assert.Equal(t, unit7, callee.floorAt("taken").Talker)
	assert.True(t, callee.SpeechHeard(group).OK)
	assert.False(t, callee.SpeechHeard("sip:fire-2@fire.example").OK, "there is no call")

	require.True(t, callee.PressTalk(group).OK)
	assert.Equal(t, 1, callee.floorAt("queued").Position)
	require.True(t, caller.ReleaseTalk(group).OK)
	granted := callee.floorAt("granted")
	assert.True(t, granted.MayTalk)
	assert.NotZero(t, granted.SSRC)
	assert.Equal(t, 30, granted.LimitSeconds)
	assert.False(t, caller.floorAt("taken").MayTalk)
}
