package sipua

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"io"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// maxRealms limits the challenges that an Authenticator remembers.
const maxRealms = 8

// Credentials are what challenges are answered with.
type Credentials struct {
	Username, Password string
	// AKA has a SIM answer an AKAv1-MD5 challenge (RFC 3310). It runs without the lock, and must return when its
	// context ends.
	AKA func(ctx context.Context, rand, autn []byte) (AKAResult, error)
}

// AKAResult is a SIM's answer: RES, or AUTS if its sequence number is out of step with the network's.
type AKAResult struct{ RES, AUTS []byte }

// Authenticator answers digest challenges for one user, and remembers them so that later requests carry
// credentials from the start. It is guarded by the lock of the one agent that uses it. Nil means none.
type Authenticator struct {
	secrets Credentials
	known   []*challenge
}

// NewAuthenticator returns an authenticator that has seen no challenge yet.
func NewAuthenticator(credentials Credentials) *Authenticator {
	return &Authenticator{secrets: credentials}
}

// realm is a protection space, and whether a proxy guards it.
type realm struct {
	name  string
	proxy bool
}

// challenge is a nonce that we can answer.
type challenge struct {
	digest.Challenge
	proxy        bool
	registerOnly bool // only a registrar asked, so nobody else is shown a response
	password     string
	auts         []byte
	cnonce       string
	uses         int
}

func (c *challenge) realm() realm { return realm{c.Realm, c.proxy} }

func (c *challenge) isAKA() bool { return strings.EqualFold(c.Algorithm, "AKAv1-MD5") }

// parseChallenge is more lenient than the digest package, which minds letter case and spaces in a qop list.
func parseChallenge(value string) (*challenge, bool) {
	space := strings.IndexAny(value, " \t")
	if space < 0 || !strings.EqualFold(value[:space], "Digest") {
		return nil, false
	}
	c := new(challenge)
	for rest := value[space:]; rest != ""; {
		var param string
		param, rest = sipsyntax.Cut(rest, ',')
		name, text := sipsyntax.Cut(param, '=')
		switch text = sipsyntax.Unquote(text); strings.ToLower(name) {
		case "realm":
			c.Realm = text
		case "nonce":
			c.Nonce = text
		case "opaque":
			c.Opaque = text
		case "algorithm":
			c.Algorithm = text
		case "stale":
			c.Stale = strings.EqualFold(text, "true")
		case "qop":
			c.QOP = strings.Fields(strings.ReplaceAll(strings.ToLower(text), ",", " "))
		}
	}
	return c, c.Nonce != ""
}

var digestHashes = map[string]func() hash.Hash{
	"": md5.New, "MD5": md5.New, "SHA-256": sha256.New, "SHA-512-256": sha512.New512_256,
}

// hashName returns the name of the challenge's hash, and whether its session variant is wanted.
func (c *challenge) hashName() (name string, session bool) {
	if c.isAKA() {
		return "MD5", false
	}
	return strings.CutSuffix(strings.ToUpper(c.Algorithm), "-SESS")
}

func (auth *Authenticator) canAnswer(c *challenge) bool {
	name, session := c.hashName()
	hasQOP := c.SupportsQOP("auth") || c.SupportsQOP("auth-int")
	switch {
	case digestHashes[name] == nil, !hasQOP && (session || len(c.QOP) > 0):
		return false
	case c.isAKA():
		return auth.secrets.AKA != nil
	default:
		return auth.secrets.Password != "" || auth.secrets.AKA == nil
	}
}

// choose returns, for each realm that res challenges, the first challenge that we can answer (RFC 8760 2.4).
func (auth *Authenticator) choose(res *sip.Response) (chosen []*challenge, firstRealm string) {
	for _, h := range res.Headers() {
		proxy := sipsyntax.SameName(h.Name(), "Proxy-Authenticate")
		if !proxy && !sipsyntax.SameName(h.Name(), "WWW-Authenticate") {
			continue
		}
		c, ok := parseChallenge(h.Value())
		if !ok {
			continue
		}
		if c.proxy = proxy; firstRealm == "" {
			firstRealm = c.Realm
		}
		if auth.canAnswer(c) && indexOfRealm(chosen, c.realm()) < 0 && len(chosen) < maxRealms {
			chosen = append(chosen, c)
		}
	}
	return chosen, firstRealm
}

