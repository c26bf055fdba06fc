package main

import (
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/clitest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

const (
	fire1  = "sip:fire-1@fire.example"
	radio1 = "sip:radio1@lmr.example"
	radio2 = "sip:radio2@lmr.example"
)

// serve starts a controlling function, and returns the flags that lead to it.
func serve(t *testing.T, options *mcptttest.Options, more ...string) (*mcptttest.Server, []string) {
	server := mcptttest.NewServer(options)
	t.Cleanup(server.Close)
	return server, slices.Concat([]string{"-server", server.URL, "-controlling", string(server.ControllingPSI)}, more)
}

// line is an event of a unit on fire1, with any further members.
func line(name, unit string, members ...string) string {
	return "{" + strings.Join(append([]string{fmt.Sprintf(`"event":%q,"user":%q,"group":%q`, name, unit, fire1)}, members...), ",") + "}"
}

func feed(t *testing.T, flags []string, lines ...string) clitest.Exit {
	t.Helper()
	exit := clitest.Run(t, strings.Join(lines, "\n"), flags...)
	exit.AssertClean(t)
	return exit
}

func TestTheKeyComesFromTheEnvironment(t *testing.T) {
	key := xmlbody.Key{ID: 0x20000001, Secret: [16]byte{15: 1}}
	server, flags := serve(t, &mcptttest.Options{Key: &key, RequireProtection: true}, "-wait")
	t.Setenv("MCPTT_CSK", "20000001:00000000000000000000000000000001")
	exit := feed(t, flags, line("alert", radio1))
	assert.Len(t, exit.Lines(`"type":"result"`, `"ok":true`), 1, exit.Out)
	assert.Len(t, server.Alerts(), 1)
}

func TestTheDemoPlaysItsSample(t *testing.T) {
	exit := feed(t, []string{"-demo"})
	assert.Len(t, exit.Lines(`"type":"result"`, `"ok":true`), 5, exit.Out)
	assert.Len(t, exit.Lines(`"type":"state"`, `"emergency":true,"MEG":2,"MEGC":3,"MEA":3,"MIG":1,"MIGC":1`), 1, exit.Out)
	assert.Contains(t, exit.Err, sample)
}

func TestTheDemoTakesInputInPlaceOfItsSample(t *testing.T) {
	exit := feed(t, []string{"-demo"}, line("alert", radio1))
	assert.Equal(t, []string{
		`{"type":"result","line":1,"radio":"sip:radio1@lmr.example","command":"alert","ok":true,"group":"sip:fire-1@fire.example"}`,
	}, exit.Lines(`"type":"result"`))
	assert.Empty(t, exit.Err)
}

func TestFlags(t *testing.T) {
	exit := clitest.Run(t, "", "-h")
	assert.Zero(t, exit.Status)
	for name := range needsGroup {
		assert.Contains(t, exit.Out, name)
	}
	_, flags := serve(t, nil)
	clitest.Refuses(t, "-server is required")
	for _, bad := range [][]string{ // the cause, and then the flags
		{"-controlling is required", "-controlling", ""},
		{"must start with udp:", "-server", "127.0.0.1"},
		{"leave out -server", "-demo"},
		{"-bar", "-bar", "radio1"},
		{"-dialect", "-dialect", "late"},
		{"-ca: ", "-ca", "missing.pem"},
		{`unexpected argument "events.jsonl"`, "events.jsonl"},
	} {
		clitest.Refuses(t, bad[0], slices.Concat(flags, bad[1:])...)
	}
}

func TestEveryEvent(t *testing.T) {
	_, flags := serve(t, nil)
	gateway := clitest.Start(t, flags...)
	for _, step := range []struct{ event, state string }{
		{line("add", radio1), `false,"MEG":1,"MEGC":1,"MEA":1`},
		{line("alert", radio1), `true,"MEG":1,"MEGC":1,"MEA":3`},
		{line("clear", radio1), `false,"MEG":1,"MEGC":1,"MEA":3`},
		{line("cancel-alert", radio1), `false,"MEG":1,"MEGC":1,"MEA":1`},
		{line("call", radio1), `false,"MEG":1,"MEGC":1,"MEA":1`},
		{line("emergency-call", radio1, `"alert":true`), `true,"MEG":2,"MEGC":3,"MEA":3`},
		{line("cancel-emergency", radio1, `"alert":true`), `false,"MEG":1,"MEGC":1,"MEA":1`},
		{line("hangup", radio1), `false,"MEG":1,"MEGC":1,"MEA":1`},
		{line("emergency-call", radio1), `true,"MEG":2,"MEGC":3,"MEA":1`},
		{line("remove", radio1), `false,"MEG":1,"MEGC":1,"MEA":1`},
	} {
		gateway.Type(step.event)
		require.Contains(t, gateway.Expect(`"type":"result"`), `"ok":true`, step.event)
		gateway.Type(line("state", radio1))
		require.Contains(t, gateway.Expect(`"type":"state"`), `"emergency":`+step.state, step.event)
	}
	gateway.Interrupt().AssertClean(t)
}

func TestAUnitHearsOfAnothersAlert(t *testing.T) {
	_, flags := serve(t, nil)
	gateway := clitest.Start(t, flags...)
	gateway.Type(line("call", radio2))
	gateway.Expect(`"command":"call","ok":true`)
	gateway.Type(line("alert", radio1, `"lat":-33.9,"lon":"151.2"`, `"alias":"sip:pump-1@fire.example"`))
	assert.JSONEq(t, `{"type":"alert","radio":"sip:radio2@lmr.example","group":"sip:fire-1@fire.example",
		"user":"sip:radio1@lmr.example","alias":"sip:pump-1@fire.example","lat":-33.9,"lon":151.2}`, gateway.Expect(`"type":"alert"`))
}

func TestOneUnitDoesNotWaitForAnother(t *testing.T) {
	server, flags := serve(t, nil)
	server.Script("INVITE", mcptttest.Answer{Drop: true})
	gateway := clitest.Start(t, flags...)
	gateway.Type(line("emergency-call", radio2))
	gateway.Type(line("alert", radio1))
	gateway.Expect(`"line":2`, `"ok":true`)
}

func TestABadLineFailsAndTheNextWorks(t *testing.T) {
	server, flags := serve(t, nil)
	bad := [][2]string{
		{"alert", "one JSON object"},
		{`[` + line("alert", radio2) + `]`, "one JSON object"},
		{line("alarm", radio2), `unknown \"event\" \"alarm\"`},
		{line("alert", "radio2"), `\"user\": `},
		{`{"event":"alert","user":7}`, `\"user\" must be a string`},
		{`{"event":"alert","user":"` + radio2 + `"}`, `\"group\" is required`},
		{line("hangup", radio2), "there is no call"},
		{line("remove", "sip:radio3@lmr.example"), "not homed"},
		{strings.Repeat("x", 100_000), "over the limit"},
	}
	var input []string
	for _, each := range bad {
		input = append(input, each[0])
	}
	exit := feed(t, flags, append(input, line("alert", radio1))...)
	for i, each := range bad {
		assert.Len(t, exit.Lines(fmt.Sprintf(`"line":%d,`, i+1), `"ok":false`, each[1]), 1, "%s in\n%s", each[1], exit.Out)
	}
	assert.Len(t, server.Alerts(), 1)
}

func TestAFlawInALineDoesNotCostItsAlert(t *testing.T) {
	for member, cause := range map[string]string{
		`"lat":91,"lon":0`:             "Latitude",
		`"lat":NaN,"lon":-Infinity`:    "decimal degrees",
		`"alert":"perhaps"`:            "true or false",
		`"lat":52.52`:                  "must both be",
		`"lat":"52,52","lon":"13,405"`: "decimal degrees",
		`"latitude":52.52`:             "latitude",
		`"alias":"pump"`:               `\"alias\": `,
		`"alias":"sip:p@fire.example"`: "remove the unit first",
	} {
		server, flags := serve(t, nil)
		exit := feed(t, flags, line("add", radio1), line("alert", radio1, member))
		assert.Len(t, exit.Lines(`"type":"problem","line":2`, cause), 1, "%s in\n%s", cause, exit.Out)
		require.Len(t, server.Alerts(), 1, member)
		assert.Nil(t, server.Alerts()[0].Position.Point, member)
	}
}

func TestWhatHasOnlyOneMeaningIsUnderstood(t *testing.T) {
	for _, text := range []string{
		`{"event":"call","user":"sip:NaN@lmr.example","group":"sip:g@x","alert":true,"lat":null,"lon":null},`,
		`{"Event":" CALL","user":"sip:NaN@lmr.example ","group":"sip:g@x","alert":"true","lat":"","lon":"", }`,
		`{"event":"call","user":"sip:NaN@lmr.example","group":"sip:g@x","alert":1,"alias":null}`,
	} {
		got, err := parseEvent(text)
		require.NoError(t, err, text)
		assert.Equal(t, event{name: "call", user: "sip:NaN@lmr.example", group: "sip:g@x", alert: true}, got, text)
	}
}

func TestRefusalsByPolicyAndByTheNetwork(t *testing.T) {
	server, flags := serve(t, nil, "-bar", radio1)
	server.Script("MESSAGE", mcptttest.Answer{Status: 403, Warning: sipmsg.WarningNotAffiliated})
	exit := feed(t, flags, line("alert", radio1), line("alert", radio2))
	assert.Len(t, exit.Lines(`"line":1`, `"ok":false`, "is barred"), 1, exit.Out)
	assert.Len(t, exit.Lines(`"line":2`, `"ok":false`, `"status":403,"warning":120`), 1, exit.Out)
	assert.Len(t, server.Requests("MESSAGE"), 1)
}

func TestReplayOverTLSInThePlainDialect(t *testing.T) {
	roots := filepath.Join(t.TempDir(), "roots.pem")
	server, flags := serve(t, &mcptttest.Options{TLS: true}, "-wait", "-dialect", "plain", "-ca", roots)
	require.NoError(t, os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate.Raw}), 0o600))
	exit := feed(t, append(flags, "-server", server.TLSURL), line("alert", radio1), line("state", radio1))
	assert.Len(t, exit.Lines(`"type":"state"`, `"MEA":3`), 1, exit.Out)
	assert.Contains(t, string(server.Requests("MESSAGE")[0].Wire), "<alert-ind>true</alert-ind>")
}

