package signin_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt/signin"
)

// inMemory returns a provider that needs no socket, and the configuration that reaches it.
func inMemory() (*provider, signin.Config) {
	p := newProvider("https://id.fire.example")
	return p, signin.Config{AuthURL: p.url + "/authorize", TokenURL: p.url + "/token", ClientID: clientID, HTTPClient: &http.Client{Transport: p}}
}

func logIn(t *testing.T, config signin.Config) *signin.Session {
	t.Helper()
	session, err := signin.LoginWithPassword(t.Context(), config, "unit7", password)
	require.NoError(t, err)
	return session
}

func assertToken(t *testing.T, want string, session *signin.Session) {
	t.Helper()
	token, err := session.Token(t.Context())
	assert.NoError(t, err) //nolint:testifylint // It also runs on other goroutines.
	assert.Equal(t, want, token)
}

func TestLoginIsTheCodeFlowWithPKCE(t *testing.T) {
	p, server := listen()
	defer server.Close()
	session := logIn(t, signin.Config{Issuer: p.url, ClientID: clientID, RedirectURL: "example.fire:/done"})
	assert.EqualValues(t, user, session.User())
	assertToken(t, "access-1", session)
	assert.NotContains(t, fmt.Sprintf("%v %+v", session, session), "access-1")

	server.Close()
	for _, random := range []string{"state", "nonce", "code_challenge"} {
		assert.GreaterOrEqual(t, len(p.request.Get(random)), 22, random)
		p.request.Del(random)
	}
	assert.Equal(t, url.Values{
		"response_type": {"code"}, "client_id": {clientID}, "redirect_uri": {"example.fire:/done"},
		"code_challenge_method": {"S256"}, "acr_values": {"3gpp:acr:password"},
		"scope": {"openid 3gpp:mc:ptt_service 3gpp:mc:ptt_key_management_service 3gpp:mc:ptt_config_management_service 3gpp:mc:ptt_group_management_service"},
	}, p.request)
}

func TestAWrongPasswordIsPostedOnce(t *testing.T) {
	p, config := inMemory()
	_, err := signin.LoginWithPassword(t.Context(), config, "unit7", "wrong")
	require.ErrorIs(t, err, signin.ErrLoginNeeded)
	assert.Equal(t, 1, p.posts)
}

func TestABadLoginSaysWhy(t *testing.T) {
	for cause, spoil := range map[string]func(*provider, *signin.Config){
		"ClientID is empty":             func(_ *provider, c *signin.Config) { c.ClientID = "" },
		"TokenURL: http: would send":    func(_ *provider, c *signin.Config) { c.TokenURL = "http://id.fire.example/token" },
		"login page answers HTTP 404":   func(_ *provider, c *signin.Config) { c.AuthURL += "x" },
		"has no form":                   func(p *provider, c *signin.Config) { c.AuthURL = p.url + "/keys" },
		"leads to another server":       func(p *provider, _ *signin.Config) { p.action = "https://other.example/login" },
		"token endpoint answers HTTP 5": func(p *provider, _ *signin.Config) { p.outage = http.StatusBadGateway },
		"its nonce differs":             func(p *provider, _ *signin.Config) { p.claims["nonce"] = "old" },
		"expected audience":             func(p *provider, _ *signin.Config) { p.claims["aud"] = "another app" },
		"check this device's clock":     func(p *provider, _ *signin.Config) { p.claims["exp"] = 1 },
		"claim mcptt_id: URI is empty":  func(p *provider, _ *signin.Config) { delete(p.claims, "mcptt_id") },
		"failed to verify signature": func(p *provider, c *signin.Config) {
			c.Issuer, p.signing = p.url, ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, 32))
		},
	} {
		p, config := inMemory()
		spoil(p, &config)
		_, err := signin.LoginWithPassword(t.Context(), config, "unit7", password)
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "the-code")
	}
}

func TestTheRedirectMustAnswerThisLogin(t *testing.T) {
	for cause, query := range map[string]string{
		"its state differs": "?code=the-code&state=x", `"access_denied"`: "?error=access_denied&state=", "has no code": "?state=",
	} {
		_, config := inMemory()
		_, err := signin.Login(t.Context(), config, func(_ context.Context, address string) (string, error) {
			page, err := url.Parse(address)
			return page.Query().Get("redirect_uri") + query + page.Query().Get("state"), err
		})
		require.ErrorContains(t, err, cause)
	}
}

func TestATokenIsRefreshedOnceAheadOfItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, config := inMemory()
		session := logIn(t, config)
		p.delay = time.Millisecond
		time.Sleep(44 * time.Minute)
		assertToken(t, "access-1", session)
		time.Sleep(2 * time.Minute)
		var callers sync.WaitGroup
		for range 5 {
			callers.Go(func() { assertToken(t, "access-2", session) })
		}
		callers.Wait()
		require.NoError(t, session.Refresh(t.Context()))
		assertToken(t, "access-3", session)
	})
}

func TestAGoodTokenOutlastsItsProvider(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, config := inMemory()
		session := logIn(t, config)
		p.outage = http.StatusServiceUnavailable
		time.Sleep(59 * time.Minute)
		assertToken(t, "access-1", session)
		time.Sleep(time.Minute)
		_, err := session.Token(t.Context())
		require.EqualError(t, err, `refresh the access token: the token endpoint answers HTTP 503 ""`)
		p.outage = 0
		assertToken(t, "access-2", session)

		// The answer to a refresh that nobody waits for any more still counts.
		p.delay = 5 * time.Second
		time.Sleep(50 * time.Minute)
		assertToken(t, "access-2", session)
		time.Sleep(p.delay)
		assertToken(t, "access-3", session)
	})
}

func TestTheEndOfASessionAsksForALogin(t *testing.T) {
	for _, renewable := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			p, config := inMemory()
			p.noRenewal = !renewable
			session := logIn(t, config)
			p.issued = 100
			time.Sleep(time.Hour)
			_, err := session.Token(t.Context())
			require.ErrorIs(t, err, signin.ErrLoginNeeded)
			assert.NotContains(t, err.Error(), "refresh-1")
		})
	}
}

func TestResumeNeedsNoProvider(t *testing.T) {
	p, config := inMemory()
	var saved []byte
	config.Save = func(session []byte) { saved = session }
	require.NoError(t, logIn(t, config).Refresh(t.Context()))

	p.outage = http.StatusServiceUnavailable
	session, err := signin.Resume(config, saved)
	require.NoError(t, err)
	assert.EqualValues(t, user, session.User())
	assertToken(t, "access-2", session)
	p.outage = 0
	require.NoError(t, session.Refresh(t.Context()))

	for _, bad := range [][]byte{nil, saved[:20], []byte("{}"), bytes.ReplaceAll(saved, []byte("id.fire"), []byte("id.other"))} {
		_, err = signin.Resume(config, bad)
		require.ErrorIs(t, err, signin.ErrLoginNeeded)
	}
}
