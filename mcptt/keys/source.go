package keys

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/xmlbody"
)

// rememberedKeys bounds the IDs kept to know a replay by. Its time betrays an older one.
const rememberedKeys = 256

var errClosed = errors.New("the source of keys is closed")

// Source holds one user's identity keys, and keeps them current. It is safe for
// concurrent use.
type Source struct {
	config Config
	kms    *kms
	stop   context.CancelFunc
	wanted chan struct{} // asks for a fetch now
	done   chan struct{} // closed when the fetching has ended

	mu      sync.Mutex
	ring    ring
	skew    time.Duration // what a wrong clock lacks of the KMS's
	fetches int           // those that have ended
	failure error         // of the last fetch
	changed chan struct{} // closed and replaced when any of these changes
	used    []uint32      // the IDs of client-server keys, the newest last
}

// NewSource validates config, and fetches keys in the background until [Source.Close].
// It works while the KMS is out of reach.
func NewSource(config Config) (*Source, error) {
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("keys: %w", err)
	}
	if config.Vault == nil {
		config.Vault = softwareVault{}
	}
	s := &Source{
		config: config, kms: newKMS(config),
		wanted: make(chan struct{}, 1), done: make(chan struct{}), changed: make(chan struct{}),
	}
	var unusable error
	if len(config.Saved) > 0 {
		s.ring, unusable = restore(config)
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	go func() {
		defer close(s.done)
		s.report("the saved keys are not used", unusable)
		s.keepCurrent(ctx)
	}()
	return s, nil
}

// Close ends the fetching. Save and Problem are not called after it.
func (s *Source) Close() {
	s.stop()
	<-s.done
}

// String keeps the keys out of logs.
func (s *Source) String() string { return "keys of " + string(s.config.User) }

// NewKey makes a client-server key, and the application/mikey body that uploads it to
// the server with this public service identity (TS 33.180 5.4). The body is good for one
// service authorisation, within five minutes. NewKey waits for the KMS only if it has
// no keys for the present period.
func (s *Source) NewKey(ctx context.Context, server xmlbody.URI) (key xmlbody.Key, body []byte, _ error) {
	key, body, err := s.newKey(ctx, s.identityOf(server))
	if err != nil {
		return xmlbody.Key{}, nil, fmt.Errorf("make a client-server key: %w", err)
	}
	if !s.config.Binary {
		body = base64.StdEncoding.AppendEncode(nil, body)
	}
	return key, body, nil
}

func (s *Source) newKey(ctx context.Context, server xmlbody.URI) (xmlbody.Key, []byte, error) {
	if err := server.Validate(); err != nil {
		return xmlbody.Key{}, nil, fmt.Errorf("server: %w", err)
	}
	held, now, err := s.await(ctx)
	if err != nil {
		return xmlbody.Key{}, nil, err
	}
	key := mikey.NewClientServerKey()
	upload := mikey.Transfer{Domain: held.Domain, From: string(s.config.User), To: string(server), Now: now}
	body, err := upload.Seal(key, func(message []byte) ([]byte, error) {
		return s.config.Vault.Sign(held.handleAt(now), message)
	})
	if err != nil {
		return xmlbody.Key{}, nil, err
	}
	return key, body, s.use(key.ID)
}

// OpenKey returns the client-server key with which that server replaces the one in
// use (TS 33.180 5.8). The body may be binary or base64.
func (s *Source) OpenKey(ctx context.Context, server xmlbody.URI, body []byte) (xmlbody.Key, error) {
	key, err := s.openKey(ctx, s.identityOf(server), body)
	if err != nil {
		return xmlbody.Key{}, fmt.Errorf("open the server's key: %w", err)
	}
	return key, nil
}

func (s *Source) openKey(ctx context.Context, server xmlbody.URI, body []byte) (xmlbody.Key, error) {
	message, err := mikey.Parse(body)
	if err != nil {
		return xmlbody.Key{}, err
	}
	if !mikey.IsClientServerKey(message.KeyID) {
		return xmlbody.Key{}, fmt.Errorf("key %08x is not a client-server key", message.KeyID)
	}
	held, now, err := s.await(ctx)
	if err != nil {
		return xmlbody.Key{}, err
	}
	download := mikey.Transfer{Domain: held.Domain, From: string(server), To: string(s.config.User), Now: now}
	if err := download.Verify(message); err != nil {
		return xmlbody.Key{}, err
	}
	handle := held.handleAt(message.Time)
	if handle == nil {
		return xmlbody.Key{}, fmt.Errorf("it is for a key period whose keys are not at hand: %w", ErrExpired)
	}
	key, err := download.Open(message, func(data []byte) ([16]byte, error) { return s.config.Vault.Decapsulate(handle, data) })
	if err != nil {
		return xmlbody.Key{}, err
	}
	return key, s.use(key.ID)
}

func (s *Source) identityOf(server xmlbody.URI) xmlbody.URI {
	if s.config.ServerIdentity != "" {
		return s.config.ServerIdentity
	}
	return server
}

// use refuses to go back to a key that has been replaced. The newest may come again,
// from a server that missed our answer.
func (s *Source) use(id uint32) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch i := slices.Index(s.used, id); {
	case i < 0:
		s.used = append(s.used[max(0, len(s.used)+1-rememberedKeys):], id)
	case i < len(s.used)-1:
		return fmt.Errorf("key %08x has been replaced, so this is a replay: %w", id, ErrNotAuthentic)
	}
	return nil
}

// await returns a ring with keys for the present, and the time. Without such keys it
// waits for one fetch.
func (s *Source) await(ctx context.Context) (ring, time.Time, error) {
	s.mu.Lock()
	before := s.fetches
	s.mu.Unlock()
	for {
		s.mu.Lock()
		held, now, fetched, failure, changed := s.ring, time.Now().Add(s.skew), s.fetches > before, s.failure, s.changed
		s.mu.Unlock()
		switch {
		case held.handleAt(now) != nil:
			return held, now, nil
		case fetched && failure != nil:
			return ring{}, now, held.explain(now, failure)
		}
		select {
		case s.wanted <- struct{}{}:
		default:
		}
		select {
		case <-changed:
		case <-s.done:
			return ring{}, now, errClosed
		case <-ctx.Done():
			return ring{}, now, held.explain(now, fmt.Errorf("wait for the KMS: %w", ctx.Err()))
		}
	}
}

// change applies f, and wakes those who await keys.
func (s *Source) change(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Source) report(what string, err error) {
	if err != nil && s.config.Problem != nil {
		s.config.Problem(fmt.Errorf("%s: %w", what, err))
	}
}
