//go:build interop

package interop_test

import (
	"context"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

// sipp is a server that plays one scenario after another on one port.
type sipp struct {
	t         *testing.T
	ctx       context.Context
	transport string
	port      int

	running *process
	errors  string
}

// scenario names a file of testdata/sipp.
type scenario struct {
	name, argument string
	// furtherCalls counts the Call-IDs that the client uses after its first.
	furtherCalls int
}

func withSIPp(t *testing.T, test func(*testing.T, *sipp)) {
	for _, transport := range []string{"tcp", "udp"} {
		t.Run(transport, func(t *testing.T) {
			test(t, &sipp{t: t, ctx: limited(t), transport: transport, port: freePort(t)})
		})
	}
}

func (s *sipp) url() string { return serverURL(s.transport, s.port) }

func (s *sipp) play(scenario scenario) {
	s.t.Helper()
	dir := s.t.TempDir()
	errors, messages := filepath.Join(dir, "errors"), filepath.Join(dir, "messages")
	s.t.Cleanup(func() {
		if s.t.Failed() {
			s.t.Logf("%s\n%s", contents(messages), contents(errors))
		}
	})
	cmd := exec.Command("sipp", "-sf", render(s.t, scenario.name, scenario.argument),
		"-m", strconv.Itoa(1+scenario.furtherCalls), "-t", s.transport[:1]+"1", "-p", strconv.Itoa(s.port),
		"-i", loopback, "-mi", loopback, "-ci", loopback, "-bind_local", "-nostdin",
		"-trace_err", "-error_file", errors, "-trace_msg", "-message_file", messages)
	cmd.Dir = dir
	s.running, s.errors = start(s.t, cmd), errors
	s.running.awaitPort(s.ctx, s.t, s.transport, s.port)
}

// verdict waits for the scenario's end. SIPp's status is 0 if every call passed, and 1 if one failed.
func (s *sipp) verdict() (status int, errors string) {
	s.t.Helper()
	select {
	case <-s.running.exited:
	case <-s.ctx.Done():
		s.t.Fatal("the scenario did not reach its end")
	}
	return s.running.cmd.ProcessState.ExitCode(), contents(s.errors)
}

func (s *sipp) requirePass() {
	s.t.Helper()
	status, errors := s.verdict()
	require.Zero(s.t, status, "SIPp failed the call")
	require.NotContains(s.t, errors, "regexp")
}

// handset sends nothing but what the test asks for.
func (s *sipp) handset(changes ...func(*mcptt.Config)) *user {
	s.t.Helper()
	config := configure(unit7, s.url())
	config.ClientID, config.PreEstablishedPSI, config.NoRegister, config.KeepAlive = clientID, sessionsPSI, true, -1
	for _, change := range changes {
		change(&config)
	}
	return newUser(s.ctx, s.t, config)
}
