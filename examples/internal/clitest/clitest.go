// Package clitest runs an example as a process of its own, with real pipes, signals
// and exit status. The test binary plays the program, so nothing is built.
package clitest

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	asProgram = "MCPTT_TEST_AS_PROGRAM"
	// patience only turns a hang into a failure with a transcript.
	patience = time.Minute
)

// Main runs the tests or, in a process that they started, the program.
func Main(m *testing.M, main func()) {
	if os.Getenv(asProgram) != "" {
		main()
		os.Exit(0)
	}
	_ = os.Unsetenv("MCPTT_PASSWORD")
	_ = os.Unsetenv("MCPTT_TOKEN")
	_ = os.Unsetenv("MCPTT_CSK")
	m.Run()
}

// Process is a running program.
type Process struct {
	t      *testing.T
	cmd    *exec.Cmd
	in     io.WriteCloser
	out    *bufio.Scanner
	stderr strings.Builder
	read   []string
	// passed has the lines that Expect has read, and not returned.
	passed []string
}

// Exit is how a program ended, and all that it printed.
type Exit struct {
	Status   int
	Out, Err string
}

// Start starts the program. It is killed when the test ends.
func Start(t *testing.T, args ...string) *Process {
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	p := &Process{t: t, cmd: exec.CommandContext(ctx, self, args...)}
	p.cmd.Env, p.cmd.Stderr = append(os.Environ(), asProgram+"=1", "GORACE=atexit_sleep_ms=0 halt_on_error=1"), &p.stderr
	p.in, err = p.cmd.StdinPipe()
	require.NoError(t, err)
	out, err := p.cmd.StdoutPipe()
	require.NoError(t, err)
	p.out = bufio.NewScanner(out)
	require.NoError(t, p.cmd.Start())
	t.Cleanup(func() {
		cancel()
		_ = p.cmd.Wait()
		assert.NotContains(t, p.stderr.String(), "DATA RACE")
	})
	return p
}

// Run gives the program all its input at once, and waits for its end.
func Run(t *testing.T, input string, args ...string) Exit {
	t.Helper()
	p := Start(t, args...)
	go func() {
		_, _ = io.WriteString(p.in, input) // The program need not read it all.
		_ = p.in.Close()
	}()
	return p.Wait()
}

// Refuses checks that the arguments get one line with the cause, and a failing status.
func Refuses(t *testing.T, cause string, args ...string) {
	t.Helper()
	exit := Run(t, "", args...)
	assert.Equal(t, 1, exit.Status, args)
	assert.Empty(t, exit.Out, args)
	assert.Contains(t, exit.Err, cause, args)
	assert.Equal(t, 1, strings.Count(exit.Err, "\n"), exit.Err)
}

// Type sends a line.
func (p *Process) Type(line string) {
	p.t.Helper()
	_, err := io.WriteString(p.in, line+"\n")
	require.NoError(p.t, err)
}

// Expect returns the first line that has all the fragments, and that it has not returned before.
func (p *Process) Expect(fragments ...string) string {
	p.t.Helper()
	for i := 0; ; i++ {
		if i == len(p.passed) {
			if !p.out.Scan() {
				require.FailNowf(p.t, "not printed", "want %q in %+v", fragments, p.Wait())
			}
			p.read, p.passed = append(p.read, p.out.Text()), append(p.passed, p.out.Text())
		}
		if line := p.passed[i]; hasAll(line, fragments) {
			p.passed = append(p.passed[:i], p.passed[i+1:]...)
			return line
		}
	}
}

// Interrupt sends SIGINT, and waits for the end.
func (p *Process) Interrupt() Exit {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows cannot send SIGINT")
	}
	require.NoError(p.t, p.cmd.Process.Signal(os.Interrupt))
	return p.Wait()
}

// Kill ends the program as a crash would.
func (p *Process) Kill() {
	p.t.Helper()
	require.NoError(p.t, p.cmd.Process.Kill())
	p.Wait()
}

// Wait waits for the program to end.
func (p *Process) Wait() Exit {
	for p.out.Scan() {
		p.read = append(p.read, p.out.Text())
	}
	_ = p.cmd.Wait() // The status says it.
	return Exit{Status: p.cmd.ProcessState.ExitCode(), Out: strings.Join(p.read, "\n"), Err: p.stderr.String()}
}

// Lines returns the lines of standard output that have all the fragments.
func (e Exit) Lines(fragments ...string) (lines []string) {
	for line := range strings.SplitSeq(e.Out, "\n") {
		if hasAll(line, fragments) {
			lines = append(lines, line)
		}
	}
	return lines
}

// AssertClean checks for status 0, and for nothing but JSON objects with a type on standard output.
func (e Exit) AssertClean(t *testing.T) {
	t.Helper()
	assert.Zero(t, e.Status, e.Err)
	for _, line := range e.Lines() {
		assert.True(t, json.Valid([]byte(line)) && strings.HasPrefix(line, `{"type":"`), line)
	}
}

func hasAll(line string, fragments []string) bool {
	for _, fragment := range fragments {
		if !strings.Contains(line, fragment) {
			return false
		}
	}
	return true
}
