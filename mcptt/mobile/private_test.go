package mobile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt/mobile"
)

func TestAPrivateEmergencyIsAnsweredAndEndedByTheOtherUser(t *testing.T) {
	server := serve(t, nil)
	caller, callee := start(t, server, unit7, nil).affiliated(), start(t, server, unit8, nil).affiliated()
	assert.Equal(t, mobile.CauseInvalid, caller.PlacePrivateCall(unit7, nil).Cause)

	options := mobile.NewPrivateCallOptions()
	options.Emergency, options.Alert, options.Answer = true, true, "manual"
	placed := make(chan *mobile.Result, 1)
	go func() { placed <- caller.PlacePrivateCall(unit8, options) }()
	assert.Equal(t, unit7, callee.next(mobile.EventAlert, nil).Alert.Peer)
	assert.Equal(t, &mobile.PrivateState{MEPP: 2, MEPC: 1, MPEA: 1}, callee.next(mobile.EventPrivateState, nil).PrivateState)
	ringing := callee.next(mobile.EventIncomingCall, nil)
	assert.Equal(t, []string{"", unit7, "ringing", "emergency"}, []string{ringing.Group, ringing.Peer, ringing.Call.Stage, ringing.Call.Priority})
	requireOK(t, callee.Answer(unit7))
	requireOK(t, <-placed)
	assert.Equal(t, &mobile.PrivateState{Emergency: true, MEPP: 2, MEPC: 3, MPEA: 3}, caller.PrivateState(unit8))

	requireOK(t, callee.CancelPrivateEmergency(unit7, unit7))
	assert.Equal(t, unit8, caller.next(mobile.EventAlertCancelled, nil).Peer)
	assert.Zero(t, callee.Alerts().Count())
	requireOK(t, caller.Hangup(unit8))
}