func indexOfRealm(challenges []*challenge, r realm) int {
	return slices.IndexFunc(challenges, func(c *challenge) bool { return c.realm() == r })
}

// sameNonce returns the remembered challenge that c repeats, or nil.
func (auth *Authenticator) sameNonce(c *challenge) *challenge {
	if i := indexOfRealm(auth.known, c.realm()); i >= 0 && auth.known[i].Nonce == c.Nonce {
		return auth.known[i]
	}
	return nil
}

func (auth *Authenticator) learn(c *challenge, method sip.RequestMethod) {
	c.registerOnly, c.cnonce = method == sip.REGISTER && !c.proxy, sipsyntax.NewToken()
	if old := auth.sameNonce(c); old != nil {
		c.uses, c.cnonce = old.uses, old.cnonce // a nonce count must not be used twice
	}
	if i := indexOfRealm(auth.known, c.realm()); i >= 0 && !auth.known[i].registerOnly {
		c.registerOnly = false
	}
	auth.forget(c.realm())
	if auth.known = append(auth.known, c); len(auth.known) > maxRealms {
		auth.known = slices.Delete(auth.known, 0, 1)
	}
}

func (auth *Authenticator) forget(r realm) {
	auth.known = slices.DeleteFunc(auth.known, func(c *challenge) bool { return c.realm() == r })
}

// credentials returns the headers that answer the remembered challenges for a request.
func (auth *Authenticator) credentials(req outgoing) []sip.Header {
	if auth == nil {
		return nil
	}
	var headers []sip.Header
	for _, c := range auth.known {
		if c.registerOnly && req.Method != sip.REGISTER {
			continue
		}
		if h, err := c.answer(auth.secrets.Username, req); err == nil {
			headers = append(headers, h)
		}
	}
	auth.known = slices.DeleteFunc(auth.known, func(c *challenge) bool { return c.auts != nil }) // good for one use
	if req.Method == sip.REGISTER && !slices.ContainsFunc(headers, isAuthorization) {
		return append(headers, auth.identify(req))
	}
	return headers
}

func isAuthorization(h sip.Header) bool { return h.Name() == "Authorization" }

// identify names the private identity, which an IMS core needs to make its challenge (TS 24.229 5.1.1.2.2 and
// 5.1.1.2.3).
func (auth *Authenticator) identify(req outgoing) sip.Header {
	blank := digest.Credentials{Username: auth.secrets.Username, Realm: req.Recipient.Host, URI: req.uri}
	return sip.NewHeader("Authorization", blank.String())
}

func (c *challenge) answer(username string, req outgoing) (sip.Header, error) {
	c.uses++
	options := digest.Options{
		Method: string(req.Method), URI: req.uri, Username: username, Password: c.password, Count: c.uses, Cnonce: c.cnonce,
		GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(req.Body())), nil },
	}
	name, session := c.hashName()
	if session { // RFC 7616 3.4.2
		options.A1 = hexDigest(name, hexDigest(name, username, c.Realm, c.password), c.Nonce, c.cnonce)
	}
	plain := c.Challenge
	plain.Algorithm = name
	credentials, err := digest.Digest(&plain, options)
	if err != nil {
		return nil, err
	}
	credentials.Algorithm = c.Algorithm
	value := credentials.String()
	if c.auts != nil {
		value += `, auts="` + base64.StdEncoding.EncodeToString(c.auts) + `"`
	}
	if c.proxy {
		return sip.NewHeader("Proxy-Authorization", value), nil
	}
	return sip.NewHeader("Authorization", value), nil
}

func hexDigest(hashName string, parts ...string) string {
	h := digestHashes[hashName]()
	h.Write([]byte(strings.Join(parts, ":")))
	return hex.EncodeToString(h.Sum(nil))
}
