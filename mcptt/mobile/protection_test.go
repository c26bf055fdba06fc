package mobile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/mobile"
	"github.com/mcptt-go/sdk/xmlbody"
)

type keyStore chan []byte

func (s keyStore) Save(keys []byte) error {
	s <- keys
	return nil
}

func TestAnAlertIsProtectedWithAReadyKey(t *testing.T) {
	const text = "20000001:000102030405060708090a0b0c0d0e0f"
	key, err := xmlbody.ParseKey(text)
	require.NoError(t, err)
	server := serve(t, &mcptttest.Options{RequireProtection: true, Key: &key})
	a := start(t, server, unit7, func(c *mobile.Config) { c.Protection = &mobile.Protection{Key: text + "\r\n"} }).affiliated()
	requireOK(t, a.SendAlert(group))
}

func TestSavedKeysStandInForTheKMS(t *testing.T) {
	server := serve(t, &mcptttest.Options{RequireProtection: true, RequireAuthorisation: true, KMS: true})
	withKeys := func(token fixedToken, p mobile.Protection) *app {
		return start(t, server, unit7, func(c *mobile.Config) { c.Tokens, c.Protection = token, &p })
	}
	store := make(keyStore, 10)
	first := withKeys(unit7, mobile.Protection{KMS: server.KMSURL, KeyStore: store}).affiliated()
	outcome, err := server.ReplaceKey(t.Context(), unit7)
	require.NoError(t, err)
	assert.Equal(t, 200, outcome.Status)
	requireOK(t, first.SendAlert(group))
	first.Close()

	gone := serve(t, &mcptttest.Options{KMS: true})
	gone.Close()
	keyless := withKeys(unit7, mobile.Protection{KMS: gone.KMSURL})
	result := keyless.SendAlert(group)
	assert.True(t, result.Pending)
	assert.Equal(t, mobile.CauseNoKey, result.Cause)
	keyless.Close()

	// The KMS refuses this token, and the server takes any.
	requireOK(t, withKeys("unknown", mobile.Protection{KMS: server.KMSURL, SavedKeys: <-store}).SendAlert(group))
}

func TestWrongProtectionNamesItsField(t *testing.T) {
	for field, protection := range map[string]*mobile.Protection{
		"Config.Protection: needs": mobile.NewProtection(), "Config.Protection.Key": {Key: "1:2"}, "Config.Protection.KMS": {KMS: "ftp://127.0.0.1"},
	} {
		_, err := mobile.NewClient(&mobile.Config{User: unit7, PSI: unit8, Server: "tcp://127.0.0.1:9", Protection: protection}, nil)
		require.ErrorContains(t, err, field)
	}
}

// stuckToken says when it is asked, and answers only once it is closed.
type stuckToken chan struct{}

func (t stuckToken) Token() (string, error) {
	t <- struct{}{}
	<-t
	return "", nil
}

func TestCloseDoesNotWaitForATokenThatTheKMSNeeds(t *testing.T) {
	gone, token := serve(t, &mcptttest.Options{KMS: true}), make(stuckToken)
	gone.Close()
	a := start(t, gone, unit7, func(c *mobile.Config) { c.Tokens, c.Protection = token, &mobile.Protection{KMS: gone.KMSURL} })
	<-token
	defer close(token)
	requireOK(t, a.Close())
}
