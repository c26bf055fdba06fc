// Package signin gets the access token of an MCPTT user by OpenID Connect: the code
// flow with PKCE, as TS 33.180 annex B and TS 24.482 6.2.1 profile it.
//
// [Login] has the app show the provider's page, and [LoginWithPassword] fills in its
// form for a program with no browser. Both give a [Session], whose User and Token are
// the fields of those names in the configurations of packages mcptt and keys. The
// addresses usually come from the operator's [profile.InitialConfig].
//
// An app that sets Config.Save can [Resume] after a restart, with no login and no
// request. No error of this package holds a token or a password.
package signin

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/mcptt-go/sdk/internal/web"
	"github.com/mcptt-go/sdk/xmlbody"
)

// ErrLoginNeeded says that the provider refused the login or has ended the session.
// Trying again does not help until the user logs in anew.
var ErrLoginNeeded = errors.New("the user must log in")

var scopes = []string{
	oidc.ScopeOpenID, "3gpp:mc:ptt_service", "3gpp:mc:ptt_key_management_service",
	"3gpp:mc:ptt_config_management_service", "3gpp:mc:ptt_group_management_service",
}

// Config describes the provider, which is the identity management server, and the app.
type Config struct {
	// AuthURL and TokenURL are the provider's endpoints. They use https, except on
	// a loopback address.
	AuthURL, TokenURL string
	// Issuer, if set, is the provider's URL. Endpoints left empty are then discovered,
	// and the ID token must be signed with one of its keys. Without it, TLS to
	// TokenURL vouches for the token (OpenID Connect Core 3.1.3.7).
	Issuer string
	// ClientID is the name under which the provider knows the app. Most apps have no
	// ClientSecret.
	ClientID, ClientSecret string
	// RedirectURL is the one registered for the app. This package neither listens at
	// it nor fetches it. The default is "http://127.0.0.1/signed-in".
	RedirectURL string
	// Scopes replace the default: openid, and those of the MCPTT service and of its
	// key, configuration and group management.
	Scopes []string
	// HTTPClient makes the requests.
	HTTPClient *http.Client
	// Save, if set, gets what [Resume] needs whenever that changes. It holds the
	// tokens, so keep it as secret as a password. It must not call the Session.
	Save func(session []byte)
}

// Login signs the user in. The function show opens address in a browser or a web view,
// and returns the whole URL to which the provider sends it in the end, which begins
// with RedirectURL.
func Login(ctx context.Context, config Config, show func(ctx context.Context, address string) (redirect string, err error)) (*Session, error) {
	session, err := login(ctx, config.withDefaults(), show)
	if web.OutOfDate(err) {
		return nil, fmt.Errorf("sign in: check this device's clock: %w", err)
	}
	if err != nil {
		return nil, fmt.Errorf("sign in: %w", err)
	}
	return session, nil
}

func login(ctx context.Context, config Config, show func(context.Context, string) (string, error)) (*Session, error) {
	ctx = oidc.ClientContext(ctx, config.HTTPClient)
	idTokens, err := config.discover(ctx)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(checkURL("AuthURL", config.AuthURL), config.check()); err != nil {
		return nil, err
	}
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	redirect, err := show(ctx, config.oauth().AuthCodeURL(state,
		oauth2.S256ChallengeOption(verifier), oidc.Nonce(nonce), oauth2.SetAuthURLParam("acr_values", "3gpp:acr:password")))
	if err != nil {
		return nil, err
	}
	code, err := codeIn(redirect, state)
	if err != nil {
		return nil, err
	}
	token, err := config.oauth().Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if err != nil {
		return nil, tokenError(err)
	}
	user, err := userIn(ctx, idTokens, token, nonce)
	if err != nil {
		return nil, err
	}
	session := &Session{config: config, user: user}
	session.keep(token)
	return session, nil
}

func (c Config) withDefaults() Config {
	c.HTTPClient = web.Client(c.HTTPClient)
	c.RedirectURL = cmp.Or(c.RedirectURL, "http://127.0.0.1/signed-in")
	if len(c.Scopes) == 0 {
		c.Scopes = scopes
	}
	return c
}

