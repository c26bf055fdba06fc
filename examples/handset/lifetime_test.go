package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/clitest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestTheEndOfInputWaitsForTheCommandsUnderWay(t *testing.T) {
	n := serve(t, nil)
	exit := clitest.Run(t, "alert", n.flags()...)
	exit.AssertClean(t)
	assert.Equal(t, []string{`{"type":"result","command":"alert","ok":true}`}, exit.Lines(`"result"`))
	assert.Len(t, n.Alerts(), 1)
}

func TestNothingIsReadAfterQuit(t *testing.T) {
	n := serve(t, nil)
	exit := clitest.Run(t, "quit\nalert\n", n.flags()...)
	exit.AssertClean(t)
	assert.Empty(t, exit.Lines("alert"))
}

func TestSIGINTHangsUpAndLeavesTheAlertStanding(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	handset.do("call emergency +alert")
	handset.Interrupt().AssertClean(t)
	n.received("BYE")
	assert.Len(t, n.Alerts(), 1)
}

func TestSIGINTSaysThatItGivesUpAPendingAlert(t *testing.T) {
	n := serve(t, nil)
	n.Script("MESSAGE", mcptttest.Answer{Drop: true})
	handset := n.start()
	handset.Type("alert")
	n.received("MESSAGE")
	exit := handset.Interrupt()
	exit.AssertClean(t)
	assert.Len(t, exit.Lines(`"command":"alert","ok":false`, `"pending":true`), 1, exit.Out)
	assert.Len(t, exit.Lines(`"type":"problem"`, "given up"), 1, exit.Out)
}

func TestTheStateAndTheBoardOutliveACrash(t *testing.T) {
	n, dir := serve(t, nil), filepath.Join(t.TempDir(), "not", "there", "yet")
	handset := n.start("-state-dir", dir)
	n.start("-user", unit8).do("alert")
	handset.Expect(`"type":"alert"`, unit8)
	handset.do("alert")
	handset.Kill()

	restarted := serve(t, nil).start("-state-dir", dir) // This server can remind it of nothing.
	restarted.requireState(true, "11311")
	restarted.Expect(`"type":"alert"`, unit8)
}

func TestAPendingAlertResumesAfterARestart(t *testing.T) {
	n, dir := serve(t, nil), t.TempDir()
	n.Script("MESSAGE", mcptttest.Answer{Drop: true})
	handset := n.start("-state-dir", dir, "-position", "45,90")
	handset.Type("alert")
	n.received("MESSAGE")
	handset.Interrupt().AssertClean(t)
	require.Empty(t, n.Alerts())

	n.start("-state-dir", dir)
	n.await(func() bool { return len(n.Alerts()) == 1 })
	assert.InDelta(t, 45, n.Alerts()[0].Position.Point.Latitude, 1e-4)
}

func TestNoFaultOfTheStateDirStopsAnAlert(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "state.db")
	require.NoError(t, os.WriteFile(file, []byte(strings.Repeat("damaged ", 4096)), 0o600))
	for stateDir, cause := range map[string]string{dir: "set aside", file: "-state-dir: "} {
		handset := serve(t, nil).start("-state-dir", stateDir)
		handset.Expect(`"type":"problem"`, cause)
		handset.do("alert")
	}
}
