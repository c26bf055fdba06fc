package main

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/clitest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func serve(t *testing.T, options *mcptttest.Options) (*mcptttest.Server, []string) {
	server := mcptttest.NewServer(options)
	t.Cleanup(server.Close)
	return server, []string{"-server", server.URL, "-psi", string(server.PSI), "-user", tester1, "-second-user", tester2, "-test-group", group}
}

func TestTheDemoPassesEveryStep(t *testing.T) {
	exit := clitest.Run(t, "", "-demo")
	assert.Zero(t, exit.Status, exit)
	assert.Contains(t, exit.Err, "REAL emergency alerts")
	for _, step := range []string{"joining", "reachability", "third-party cancel", "alert in a call", "upgrade cancel", "private alert cancel", "ad hoc cancel", "following", "area notice"} {
		assert.Len(t, exit.Lines(step+"  ", "PASS"), 1, step)
	}
	assert.Len(t, exit.Lines("PASS"), len(exit.Lines())-1, exit.Out)
}

func TestEachUserHasSecretsOfItsOwn(t *testing.T) {
	_, flags := serve(t, &mcptttest.Options{RequireAuthorisation: true, Users: []mcptttest.User{
		{ID: tester1, Password: "one", Token: "first"}, {ID: tester2, Identity: "sip:+15550102@ims.example", Password: "two", Token: "second"},
	}})
	for name, value := range map[string]string{"PASSWORD": "one", "TOKEN": "first", "SECOND_PASSWORD": "two", "SECOND_TOKEN": "second"} {
		t.Setenv("MCPTT_"+name, value)
	}
	clitest.Run(t, "", append(flags, "-json", "-second-identity", "sip:+15550102@ims.example")...).AssertClean(t)
}

func TestTheKeyComesFromTheEnvironment(t *testing.T) {
	const secret = "000102030405060708090a0b0c0d0e0f"
	key, err := xmlbody.ParseKey("20000001:" + secret)
	require.NoError(t, err)
	_, flags := serve(t, &mcptttest.Options{Key: &key, RequireProtection: true})
	t.Setenv("MCPTT_CSK", "20000001:"+secret)
	clitest.Run(t, "", append(flags, "-json")...).AssertClean(t)

	t.Setenv("MCPTT_SECOND_CSK", "20000001:"+secret[2:])
	exit := clitest.Run(t, "", flags...)
	assert.Contains(t, exit.Err, "MCPTT_SECOND_CSK: ")
	assert.NotContains(t, exit.Err, secret[2:])
}

func TestAFailedStepGivesStatus1(t *testing.T) {
	server, flags := serve(t, nil)
	server.Script("MESSAGE", mcptttest.Answer{Status: 403, Warning: 120})
	exit := clitest.Run(t, "", append(flags, "-json")...)
	assert.Equal(t, 1, exit.Status)
	assert.Len(t, exit.Lines(`{"type":"step","step":"alert","result":"fail","error":"`, "403", `"try":"`), 1, exit.Out)
	assert.Len(t, exit.Lines(`"step":"cancel","result":"skip"`), 1, exit.Out)
}

func TestSIGINTCancelsTheAlert(t *testing.T) {
	server, flags := serve(t, &mcptttest.Options{Quirks: mcptttest.Quirks{IgnoreAffiliations: true}})
	netcheck := clitest.Start(t, append(flags, "-no-register", "-timeout", "1m")...)
	require.NoError(t, server.Wait(t.Context(), func() bool { return len(server.Alerts()) == 1 }))
	exit := netcheck.Interrupt()
	assert.Equal(t, 1, exit.Status)
	assert.Contains(t, exit.Err, "interrupted")
	assert.Empty(t, server.Alerts())
}

func TestABadFlagGetsOneLineAndSendsNothing(t *testing.T) {
	server, flags := serve(t, nil)
	for _, bad := range [][]string{ // the cause, and then the flags
		{"-test-group is required: netcheck raises real alerts", "-test-group", ""},
		{"-second-user is required", "-second-user", ""},
		{"-second-user must not be -user", "-second-user", tester1},
		{"-group is not for netcheck", "-group", group},
		{"-state-dir is not for netcheck", "-state-dir", t.TempDir()},
		{"-priorities: want at most three", "-priorities", "a.1,a.2,a.3,a.4"},
		{"-priorities: ", "-priorities", "high"},
		{"TrustedHosts", "-trusted-hosts", "10.0.0.0/8, anywhere"},
		{"-timeout must be positive", "-timeout", "0"},
		{"-demo has its own network", "-demo"},
	} {
		clitest.Refuses(t, bad[0], slices.Concat(flags, bad[1:])...)
	}
	assert.Empty(t, server.Requests())
}
