package join

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	keyLimit = 10 * time.Second
	// replacedKeyLife lets a request that left before a change of key, and its answer, be opened.
	replacedKeyLife = 2 * wire.TransactionLimit
)

var (
	errEmptyKey    = errors.New("the source gave an empty one")
	errNotUploaded = fmt.Errorf("%w: the server has not taken one yet", wire.ErrNoKey)
	errNoSource    = errors.New("the client has a ready key, and nothing to open another with")
	errOpening     = errors.New("the one before it is still being opened")
)

// KeySource is mcptt.KeySource.
type KeySource interface {
	NewKey(ctx context.Context, server wire.URI) (key xmlbody.Key, mikey []byte, err error)
	OpenKey(ctx context.Context, server wire.URI, mikey []byte) (xmlbody.Key, error)
}

// Protection is mcptt.Protection with its defaults filled in, and the server to which keys go.
type Protection struct {
	Key                        *xmlbody.Key
	Source                     KeySource
	Server, Owner              wire.URI
	AllowClear, AcceptUnsigned bool
}

// keyring holds the client-server keys, and says how XML is protected with them (6.6).
// A nil one belongs to a user who has none.
//
// A key is offered to the server or by it, then current once both have it, and then
// replaced. Only the current key protects what is sent. All three open what arrives.
type keyring struct {
	source                     KeySource
	server, owner              wire.URI
	offered, current, replaced *xmlbody.Key
	expiry                     *app.Timer // of the replaced key
	doubtedAt                  time.Time
	allowClear, acceptUnsigned bool
	encrypt, sign              bool
	opening                    bool // a key that the server has sent
}

// Protect has the member protect its XML. Call it before the link is up.
func (m *Member) Protect(p Protection, service *profile.ServiceConfig) {
	m.keys = &keyring{
		source: p.Source, server: p.Server, owner: p.Owner, current: p.Key,
		allowClear: p.AllowClear, acceptUnsigned: p.AcceptUnsigned,
	}
	m.keys.follow(service)
}

// follow sets the switches. Both are on unless a service configuration says otherwise.
func (k *keyring) follow(service *profile.ServiceConfig) (changed bool) {
	encrypt, sign := service == nil || !service.NoConfidentiality, service == nil || !service.NoIntegrity
	changed = encrypt != k.encrypt || sign != k.sign
	k.encrypt, k.sign = encrypt, sign
	return changed
}

// ServiceConfigChanged takes the switches of protection. A join that has failed may have
// done so for want of them, and one that had no use for a key may need one now.
func (m *Member) ServiceConfigChanged(service *profile.ServiceConfig) {
	if m.keys == nil {
		return
	}
	changed := m.keys.follow(service)
	switch r := m.registration; {
	case !changed || r == nil:
	case !r.admitted():
		r.join()
	case m.keys.missing():
		r.stopTry()
		r.startOver()
	}
}

// missing reports whether XML is to be protected, and there is no key to do it with.
func (k *keyring) missing() bool { return k != nil && (k.encrypt || k.sign) && k.current == nil }

// blocks reports whether no XML may be sent.
func (k *keyring) blocks() bool { return k.missing() && !k.allowClear }

// uploads reports whether a service authorisation brings a new key.
func (k *keyring) uploads() bool { return k != nil && k.source != nil && (k.encrypt || k.sign) }

// protection is for the user's messages in general.
func (k *keyring) protection() *sipmsg.Protection {
	if k == nil {
		return nil
	}
	return k.protectionWith(k.current)
}

// protectionWith sends with a key. Without one it can only open, unless clear text is allowed.
func (k *keyring) protectionWith(key *xmlbody.Key) *sipmsg.Protection {
	p := &sipmsg.Protection{User: k.owner, Encrypt: k.encrypt, Sign: k.sign, AcceptUnsigned: k.acceptUnsigned}
	if key != nil {
		p.Key = *key
	} else if k.allowClear {
		p.Encrypt, p.Sign = false, false
	}
	for _, other := range []*xmlbody.Key{k.offered, k.replaced} {
		if other != nil {
			p.Others = append(p.Others, *other)
		}
	}
	return p
}

