package registrar

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// keptKeys is how many of a user's keys still open what it sends.
const keptKeys = 4

// Key returns the user's client-server key, which is zero if it has none.
func (a *Account) Key() xmlbody.Key {
	if len(a.keys) == 0 {
		return xmlbody.Key{}
	}
	return a.keys[0]
}

// UseKey protects what is sent to the user with another key.
func (a *Account) UseKey(key xmlbody.Key) {
	a.keys = slices.Insert(a.keys[:min(len(a.keys), keptKeys-1)], 0, key)
}

// ExpectKey lets a key that is on its way to the user open what the user sends.
func (a *Account) ExpectKey(key xmlbody.Key) {
	a.keys = slices.Insert(a.keys, min(len(a.keys), 1), key)
}

func (a *Account) hasKey() bool { return len(a.keys) > 0 }

// awaitsKey reports whether nothing can be sent to the user yet.
func (a *Account) awaitsKey() bool { return a.registrar.policy.RequireProtection && !a.hasKey() }

// Protection returns what stands between the user and the server now, or nil. The server protects what it sends if it
// demands protection, or if the user's latest XML had it.
func (a *Account) Protection() *sipmsg.Protection {
	demanded := a.registrar.policy.RequireProtection
	if !demanded && !a.hasKey() {
		return nil
	}
	on := demanded || a.protects
	return &sipmsg.Protection{
		User: a.ID, Key: a.Key(), Others: slices.Clone(a.keys),
		Encrypt: on, Sign: on, AcceptUnsigned: !demanded,
	}
}

// Protect encrypts and signs a message to the user, if that is due. One that cannot be protected loses its body.
func (a *Account) Protect(m sip.Message) {
	if err := a.Protection().Protect(m); err != nil {
		a.registrar.log.Error("body left out", "user", a.ID, "cause", err)
		m.SetBody(nil)
	}
}

// Open takes the key that a request uploads (TS 24.379 7.3.2, 7.3.3), and then verifies and decrypts the request
// (6.6). It returns the refusal, if any, and then nothing has changed.
func (a *Account) Open(req *sip.Request) *sip.Response {
	protection, body := a.Protection(), req.Body()
	key, uploaded, err := a.upload(req)
	switch {
	case err != nil:
		a.registrar.log.Warn("key upload refused", "user", a.ID, "cause", err)
		return sipserver.Refuse(req, 403, sipmsg.WarningUndecryptable)
	case uploaded:
		protection = &sipmsg.Protection{User: a.ID, Key: key, Sign: a.registrar.policy.RequireProtection}
	}
	if err := protection.Open(req); err != nil {
		return sipmsg.Reject(req, err)
	}
	if a.registrar.policy.RequireProtection && hasClearValue(body) {
		return sipserver.Refuse(req, 403, sipmsg.WarningUndecryptable)
	}
	if uploaded {
		a.UseKey(key)
	}
	if bytes.Contains(body, []byte("</")) {
		a.protects = !bytes.Equal(body, req.Body())
	}
	return nil
}

func (a *Account) upload(req *sip.Request) (key xmlbody.Key, uploaded bool, err error) {
	open := a.registrar.policy.OpenUpload
	if open == nil || req.Method != sip.REGISTER && req.Method != sip.PUBLISH {
		return key, false, nil
	}
	mikey := sipmsg.ReadMIKEY(req)
	if mikey == nil {
		return key, false, nil
	}
	key, err = open(a.ID, mikey)
	return key, err == nil, err
}

// sensitive finds the start tags of what TS 36.579-5 wants encrypted. It looks at the text, so that it owes nothing
// to the code that encrypts.
var sensitive = regexp.MustCompile(`<(\w+:)?(mcptt-(access-token|request-uri|calling-user-id|calling-group-id|client-id)|` +
	`originated-by|(emergency|alert|imminentperil)-ind|longitude|latitude|presence|affiliation|entry)(\s[^>]*)?>`)

func hasClearValue(body []byte) bool {
	return slices.ContainsFunc(sensitive.FindAll(body, -1), func(tag []byte) bool {
		return !bytes.Contains(tag, []byte("Encrypted")) && !bytes.Contains(tag, []byte(";key-id="))
	})
}
