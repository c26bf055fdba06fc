package connect

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/mcptt/signin"
	"github.com/mcptt-go/sdk/profile"
)

// Security holds the flags for a network with sign-in and key management.
type Security struct {
	Initial, KMS, ClientID, RedirectURL, SecretsDir string
}

// Register adds these flags to set.
func (s *Security) Register(set *flag.FlagSet) {
	set.StringVar(&s.Initial, "initial", "", "a `FILE` with the UE initial configuration (TS 24.484): the defaults of -server, -psi, -xcap and -kms")
	set.StringVar(&s.KMS, "kms", "", "the key management server's `URL`, which turns on encrypted and signed XML")
	set.StringVar(&s.ClientID, "oidc-client", "", "the `NAME` under which the identity provider knows the app, if -initial lacks it")
	set.StringVar(&s.RedirectURL, "oidc-redirect", "", "the redirect `URL` that is registered under that name")
	set.StringVar(&s.SecretsDir, "secrets-dir", "", "keep the session and the keys in this `DIR`, unencrypted, so that a restart needs neither server")
}

// withInitial returns the flags with the operator's addresses in place of those not given.
func (f Flags) withInitial() (*Flags, *profile.InitialConfig, error) {
	initial, err := load("-initial", f.Initial, profile.ParseInitialConfig)
	if initial != nil {
		f.Server, f.PSI, f.XCAP = cmp.Or(f.Server, initial.Server), cmp.Or(f.PSI, string(initial.PSI)), cmp.Or(f.XCAP, initial.XCAPRoot)
		if initial.Protected {
			f.KMS = cmp.Or(f.KMS, initial.KMS)
		}
	}
	return &f, initial, err
}

// httpClient trusts what -ca names. It is nil, for the default, without that flag.
func httpClient(config *mcptt.Config) *http.Client {
	if config.TLS == nil {
		return nil
	}
	return &http.Client{Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: config.TLS.Clone(), DisableKeepAlives: true}}
}

// signIn sets the token, and the account's user unless that was given.
func (s *Security) signIn(account *Account, initial *profile.InitialConfig, config *mcptt.Config) (err error) {
	if account.Login == "" {
		return nil
	}
	if initial == nil {
		return fmt.Errorf("%s needs -initial, which names the identity provider", account.flag("login"))
	}
	saved, save := s.secret("session", account.Login)
	l := &login{name: strings.TrimSpace(account.Login), password: account.secret("LOGIN_PASSWORD"), config: signin.Config{
		AuthURL: initial.AuthURL, TokenURL: initial.TokenURL, ClientID: cmp.Or(s.ClientID, initial.ClientID),
		RedirectURL: s.RedirectURL, HTTPClient: httpClient(config), Save: func(session []byte) { warn(save(session)) },
	}}
	if l.session, err = signin.Resume(l.config, saved); err != nil {
		if err := l.logIn(context.Background()); err != nil {
			return fmt.Errorf("%s: %w", account.flag("login"), err)
		}
	}
	account.User, config.Token = cmp.Or(account.User, string(l.session.User())), l.token
	return nil
}

// login is a session that starts anew when the provider ends it.
type login struct {
	config signin.Config
	name   string

	mu       sync.Mutex
	password string
	session  *signin.Session
}

func (l *login) logIn(ctx context.Context) error {
	if l.password == "" {
		return fmt.Errorf("there is no good password in MCPTT_LOGIN_PASSWORD: %w", signin.ErrLoginNeeded)
	}
	session, err := signin.LoginWithPassword(ctx, l.config, l.name, l.password)
	switch {
	case err == nil:
		l.session = session
	case errors.Is(err, signin.ErrLoginNeeded):
		l.password = "" // Further tries could lock the account.
	}
	return err
}

func (l *login) token(ctx context.Context) (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	token, err := l.session.Token(ctx)
	if !errors.Is(err, signin.ErrLoginNeeded) {
		return token, err
	}
	if err := l.logIn(ctx); err != nil {
		return "", err
	}
	return l.session.Token(ctx)
}

// fetchKeys gives config a source of keys, unless it has a ready key.
func (s *Security) fetchKeys(config *mcptt.Config, acceptUnsigned bool) error {
	if s.KMS == "" || config.Protection != nil {
		return nil
	}
	if config.Token == nil {
		return errors.New("the key management server needs an access token: give -login, or MCPTT_TOKEN")
	}
	saved, save := s.secret("keys", string(config.User))
	source, err := keys.NewSource(keys.Config{
		User: config.User, URL: strings.TrimSpace(s.KMS), Token: config.Token, HTTPClient: httpClient(config),
		Saved: saved, Save: save, Problem: warn,
	})
	if err != nil {
		return fmt.Errorf("-kms: %w", err)
	}
	config.Protection = &mcptt.Protection{Source: source, AcceptUnsigned: acceptUnsigned}
	return nil
}

// Release ends the fetching of keys that [Flags.ConfigFor] may have started.
func Release(config mcptt.Config) {
	if config.Protection == nil {
		return
	}
	if source, ok := config.Protection.Source.(*keys.Source); ok {
		source.Close()
	}
}

// secret returns what -secrets-dir holds of a kind for its owner, and how to replace it.
func (s *Security) secret(kind, owner string) (saved []byte, save func([]byte) error) {
	if s.SecretsDir == "" {
		return nil, func([]byte) error { return nil }
	}
	path := filepath.Join(s.SecretsDir, kind+"-"+url.QueryEscape(owner)+".json")
	saved, _ = os.ReadFile(path) // What cannot be read is fetched anew.
	return saved, func(content []byte) error {
		if err := os.MkdirAll(s.SecretsDir, 0o700); err != nil {
			return err
		}
		return ReplaceFile(path, content)
	}
}

// ReplaceFile writes a file whole or not at all, for its owner's eyes only.
func ReplaceFile(path string, content []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// warn writes to standard error.
func warn(err error) {
	if err != nil {
		log.Print(err)
	}
}
