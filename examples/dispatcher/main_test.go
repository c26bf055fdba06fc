package main

import (
	"flag"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/cli"
)

const asProgram = "DISPATCHER_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
		return
	}
	m.Run()
}

// program is the console as a process of its own.
func program(t *testing.T, args ...string) *exec.Cmd {
	self, err := os.Executable()
	require.NoError(t, err)
	command := exec.CommandContext(t.Context(), self, args...)
	// With -cover, a process that has nowhere to write its coverage prints a warning.
	command.Env = append([]string{asProgram + "=1", "GOCOVERDIR=" + t.TempDir()}, os.Environ()...)
	return command
}

func startProgram(t *testing.T, args ...string) (*console, *exec.Cmd) {
	command := program(t, args...)
	command.Stderr = t.Output()
	output, err := command.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })
	return readAddress(t, output), command
}

func TestTheDemoNeedsNothingElseAndStopsOnSIGINT(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no SIGINT to send")
	}
	t.Parallel()
	dir := t.TempDir()
	c, command := startProgram(t, "-demo", "-listen", "127.0.0.1:0", "-state-dir", dir)
	p := c.open()
	p.awaitEntries(kindAlert)
	assert.True(t, p.settings.Demo)
	assert.Equal(t, 403, c.cancel(orderFor(p.cards[cardIDOf(mutualAid, roster[0].id)])).Status)

	require.NoError(t, command.Process.Signal(os.Interrupt))
	require.NoError(t, command.Wait())
	assert.FileExists(t, filepath.Join(dir, "demo", recordFile))
	assert.NoFileExists(t, filepath.Join(dir, recordFile), "simulated alerts stay out of a real console's state")
}

func TestAFailureIsOneLineAndExitStatus1(t *testing.T) {
	t.Parallel()
	command := program(t)
	output, err := command.CombinedOutput()
	require.Error(t, err)
	assert.Equal(t, 1, command.ProcessState.ExitCode())
	assert.Equal(t, "dispatcher: -server or -demo is required\n", string(output))
}

func TestBadFlagsAreRefusedWithTheirCause(t *testing.T) {
	n := newNetwork(t, nil)
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, []byte("text"), 0o600))
	tiles := "http://" + taken.Addr().String()

	for cause, args := range map[string][]string{
		"not defined: -colour":       n.flags("-colour"),
		`unexpected argument "now"`:  n.flags("now"),
		"-demo has its own network":  n.flags("-demo"),
		"-group is required":         {"-server", n.URL},
		"-group: ":                   n.flags("-group", "fireground"),
		"-user is required":          n.flags("-user", ""),
		"-dialect: ":                 n.flags("-dialect", "late"),
		"-listen needs a host":       n.flags("-listen", ""),
		"missing port":               n.flags("-listen", "127.0.0.1"),
		"-listen: listen tcp 127.0.": n.flags("-listen", taken.Addr().String()),
		"give a name alone":          n.flags("-host", "console.example:80"),
		"-cert and -key go together": n.flags("-cert", file),
		"-cert and -key: ":           n.flags("-cert", file, "-key", file),
		"-tiles: want http://":       n.flags("-tiles", "tiles/{z}/{x}/{y}"),
		"one fixed host":             n.flags("-tiles", tiles+";script-src/{z}/{x}/{y}"),
		"-tiles: the URL lacks {y}":  n.flags("-tiles", tiles+"/{z}/{x}"),
		"-state-dir: ":               n.flags("-state-dir", file),
	} {
		var out strings.Builder
		require.ErrorContains(t, run(t.Context(), args, cli.Streams{Out: &out, Err: &out}), cause)
		assert.Empty(t, out.String(), cause)
	}
	assert.Empty(t, n.Requests())
}

func TestTheDefaultIsLoopbackWithoutTiles(t *testing.T) {
	o, err := parseOptions([]string{"-demo"}, io.Discard)
	require.NoError(t, err)
	assert.Equal(t, "127.0.0.1:8379", o.listen)
	assert.Empty(t, o.settings.Tiles)
}

func TestHelpListsTheFlags(t *testing.T) {
	var out strings.Builder
	require.ErrorIs(t, run(t.Context(), []string{"-h"}, cli.Streams{Out: &out}), flag.ErrHelp)
	for _, name := range []string{"-demo", "-server URL", "-group URI", "-state-dir DIR", "-listen ADDRESS", "-tiles URL"} {
		assert.Contains(t, out.String(), "\n  "+name)
	}
}
