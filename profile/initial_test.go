package profile_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/profile"
)

func editedInitial(t *testing.T, edits ...string) []byte {
	t.Helper()
	return []byte(strings.NewReplacer(edits...).Replace(string(document(t, "initial-config.xml"))))
}

func TestInitialConfigGivesTheAddresses(t *testing.T) {
	config, err := profile.ParseInitialConfig(editedInitial(t))
	require.NoError(t, err)
	assert.Equal(t, &profile.InitialConfig{
		AuthURL: "https://id.fire.example/authorize", TokenURL: "https://id.fire.example/token", ClientID: "handset",
		KMS: "https://kms.fire.example:8443", XCAPRoot: "https://cms.fire.example/xcap-root",
		PSI: "sip:mcptt@mcx.fire.example", Server: "tls://mcx.fire.example:5061", Protected: true,
	}, config)

	config, err = profile.ParseInitialConfig(editedInitial(t, ">true<", ">0<"))
	require.NoError(t, err)
	assert.False(t, config.Protected)
	conformancetest.Validate(t, "ue-init-config.xsd", editedInitial(t))
}

func TestThePSILeadsToTheServer(t *testing.T) {
	for psi, server := range map[string]string{
		"sip:mcx.example:7000":               "tls://mcx.example:7000",
		"sip:a;b@[::1];lr;transport=TCP":     "tcp://[::1]:5060",
		"sip:a@[::1]:7000;transport=udp?x=y": "udp://[::1]:7000",
		"sips:a@mcx.example;transport=tcp":   "tls://mcx.example:5061",
		"tel:+15550100":                      "",
	} {
		config, err := profile.ParseInitialConfig(editedInitial(t, "sip:mcptt@mcx.fire.example", psi))
		require.NoError(t, err)
		assert.Equal(t, server, config.Server)
	}
}

func TestABadInitialConfigNamesTheElement(t *testing.T) {
	for cause, doc := range map[string][]byte{
		"<on-network>: missing":                   editedInitial(t, "on-network", "off-network"),
		"<kms>: neither a host nor an https: URL": editedInitial(t, "kms.fire", "ftp://kms.fire"),
		"<Server-URI>: URI has no scheme":         editedInitial(t, "sip:mcptt@", ""),
		"<integrity-protection-enabled>: neither": editedInitial(t, ">true<", ">yes<"),
	} {
		_, err := profile.ParseInitialConfig(doc)
		require.ErrorContains(t, err, cause)
	}
}

func FuzzParseInitialConfig(f *testing.F) {
	f.Add(document(f, "initial-config.xml"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if config, err := profile.ParseInitialConfig(data); err == nil && config.PSI != "" {
			require.NoError(t, config.PSI.Validate())
		}
	})
}
