package keys

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/web"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The causes of this package's errors, for [errors.Is]. Each says what to mend.
var (
	// ErrInvalidKey is a point off its curve, or a key that is not the user's.
	ErrInvalidKey = mikey.ErrInvalidKey
	// ErrExpired is a key or a certificate that is out of date, or revoked.
	ErrExpired = mikey.ErrExpired
	// ErrClock is a difference of more than five minutes from a server's clock.
	ErrClock = mikey.ErrClock
	// ErrNotAuthentic is a message that is forged, changed, replayed or for someone else.
	ErrNotAuthentic = mikey.ErrNotAuthentic
	// ErrToken is an access token that the KMS refuses.
	ErrToken = profile.ErrToken
)

// Config describes a user and the KMS. User and URL are required, and so is Token or
// Transport. The zero value of every other field works.
type Config struct {
	// User is the MCPTT ID, spelt as the KMS spells it.
	User xmlbody.URI
	// URL is that of the KMS, such as "https://kms.fire.example". It uses https, except
	// on a loopback address.
	URL string
	// Token returns a current access token.
	Token func(context.Context) (string, error)
	// Transport is for a KMS that shares transport keys with the device.
	Transport *TransportKeys
	// HTTPClient makes the requests. No redirect is followed.
	HTTPClient *http.Client

	// ServerIdentity is the MCPTT server's domain security identifier (TS 33.180 5.4),
	// where that is not its public service identity.
	ServerIdentity xmlbody.URI
	// Binary uploads keys in binary, for a server that does not read base64.
	Binary bool

	// Vault holds the user's secret keys. By default they are in memory.
	Vault Vault
	// Save gets the user's keys whenever they change. Without a Vault they are in clear,
	// so keep them as secret as a password, and apart from the client's Store.
	Save func(keys []byte) error
	// Saved is what Save last got. If it cannot be used, that is a Problem, and the
	// keys are fetched anew.
	Saved []byte
	// Problem is told of what goes wrong in the background, such as a wrong clock, or a
	// KMS that is down while the keys at hand still serve. Like Save, it runs on the
	// Source's own goroutine, and must not wait for the Source.
	Problem func(error)
}

// TransportKeys sign the exchange with the KMS, and encrypt the keys in it, inside
// TLS (TS 33.180 D.1).
type TransportKeys struct {
	// KMS is the name of the KMS in its certificate. The default is the host of the URL.
	KMS string
	// Transport is the TrK.
	Transport TransportKey
	// Integrity is the InK. Without one, Transport also signs.
	Integrity TransportKey
}

// TransportKey is a key that the device has been given beforehand. It prints, and is
// logged, without its secret.
type TransportKey struct {
	ID     uint32
	Secret [32]byte `json:"-"`
}

// Format writes the ID alone, whatever the verb.
func (k TransportKey) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key %08x", k.ID) }

func (c Config) validate() error {
	if err := c.User.Validate(); err != nil {
		return fmt.Errorf("field User: %w", err)
	}
	if err := web.CheckURL(c.URL); err != nil {
		return fmt.Errorf("field URL: %w", err)
	}
	if err := c.ServerIdentity.Validate(); c.ServerIdentity != "" && err != nil {
		return fmt.Errorf("field ServerIdentity: %w", err)
	}
	switch {
	case c.Token == nil && c.Transport == nil:
		return errors.New("the KMS needs Token or Transport to know the user")
	case c.Transport != nil && c.Transport.Transport.Secret == [32]byte{}:
		return errors.New("field Transport has no transport key")
	}
	return nil
}
