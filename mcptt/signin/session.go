package signin

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	savedFormat = 1
	// patience is how long a token that is still good waits for its successor.
	patience = time.Second
	// unknownLifetime is how long a token is used whose provider does not say.
	unknownLifetime = 5 * time.Minute
)

// Session is a user who has signed in. It is safe for concurrent use.
type Session struct {
	config Config
	user   xmlbody.URI

	mu      sync.Mutex
	tokens  tokens
	renewal *renewal // nil unless one is under way
}

type tokens struct {
	Access  string    `json:"access"`
	Refresh string    `json:"refresh,omitzero"`
	RenewAt time.Time `json:"renewAt"`
	Expiry  time.Time `json:"expiry,omitzero"`
}

func (t tokens) expired() bool { return !t.Expiry.IsZero() && !time.Now().Before(t.Expiry) }

type renewal struct {
	done chan struct{}
	err  error
}

type saved struct {
	Format   int         `json:"format"`
	User     xmlbody.URI `json:"user"`
	TokenURL string      `json:"tokenURL"`
	Tokens   tokens      `json:"tokens"`
}

// Resume returns the session that Config.Save last got. It makes no request. If session
// is empty, damaged or of another provider, the error matches [ErrLoginNeeded].
func Resume(config Config, session []byte) (*Session, error) {
	var s saved
	if json.Unmarshal(session, &s) != nil || s.Format != savedFormat || s.User.Validate() != nil || s.Tokens.Access == "" {
		return nil, fmt.Errorf("the saved session cannot be read: %w", ErrLoginNeeded)
	}
	config.TokenURL = cmp.Or(config.TokenURL, s.TokenURL)
	if config.TokenURL != s.TokenURL {
		return nil, fmt.Errorf("the saved session is with another provider: %w", ErrLoginNeeded)
	}
	if err := config.check(); err != nil {
		return nil, err
	}
	return &Session{config: config.withDefaults(), user: s.User, tokens: s.Tokens}, nil
}

// User returns the user's MCPTT ID.
func (s *Session) User() xmlbody.URI { return s.user }

// String keeps the tokens out of logs.
func (s *Session) String() string { return "session of " + string(s.user) }

// Token returns a current access token. After three quarters of its life it asks for
// a new one, but a provider that is slow or down never withholds one that is still good.
func (s *Session) Token(ctx context.Context) (string, error) {
	held := s.held()
	if time.Now().Before(held.RenewAt) {
		return held.Access, nil
	}
	if !held.expired() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	err := s.Refresh(ctx)
	if held = s.held(); err != nil && held.expired() {
		return "", err
	}
	return held.Access, nil
}

// Refresh replaces the access token now, as when a server has refused it early.
func (s *Session) Refresh(ctx context.Context) error {
	s.mu.Lock()
	if s.renewal == nil {
		s.renewal = &renewal{done: make(chan struct{})}
		// It outlives ctx, since the provider may have spent the refresh token by then.
		go s.renew(context.WithoutCancel(ctx), s.renewal)
	}
	r := s.renewal
	s.mu.Unlock()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("refresh the access token: %w", ctx.Err())
	}
}

func (s *Session) renew(ctx context.Context, r *renewal) {
	if err := s.exchange(ctx); err != nil {
		r.err = fmt.Errorf("refresh the access token: %w", err)
	}
	s.mu.Lock()
	s.renewal = nil
	s.mu.Unlock()
	close(r.done)
}

func (s *Session) exchange(ctx context.Context) error {
	refresh := s.held().Refresh
	if refresh == "" {
		return fmt.Errorf("the provider gave no refresh token: %w", ErrLoginNeeded)
	}
	token, err := s.config.oauth().TokenSource(oidc.ClientContext(ctx, s.config.HTTPClient), &oauth2.Token{RefreshToken: refresh}).Token()
	if err != nil {
		return tokenError(err)
	}
	s.keep(token)
	return nil
}

func (s *Session) held() tokens {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tokens
}

// keep goes by the wall clock, since the monotonic one stops while a device sleeps.
func (s *Session) keep(token *oauth2.Token) {
	now := time.Now().Round(0)
	t := tokens{Access: token.AccessToken, Refresh: token.RefreshToken, RenewAt: now.Add(unknownLifetime), Expiry: token.Expiry.Round(0)}
	if !t.Expiry.IsZero() {
		t.RenewAt = now.Add(t.Expiry.Sub(now) / 4 * 3)
	}
	s.mu.Lock()
	s.tokens = t
	s.mu.Unlock()
	if s.config.Save != nil {
		session, _ := json.Marshal(saved{savedFormat, s.user, s.config.TokenURL, t}) // Strings and near times always encode.
		s.config.Save(session)
	}
}