func (c Config) check() error {
	if c.ClientID == "" {
		return errors.New("ClientID is empty: ask the operator under which name the provider knows the app")
	}
	return checkURL("TokenURL", c.TokenURL)
}

func checkURL(field, address string) error {
	if err := web.CheckURL(address); err != nil {
		return fmt.Errorf("%s: %w", field, err)
	}
	return nil
}

// discover completes the endpoints, and returns what checks the ID token.
func (c *Config) discover(ctx context.Context) (*oidc.IDTokenVerifier, error) {
	if c.Issuer == "" {
		return oidc.NewVerifier("", nil, &oidc.Config{
			ClientID: c.ClientID, SkipIssuerCheck: true, InsecureSkipSignatureCheck: true,
			SupportedSigningAlgs: strings.Fields("RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 HS256 HS384 HS512 EdDSA"),
		}), nil
	}
	if err := checkURL("Issuer", c.Issuer); err != nil {
		return nil, err
	}
	provider, err := oidc.NewProvider(ctx, c.Issuer)
	if err != nil {
		return nil, fmt.Errorf("discover the provider: %w", err)
	}
	c.AuthURL = cmp.Or(c.AuthURL, provider.Endpoint().AuthURL)
	c.TokenURL = cmp.Or(c.TokenURL, provider.Endpoint().TokenURL)
	return provider.Verifier(&oidc.Config{ClientID: c.ClientID}), nil
}

// oauth names the client in the form, as TS 33.180 B.4 asks.
func (c Config) oauth() *oauth2.Config {
	return &oauth2.Config{
		ClientID: c.ClientID, ClientSecret: c.ClientSecret, RedirectURL: c.RedirectURL, Scopes: c.Scopes,
		Endpoint: oauth2.Endpoint{AuthURL: c.AuthURL, TokenURL: c.TokenURL, AuthStyle: oauth2.AuthStyleInParams},
	}
}

func codeIn(redirect, state string) (string, error) {
	u, err := url.Parse(redirect)
	if err != nil {
		return "", errors.New("the redirect is not a URL")
	}
	switch query := u.Query(); {
	case query.Get("state") != state:
		return "", errors.New("the redirect answers another login: its state differs")
	case query.Has("error"):
		return "", fmt.Errorf("the provider says %.64q %.200q: %w", query.Get("error"), query.Get("error_description"), ErrLoginNeeded)
	case query.Get("code") == "":
		return "", errors.New("the redirect has no code")
	default:
		return query.Get("code"), nil
	}
}

// tokenError leaves out the provider's own words, which may quote a token.
func tokenError(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !ok:
		return err
	case refusal.ErrorCode == "invalid_grant":
		return fmt.Errorf("the provider has ended the session: %w", ErrLoginNeeded)
	}
	return fmt.Errorf("the token endpoint answers HTTP %d %.64q", refusal.Response.StatusCode, refusal.ErrorCode)
}

// userIn returns the MCPTT ID in the ID token (TS 33.180 B.2.1).
func userIn(ctx context.Context, verifier *oidc.IDTokenVerifier, token *oauth2.Token, nonce string) (xmlbody.URI, error) {
	raw, _ := token.Extra("id_token").(string)
	if raw == "" {
		return "", errors.New("the provider gave no ID token: the scopes must include openid")
	}
	id, err := verifier.Verify(ctx, raw)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return "", fmt.Errorf("check this device's clock, by which a new ID token is old: %w", err)
	}
	if err != nil {
		return "", fmt.Errorf("ID token: %w", err)
	}
	// 3GPP's profile has no nonce, so a provider may drop it. PKCE binds the code even so.
	if id.Nonce != "" && id.Nonce != nonce {
		return "", errors.New("the ID token answers another login: its nonce differs")
	}
	var claims struct {
		User xmlbody.URI `json:"mcptt_id"`
	}
	if err := id.Claims(&claims); err != nil {
		return "", fmt.Errorf("ID token: %w", err)
	}
	if err := claims.User.Validate(); err != nil {
		return "", fmt.Errorf("ID token: claim mcptt_id: %w", err)
	}
	return claims.User, nil
}