// adopt makes a key, or the lack of one, current.
func (l *line) adopt(key *xmlbody.Key) {
	k := l.keys
	if k.offered == key {
		k.offered = nil
	}
	k.current, k.replaced = key, k.current
	k.expiry.Stop()
	if k.replaced != nil {
		k.expiry = l.loop.After(replacedKeyLife, func() { k.replaced = nil })
	}
}

// Open verifies and decrypts a request in place. Call it once, before the request is read.
//
// A failure may mean that the server holds another key than we do, or none. An idle user
// would then hear nothing for days, so now and then the member uploads a new one.
func (m *Member) Open(req *sip.Request) error {
	k := m.keys
	err := k.protection().Open(req)
	if err != nil && k.uploads() && time.Since(k.doubtedAt) > maxRefusedBackOff {
		k.doubtedAt = time.Now()
		m.loop.After(0, m.registration.doubt) // The refusal goes first.
	}
	return err
}

// upload is a new key, and the MIKEY message that gives it to the server.
type upload struct {
	key   *xmlbody.Key
	mikey string
}

// newUpload runs without the lock.
func (k *keyring) newUpload(ctx context.Context) (upload, error) {
	key, mikey, err := k.source.NewKey(ctx, k.server)
	if err == nil && (isEmpty(key) || len(mikey) == 0) {
		err = errEmptyKey
	}
	return upload{&key, string(mikey)}, err
}

func isEmpty(key xmlbody.Key) bool { return key.Secret == xmlbody.Key{}.Secret }

// noKey says why no XML can be sent.
func (m *Member) noKey() error {
	cause := m.Err()
	if errors.Is(cause, wire.ErrNoKey) {
		return cause
	}
	return wire.WithLatest(errNotUploaded, cause)
}

// ReceiveKey takes a MESSAGE by which the server replaces the key (TS 33.180 5.8), and
// reports false for any other. A key that cannot be opened is refused. For a good one it
// calls answer, which calls adopt if it accepts the rest of the request.
func (m *Member) ReceiveKey(tx *sipua.ServerTx, answer func(adopt func())) bool {
	k := m.keys
	if k == nil {
		return false
	}
	mikey := sipmsg.ReadMIKEY(tx.Request)
	switch {
	case mikey == nil:
		return false
	case k.source == nil:
		m.refuseKey(tx, errNoSource)
	case k.opening:
		m.refuseKey(tx, errOpening)
	default:
		m.openKey(tx, mikey, answer)
	}
	return true
}

func (m *Member) openKey(tx *sipua.ServerTx, mikey []byte, answer func(adopt func())) {
	k := m.keys
	k.opening = true
	open := func(ctx context.Context) (xmlbody.Key, error) { return k.source.OpenKey(ctx, k.server, mikey) }
	app.Ask(m.loop, keyLimit, open, func(key xmlbody.Key, err error) {
		k.opening = false
		if err == nil && isEmpty(key) {
			err = errEmptyKey
		}
		if err != nil {
			m.refuseKey(tx, err)
			return
		}
		uploading := k.offered
		k.offered = &key // The request may be protected with the key that it brings.
		answer(func() { m.adopt(&key) })
		k.offered = uploading
	}, nil)
}

func (m *Member) refuseKey(tx *sipua.ServerTx, cause error) {
	m.host.Problem(fmt.Errorf("refused the server's new key: %w", cause))
	res := sipsyntax.NewResponse(tx.Request, sip.StatusNotAcceptableHere)
	res.AppendHeader(sipmsg.Warning{Code: sipmsg.WarningKeyNotAuthenticated}.Header(tx.Request.Recipient.Host))
	tx.Respond(res)
}
