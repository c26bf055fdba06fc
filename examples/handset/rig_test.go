package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/clitest"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

const (
	fire1 = "sip:fire-1@fire.example"
	unit7 = "sip:unit7@fire.example"
	unit8 = "sip:unit8@fire.example"

	documents = "../../testdata/documents/"
)

// network is a test server for handsets.
type network struct {
	*mcptttest.Server
	t *testing.T
}

func serve(t *testing.T, options *mcptttest.Options) network {
	server := mcptttest.NewServer(options)
	t.Cleanup(server.Close)
	return network{server, t}
}

// flags are those of unit7. A flag in more takes the place of its namesake.
func (n network) flags(more ...string) []string {
	return slices.Concat([]string{"-server", n.URL, "-psi", string(n.PSI), "-user", unit7, "-group", fire1, "-json"}, more)
}

// start returns a handset that is ready.
func (n network) start(more ...string) script {
	n.t.Helper()
	s := script{clitest.Start(n.t, n.flags(more...)...), n.t}
	s.Expect(`{"type":"ready"}`)
	return s
}

// received returns the server's next request of a method.
func (n network) received(method string) siptest.Message {
	n.t.Helper()
	request, err := n.Next(n.t.Context(), method)
	require.NoError(n.t, err)
	return siptest.Message(request.Wire)
}

func (n network) await(condition func() bool) {
	n.t.Helper()
	require.NoError(n.t, n.Wait(n.t.Context(), condition))
}

// script drives a handset as an integrator's script does.
type script struct {
	*clitest.Process
	t *testing.T
}

// try returns a command's result.
func (s script) try(command string) string {
	s.t.Helper()
	s.Type(command)
	return s.Expect(`{"type":"result","command":"` + strings.Fields(command)[0] + `"`)
}

// do requires a command to succeed.
func (s script) do(command string) {
	s.t.Helper()
	require.Contains(s.t, s.try(command), `"ok":true`)
}

// requireState takes the machines in the order MEG, MEGC, MEA, MIG, MIGC, as in "23311".
func (s script) requireState(emergency bool, machines string) {
	s.t.Helper()
	s.Type("state")
	want := fmt.Sprintf(`{"type":"state","group":%q,"emergency":%t,"MEG":%c,"MEGC":%c,"MEA":%c,"MIG":%c,"MIGC":%c}`,
		fire1, emergency, machines[0], machines[1], machines[2], machines[3], machines[4])
	require.Equal(s.t, want, s.Expect(`"type":"state"`))
}
