package xmlbody

import (
	"errors"

	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

// Keyring protects the XML between one client and its server (TS 24.379 6.6).
// A sender encrypts and then signs; a receiver verifies, decrypts and only then
// parses. Package sipmsg does all that to whole messages.
type Keyring struct {
	// User is the client's MCPTT ID, in both directions. Both ends must spell it
	// alike, since the keys are derived from its bytes.
	User URI
	// Keys are all good for receiving. The first is the one for sending.
	Keys []Key
}

var errNoKey = errors.New("xmlbody: there is no key, or no user, to protect XML with")

func (k Keyring) sendingKey(purpose byte) (xmlsec.Key, error) {
	if k.User == "" || len(k.Keys) == 0 || k.Keys[0].isUnset() {
		return xmlsec.Key{}, errNoKey
	}
	return k.derive(k.Keys[0], purpose), nil
}

func (k Keyring) receivingKeys(purpose byte) (keys []xmlsec.Key) {
	for _, key := range k.Keys {
		if !key.isUnset() {
			keys = append(keys, k.derive(key, purpose))
		}
	}
	return keys
}

func (k Keyring) derive(key Key, purpose byte) xmlsec.Key {
	return xmlsec.Derive(key.Secret[:], key.ID, purpose, string(k.User))
}

// isUnset keeps a key that nobody filled in, and anybody can guess, out of use.
func (k Key) isUnset() bool { return k.Secret == [len(k.Secret)]byte{} }
