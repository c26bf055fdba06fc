package profile_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

// priorities returns the header values of a configuration, from the highest.
func priorities(doc []byte) (string, error) {
	config, err := profile.ParseServiceConfig(doc)
	if err != nil {
		return "", err
	}
	return string(config.Emergency + "," + config.ImminentPeril + "," + config.Normal), nil
}

func editedService(t *testing.T, edits ...string) []byte {
	t.Helper()
	return []byte(strings.NewReplacer(edits...).Replace(string(document(t, "service-config.xml"))))
}

func TestServiceConfigGivesThePriorities(t *testing.T) {
	for want, doc := range map[string][]byte{
		"mcpttp.13,mcpttp.9,mcpttq.2": editedService(t),
		"mcpttp.13,mcpttp.9,":         editedService(t, "normal-resource", "other-resource", "mcpttp", " MCPTTP "),
		"mcpttp.13,mcpttp.9,mcpttq.0": editedService(t, ">2<", ">0<", "ns:mcpttServiceConfig", "mcptt:service-configuration"),
		",,":                          editedService(t, "on-network", "off-network"),
	} {
		got, err := priorities(doc)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	conformancetest.Validate(t, "mcptt-service-config.xsd", editedService(t))
}

func TestProtectionIsOnUnlessItIsTurnedOff(t *testing.T) {
	for switches, want := range map[string][2]bool{
		"": {},
		"<confidentiality-protection/><integrity-protection>no</integrity-protection>":                               {},
		"<confidentiality-protection>false</confidentiality-protection>":                                             {true, false},
		"<confidentiality-protection>1</confidentiality-protection><integrity-protection> 0 </integrity-protection>": {false, true},
	} {
		config, err := profile.ParseServiceConfig(editedService(t, "</on-network>", "<signalling-protection>"+switches+"</signalling-protection></on-network>"))
		require.NoError(t, err)
		assert.Equal(t, want, [2]bool{config.NoConfidentiality, config.NoIntegrity}, switches)
	}
}

func TestAPriorityThatIsNotAHeaderValueIsRefused(t *testing.T) {
	_, err := profile.ParseServiceConfig(editedService(t, "mcpttq", "a&#13;&#10;Via: b"))
	require.ErrorContains(t, err, "<normal-resource-priority>: <resource-priority-namespace>")
	_, err = profile.ParseServiceConfig(editedService(t, ">13<", ">high<"))
	require.ErrorContains(t, err, "<emergency-resource-priority>: <resource-priority-priority>")
}

func TestServiceConfigsOfOtherImplementations(t *testing.T) {
	conformancetest.AssertParsed(t, conformancetest.Documents(t, "service-configuration-info|mcptt-service-config"), priorities, map[string]string{
		"cims-service-config.xml":       "mcpttp.14,mcpttp.8,mcpttp.0",
		"openmcx-service-config.xml":    "mcpttp.15,mcpttp.10,mcpttq.0",
		"vectorcore-service-config.xml": "mcptt.0,mcptt.1,mcptt.5",
	}, map[string]string{"cims-service-config-old.xml": "root element is <mcptt-service-config>"})
}

func FuzzParseServiceConfig(f *testing.F) {
	f.Add(document(f, "service-config.xml"))
	f.Fuzz(func(t *testing.T, data []byte) {
		values, err := priorities(data)
		if err != nil {
			require.ErrorAs(t, err, new(*xmlbody.ParseError))
		}
		assert.False(t, strings.ContainsAny(values, "\r\n ;"))
	})
}
