// Package kms is a key management server for tests (TS 33.180 annex D). Since it can
// issue anyone's keys, it also plays the MCPTT server's part in passing a client-server key.
package kms

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"sync"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/kmsdoc"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Options describe a server. It needs Authorise or Transport, to know its users by.
type Options struct {
	// Authorise returns the user whose access token this is.
	Authorise func(token string) (user xmlbody.URI, ok bool)
	// Transport, if set, are the transport keys of the only user, who must use them.
	Transport *kmsdoc.Transport
	// Period is the length of a key period: 30 days by default.
	Period time.Duration
	// Form is that of the UID in the mathematics.
	Form mikey.Form
	// Now is the server's clock: the system's by default.
	Now func() time.Time
}

// Server is an [net/http.Handler], safe for concurrent use.
type Server struct {
	options Options
	domain  mikey.Domain
	master  [eccsi.ScalarSize]byte // z of RFC 6508
	ksak    [eccsi.ScalarSize]byte

	mu     sync.Mutex
	issued map[mikey.UID]mikey.UserKeys
}

// New returns a server with master keys of its own.
func New(options Options) *Server {
	if options.Now == nil {
		options.Now = time.Now
	}
	s := &Server{options: options, issued: map[mikey.UID]mikey.UserKeys{}}
	_, _ = rand.Read(s.master[:]) // It never fails.
	_, _ = rand.Read(s.ksak[:])
	s.domain = mikey.Domain{
		URI: "kms.example", PeriodLength: int64(cmp.Or(options.Period, 30*24*time.Hour) / time.Second),
		PubEncKey: sakke.PublicKey(s.master[:]), PubAuthKey: eccsi.KPAK(s.ksak), Form: options.Form,
	}
	return s
}

// Domain returns the content of the server's certificate.
func (s *Server) Domain() mikey.Domain { return s.domain }

// Keys returns those of an identity for the key period of t.
func (s *Server) Keys(identity xmlbody.URI, t time.Time) mikey.UserKeys {
	uid := s.uid(identity, t)
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.issued[uid]; !known {
		id := s.domain.Form.Of(uid)
		signing, _ := eccsi.IssueKey(rand.Reader, s.ksak, id) // Only its reader could fail.
		s.issued[uid] = mikey.UserKeys{RSK: sakke.IssueKey(s.master[:], id), SSK: signing.SSK, PVT: signing.PVT}
	}
	return s.issued[uid]
}

func (s *Server) uid(identity xmlbody.URI, t time.Time) mikey.UID {
	return s.domain.UID(string(identity), s.domain.PeriodAt(t))
}

// OpenUpload returns the client-server key that user has sent to the MCPTT server psi.
// With an empty user, it takes the one that the message names, and returns that.
func (s *Server) OpenUpload(user, psi xmlbody.URI, body []byte) (xmlbody.URI, xmlbody.Key, error) {
	message, err := mikey.Parse(body)
	if err != nil {
		return "", xmlbody.Key{}, err
	}
	if !mikey.IsClientServerKey(message.KeyID) {
		return "", xmlbody.Key{}, fmt.Errorf("key %08x is not a client-server key", message.KeyID)
	}
	user = cmp.Or(user, xmlbody.URI(message.Sender()))
	upload := mikey.Transfer{Domain: s.domain, From: string(user), To: string(psi), Now: s.options.Now()}
	if err := upload.Verify(message); err != nil {
		return "", xmlbody.Key{}, err
	}
	key, err := upload.Open(message, func(data []byte) ([sakke.SecretSize]byte, error) {
		return sakke.Decapsulate(s.domain.PubEncKey, s.domain.Form.Of(s.uid(psi, message.Time)), s.Keys(psi, message.Time).RSK, data)
	})
	return user, key, err
}

// NewDownload returns a new client-server key, and the application/mikey body, in
// base64, in which the MCPTT server psi sends it to user.
func (s *Server) NewDownload(psi, user xmlbody.URI) (xmlbody.Key, []byte, error) {
	key, now := mikey.NewClientServerKey(), s.options.Now()
	download := mikey.Transfer{Domain: s.domain, From: string(psi), To: string(user), Now: now}
	body, err := download.Seal(key, func(message []byte) ([]byte, error) {
		keys := s.Keys(psi, now)
		return eccsi.Sign(rand.Reader, s.domain.PubAuthKey, s.domain.Form.Of(s.uid(psi, now)), eccsi.Key{SSK: keys.SSK, PVT: keys.PVT}, message)
	})
	return key, base64.StdEncoding.AppendEncode(nil, body), err
}
