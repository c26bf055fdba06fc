package mobile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt/mobile"
)

func TestHearingAnswersForOneGroup(t *testing.T) {
	server := serve(t, nil)
	a := start(t, server, unit7, nil).affiliated()
	requireOK(t, a.Hearing("sip:fire-1@FIRE.example"))
	assert.Equal(t, mobile.CauseInvalid, a.Hearing("sip:fire-2@fire.example").Cause)
	a.Close()
	assert.False(t, a.Hearing(group).OK)
}
