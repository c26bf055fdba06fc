//go:build interop

package interop_test

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// secrets finds the group, the scene as TS 23.032 codes it, and the users' tokens, in any escaping.
var secrets = regexp.MustCompile(`(?i)engine(@|%40|%2540)fire|13484766|11544290|token-of-`)

// wiretap keeps all that passes between Kamailio and the server.
type wiretap struct {
	mu       sync.Mutex
	messages []string
}

func (w *wiretap) note(m mcptttest.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.messages = append(w.messages, string(m.Wire))
}

func (w *wiretap) all() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.messages)
}

func (w *wiretap) leaks() (found []string) {
	for _, message := range w.all() {
		found = append(found, secrets.FindAllString(message, -1)...)
	}
	return found
}

func tapped(t *testing.T, transport string, protected bool) (*network, *wiretap) {
	tap := new(wiretap)
	tokenOf := func(id mcptt.URI) string { return "token-of-" + strings.TrimPrefix(string(id), "sip:") }
	n := newNetworkWith(t, access{transport: transport}, mcptttest.Options{
		Users: []mcptttest.User{{ID: unit7, Token: tokenOf(unit7)}, {ID: dispatcher, Token: tokenOf(dispatcher)}},
		KMS:   protected, RequireProtection: protected, Trace: tap.note,
	})
	n.adapt = func(config *mcptt.Config) {
		token := tokenOf(config.User)
		config.Token = func(context.Context) (string, error) { return token, nil }
		if protected {
			source, err := keys.NewSource(keys.Config{User: config.User, URL: n.server.KMSURL, Token: config.Token})
			require.NoError(t, err)
			t.Cleanup(func() { source.Close() })
			config.Protection = &mcptt.Protection{Source: source}
		}
	}
	return n, tap
}

func TestKamailioCarriesAProtectedEmergency(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			n, tap := tapped(t, transport, true)
			n.playIncident()
			assert.Empty(t, tap.leaks())
			for _, method := range []string{"PUBLISH", "NOTIFY", "MESSAGE", "INVITE", "INFO", "REFER"} {
				assert.True(t, slices.ContainsFunc(tap.all(), func(m string) bool {
					return strings.HasPrefix(m, method) && strings.Contains(m, "application/vnd.3gpp.mcptt-signed+xml")
				}), "no signed %s", method)
			}
		})
	}
}

func TestKamailioCarriesANewKey(t *testing.T) {
	n, tap := tapped(t, "tcp", true)
	console, handset := n.join(dispatcher), n.join(unit7)
	for _, id := range []mcptt.URI{dispatcher, unit7} {
		outcome, err := n.server.ReplaceKey(n.ctx, id)
		require.NoError(t, err)
		require.Equal(t, 200, outcome.Status)
	}
	before := tap.all()
	n.alertAndCancel(handset, console)

	keyName := regexp.MustCompile(`KeyName>[^<]+<`)
	used := keyName.FindAllString(strings.Join(tap.all()[len(before):], ""), -1)
	require.NotEmpty(t, used)
	for _, name := range used {
		assert.NotContains(t, strings.Join(before, ""), name)
	}
}

// A search that finds nothing is only worth something if it finds each secret without protection.
func TestTheSearchForSecretsFindsThemInClear(t *testing.T) {
	n, tap := tapped(t, "tcp", false)
	n.playIncident()
	assert.Subset(t, tap.leaks(), []string{"engine@fire", "engine%40fire", "13484766", "11544290", "token-of-"})
}