func TestAPendingAlertResumesAfterACrashWithNoWordFromItsUnit(t *testing.T) {
	server, flags := serve(t, nil, "-state-dir", t.TempDir())
	server.Script("MESSAGE", mcptttest.Answer{Drop: true})
	gateway := clitest.Start(t, flags...)
	gateway.Type(line("alert", radio1, `"alias":"sip:pump-1@fire.example"`))
	gateway.Expect(`"type":"alert-progress"`, `"pending"`)
	_, err := server.Next(t.Context(), "MESSAGE")
	require.NoError(t, err)
	gateway.Kill()

	clitest.Start(t, flags...).Expect(`"type":"alert-progress"`, radio1, `"accepted"`)
	assert.Equal(t, mcptt.URI("sip:pump-1@fire.example"), server.Alerts()[0].Alias)
}

func TestARemovedUnitStaysRemovedAfterARestart(t *testing.T) {
	_, flags := serve(t, nil, "-wait", "-state-dir", t.TempDir())
	feed(t, flags, line("add", radio1), line("add", radio2), line("remove", radio2))
	exit := feed(t, flags, line("remove", radio1), line("remove", radio2))
	assert.Len(t, exit.Lines(`"line":1`, `"ok":true`), 1, exit.Out)
	assert.Len(t, exit.Lines(`"line":2`, "not homed"), 1, exit.Out)
}

func TestAnUnusableStateDirDoesNotStopAnAlert(t *testing.T) {
	server, flags := serve(t, nil, "-state-dir", "main.go")
	exit := feed(t, flags, line("alert", radio1))
	assert.NotEmpty(t, exit.Lines(`"type":"problem"`, "-state-dir: "), exit.Out)
	assert.Len(t, server.Alerts(), 1)
}
