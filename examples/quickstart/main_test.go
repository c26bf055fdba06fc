package main

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/examples/internal/clitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestTheLadderTellsTheStoryInOrder(t *testing.T) {
	exit := clitest.Run(t, "")
	require.Zero(t, exit.Status, exit.Err)
	assert.Empty(t, exit.Err)
	rest := exit.Out
	for _, want := range []string{
		"+ floor granted", "MEA 2", "-- MESSAGE alert=true, position", "<- 200 OK", "MEA 3", "EMERGENCY ALERT from unit7", "52.5163,13.3777",
		"MEG 4", "MEGC 2", "-- INVITE emergency=true", "MEG 2", "MEGC 3", "begun by unit7",
		"+ floor requested", "+ floor revoked: pre-empted", "+ floor granted", "floor taken by unit7",
		"MEG 3", "-- re-INVITE emergency=false", "MEG 1", "MEGC 1", "ended by unit7",
		"MEA 4", "-- MESSAGE alert=false", "emergency state clear", "MEA 1", "cancelled by unit7",
	} {
		var found bool
		_, rest, found = strings.Cut(rest, want)
		require.True(t, found, "%q is missing or out of order in\n%s", want, exit.Out)
	}
	for _, rung := range exit.Lines("|") {
		assert.Len(t, rung, handsetWidth+dispatcherWidth+3, "the rails are straight")
	}
	assert.NotContains(t, exit.Out, "SIP/2.0")
}

func TestVerboseAddsTheWholeMessages(t *testing.T) {
	exit := clitest.Run(t, "", "-v")
	require.Zero(t, exit.Status, exit.Err)
	for _, want := range []string{"MEGC 3", "INVITE sip:mcptt@mcptt.example SIP/2.0", "Resource-Priority: mcpttp.15", "<alert-ind"} {
		assert.Contains(t, exit.Out, want)
	}
}

func TestProtectHidesWhatTheCaptionsSay(t *testing.T) {
	exit := clitest.Run(t, "", "-protect", "-v")
	require.Zero(t, exit.Status, exit.Err)
	assert.Contains(t, exit.Out, "## MESSAGE alert=true, position")
	assert.Contains(t, exit.Out, `<alert-ind type="Encrypted">`)
	assert.NotRegexp(t, `<mcpttURI>|<threebytes>`, exit.Out)
}

func TestFlags(t *testing.T) {
	exit := clitest.Run(t, "", "-h")
	assert.Zero(t, exit.Status)
	assert.Contains(t, exit.Out, "\n  -v")
	clitest.Refuses(t, "-verbose", "-verbose")
	clitest.Refuses(t, `unexpected argument "v"`, "v")
}

// The story is over too soon for a signal to be sure of landing in it, so the test
// ends the context as SIGINT does.
func TestAnInterruptionIsNoError(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	out := &interrupter{at: "1. ", interrupt: interrupt}
	require.NoError(t, run(ctx, nil, cli.Streams{Out: out}))
	assert.Error(t, ctx.Err())
}

type interrupter struct {
	at        string
	interrupt func()
}

func (i *interrupter) Write(text []byte) (int, error) {
	if strings.Contains(string(text), i.at) {
		i.interrupt()
	}
	return len(text), nil
}
