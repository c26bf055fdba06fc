package main

import (
	"encoding/pem"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/examples/internal/clitest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestHelpListsEveryFlag(t *testing.T) {
	exit := clitest.Run(t, "", "-h")
	assert.Zero(t, exit.Status)
	for flag := range strings.FieldsSeq("server user psi group chat position profile service-config alias dialect state-dir no-register ca json") {
		assert.Contains(t, exit.Out, "\n  -"+flag)
	}
}

func TestABadFlagGetsOneLine(t *testing.T) {
	n := serve(t, nil)
	clitest.Refuses(t, "-server is required")
	for _, bad := range [][]string{ // the cause, and then the flags
		{"-colour", "-colour"},
		{`unexpected argument "alert"`, "alert"},
		{"must start with udp:", "-server", "127.0.0.1"},
		{"-user: ", "-user", "unit7\nunit8"},
		{"-psi is required", "-psi", ""},
		{"-group is required", "-group", ""},
		{"-alias: ", "-alias", "pump"},
		{"want LAT,LON", "-position", "52,52,13,405"},
		{"Latitude", "-position", "91,0"},
		{"Latitude", "-position", "NaN,0"},
		{"-dialect: ", "-dialect", "late"},
		{"-profile: ", "-profile", "missing.xml"},
		{"-profile ", "-profile", documents + "service-config.xml"},
		{"-service-config ", "-service-config", documents + "user-profile.xml"},
		{"no certificate", "-ca", documents + "user-profile.xml"},
	} {
		clitest.Refuses(t, bad[0], n.flags(bad[1:]...)...)
	}
	assert.Empty(t, n.Requests())
}

func TestEachTransportAndFormOfCertificate(t *testing.T) {
	n := serve(t, &mcptttest.Options{TLS: true})
	plain := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: n.Certificate.Raw}))
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, "\n", "\r\n"))
	require.NoError(t, err)
	for name, form := range map[string]struct{ server, transport, roots string }{
		"UDP":          {n.UDPURL, "udp", plain},
		"PEM":          {n.TLSURL, "tls", plain},
		"PEM, UTF-16":  {n.TLSURL, "tls", utf16},
		"PEM, a paste": {n.TLSURL, "tls", "\ufeff  " + strings.ReplaceAll(plain, "\n", " \n  ")},
		"DER":          {n.TLSURL, "tls", string(n.Certificate.Raw)},
	} {
		file := filepath.Join(t.TempDir(), "roots")
		require.NoError(t, os.WriteFile(file, []byte(form.roots), 0o600))
		handset := n.start("-server", form.server, "-ca", file, "-no-register")
		handset.do("alert")
		handset.Kill()
		assert.Contains(t, n.received("MESSAGE").Header("Via"), "SIP/2.0/"+strings.ToUpper(form.transport), name)
	}
	assert.Empty(t, slices.Concat(n.Requests("REGISTER"), n.Requests("PUBLISH")), "with -no-register")

	clitest.Start(t, n.flags("-server", n.TLSURL)...).Expect(`"stage":"offline"`, "certificate")
}

func TestSecretsComeFromTheEnvironment(t *testing.T) {
	n := serve(t, &mcptttest.Options{RequireAuthorisation: true, Users: []mcptttest.User{{ID: unit7, Password: "s3cret", Token: "t0ken"}}})
	t.Setenv("MCPTT_PASSWORD", "s3cret")
	t.Setenv("MCPTT_TOKEN", "t0ken")
	exit := clitest.Run(t, "alert\n", n.flags()...)
	assert.Len(t, exit.Lines(`"command":"alert","ok":true`), 1, exit.Out)
	assert.NotRegexp(t, "s3cret|t0ken", exit.Out+exit.Err)
}

func TestTheProfileDecidesAndTheServiceConfigGivesThePriority(t *testing.T) {
	n := serve(t, &mcptttest.Options{Priorities: sipmsg.Priorities{Emergency: "mcpttp.13"}})
	handset := n.start("-profile", documents+"user-profile.xml", "-service-config", documents+"service-config.xml")
	handset.do("call emergency")
	assert.Equal(t, "mcpttp.13", n.received("INVITE").Header("Resource-Priority"))
	assert.Regexp(t, `"ok":false,"error":".*allow-cancel-group-emergency`, handset.try("cancel emergency"))
	assert.Len(t, n.Requests("INVITE"), 1)
}

func TestChat(t *testing.T) {
	n := serve(t, &mcptttest.Options{Groups: []mcptttest.Group{{ID: fire1, Chat: true}}})
	n.start("-chat").do("call")
	assert.Equal(t, "chat", n.received("INVITE").Element("session-type"))
}

func TestDialects(t *testing.T) {
	n := serve(t, &mcptttest.Options{Dialect: sipmsg.EarlyDraft})
	handset := n.start("-dialect", "early,plain")
	handset.do("alert")
	assert.Contains(t, n.received("MESSAGE").Body(), "<alert-ind>true</alert-ind>")
	handset.do("preestablish")
	handset.do("call emergency")
	assert.Contains(t, n.received("REFER").Header("Refer-To"), fire1)
}

func TestAnOperatorsFileThatAsksForProtectionIsNotPassedOverInSilence(t *testing.T) {
	file := filepath.Join(t.TempDir(), "initial.xml")
	require.NoError(t, os.WriteFile(file, []byte("<mcptt-UE-initial-configuration><on-network/></mcptt-UE-initial-configuration>"), 0o600))
	exit := clitest.Run(t, "quit\n", serve(t, nil).flags("-initial", file)...)
	assert.Contains(t, exit.Err, "goes in clear")
}
