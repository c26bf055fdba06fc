package registrar

import (
	"encoding/base64"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// Vector is an AKA challenge and the answer that a SIM must give (RFC 3310).
type Vector struct{ RAND, AUTN, RES []byte }

// Authenticate returns a challenge if the policy wants credentials that req lacks, and otherwise nil.
func (r *Registrar) Authenticate(a *Account, req *sip.Request) *sip.Response {
	status := r.policy.Challenge
	if req.Method == sip.REGISTER {
		status = 401
	}
	if status == 0 || (a.Password == "" && a.AKA == nil) {
		return nil
	}
	question, answer := "WWW-Authenticate", "Authorization"
	if status == 407 {
		question, answer = "Proxy-Authenticate", "Proxy-Authorization"
	}
	challenge, secret := r.challenge(a)
	for _, h := range sipsyntax.Headers(req) {
		if !sipsyntax.SameName(h.Name(), answer) {
			continue
		}
		credentials, err := digest.ParseCredentials(h.Value())
		if err != nil || !proves(credentials, req, challenge, secret) {
			continue
		}
		if credentials.Nonce == challenge.Nonce {
			return nil
		}
		challenge.Stale = true
	}
	res := sipsyntax.NewResponse(req, status)
	sipserver.Add(res, question, challenge.String())
	return res
}

func (r *Registrar) challenge(a *Account) (challenge digest.Challenge, secret string) {
	challenge = digest.Challenge{Realm: r.policy.Realm, Nonce: r.nonce, Algorithm: r.policy.Algorithm, QOP: []string{"auth"}}
	if a.AKA == nil {
		return challenge, a.Password
	}
	challenge.Algorithm = "AKAv1-MD5"
	challenge.Nonce = base64.StdEncoding.EncodeToString(slices.Concat(a.AKA.RAND, a.AKA.AUTN))
	return challenge, string(a.AKA.RES)
}

// proves reports whether credentials were made with the secret, whatever their nonce.
func proves(credentials *digest.Credentials, req *sip.Request, challenge digest.Challenge, secret string) bool {
	challenge.Nonce = credentials.Nonce
	if challenge.Algorithm == "AKAv1-MD5" {
		challenge.Algorithm = "MD5"
	}
	want, err := digest.Digest(&challenge, digest.Options{
		Method: string(req.Method), URI: credentials.URI, Count: credentials.Nc, Cnonce: credentials.Cnonce,
		Username: credentials.Username, Password: secret,
	})
	return err == nil && want.Response == credentials.Response
}
