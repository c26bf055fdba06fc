package mobile

import (
	"context"
	"errors"
	"net/http"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Protection has the client encrypt and sign its XML. Set either Key or KMS. A field
// without a comment is as in [mcptt.Protection].
type Protection struct {
	// Key is a ready client-server key: its ID, a colon and the key, both in hex.
	Key string
	// KMS is the URL of the key management server. It needs Config.Tokens, and is
	// verified with Config.RootsPEM.
	KMS string
	// ServerIdentity is the server's security identity, where that is not its PSI.
	ServerIdentity string
	// KeyStore lets an alert after a restart do without the KMS. SavedKeys is what it
	// was last given.
	KeyStore  KeyStore
	SavedKeys []byte

	AllowClear, AcceptUnsigned bool
}

// NewProtection returns an empty Protection.
func NewProtection() *Protection { return &Protection{} }

// KeyStore keeps the user's identity keys, which are as secret as a password.
type KeyStore interface {
	Save(keys []byte) error
}

// protect sets config.Protection. It returns the source of keys to close, if there is one.
func (p *Protection) protect(config *mcptt.Config, problem func(error)) (*keys.Source, error) {
	if p == nil {
		return nil, nil
	}
	config.Protection = &mcptt.Protection{AllowClear: p.AllowClear, AcceptUnsigned: p.AcceptUnsigned}
	if (p.Key == "") == (p.KMS == "") {
		return nil, &mcptt.FieldError{Field: "Config.Protection", Err: errors.New("needs either Key or KMS")}
	}
	if p.Key != "" {
		key, err := xmlbody.ParseKey(p.Key)
		if err != nil {
			return nil, &mcptt.FieldError{Field: "Config.Protection.Key", Err: err}
		}
		config.Protection.Key = &key
		return nil, nil
	}
	source, err := keys.NewSource(p.keysConfig(config, problem))
	if err != nil {
		return nil, &mcptt.FieldError{Field: "Config.Protection.KMS", Err: err}
	}
	config.Protection.Source = source
	return source, nil
}

func (p *Protection) keysConfig(config *mcptt.Config, problem func(error)) keys.Config {
	settings := keys.Config{
		User: config.User, URL: p.KMS, Token: interruptible(config.Token), ServerIdentity: mcptt.URI(p.ServerIdentity),
		Saved: p.SavedKeys, Problem: problem,
	}
	if config.TLS != nil {
		settings.HTTPClient = httpClient(config)
	}
	if p.KeyStore != nil {
		settings.Save = p.KeyStore.Save
	}
	return settings
}

// interruptible keeps a TokenSource, which is told of no context, from holding up Close.
func interruptible(token func(context.Context) (string, error)) func(context.Context) (string, error) {
	if token == nil {
		return nil
	}
	return func(ctx context.Context) (string, error) {
		return app.Detached(ctx, new(app.Workers), func() (string, error) { return token(ctx) }, nil)
	}
}

func httpClient(config *mcptt.Config) *http.Client {
	return &http.Client{Transport: &http.Transport{TLSClientConfig: config.TLS.Clone(), DisableKeepAlives: true}}
}
