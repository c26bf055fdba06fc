package keys

import (
	"crypto/rand"
	"encoding/json"
	"errors"

	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
)

// Vault holds a user's secret keys and computes with them. A secure element can be
// one. Its methods are called concurrently.
type Vault interface {
	// Import takes the keys of one period, which have been validated. It returns a handle,
	// which is saved in their place and must still work after a restart.
	Import(KeySet) (handle []byte, err error)
	// Sign returns the ECCSI signature r ‖ s ‖ PVT of message (RFC 6507 5.2.1).
	Sign(handle, message []byte) ([]byte, error)
	// Decapsulate returns the secret in the SAKKE data R ‖ H (RFC 6508 6.2.2).
	Decapsulate(handle, data []byte) ([16]byte, error)
}

// KeySet is what a [Vault] needs for one key period, under the names that RFC 6507 and
// RFC 6508 use. Points are 0x04 ‖ x ‖ y.
type KeySet struct {
	// ID is the user's identifier, exactly as both algorithms take it.
	ID []byte
	// KPAK and Z are the public keys of the KMS, and PVT is the user's public token.
	KPAK, Z, PVT []byte
	// SSK and RSK are the user's secret keys.
	SSK, RSK []byte
}

// softwareVault keeps nothing: the handle is the key set itself.
type softwareVault struct{}

func (softwareVault) Import(set KeySet) ([]byte, error) { return json.Marshal(set) }

func (softwareVault) Sign(handle, message []byte) ([]byte, error) {
	set, err := keySetIn(handle)
	if err != nil {
		return nil, err
	}
	return eccsi.Sign(rand.Reader, set.KPAK, set.ID, eccsi.Key{SSK: set.SSK, PVT: set.PVT}, message)
}

func (softwareVault) Decapsulate(handle, data []byte) ([16]byte, error) {
	set, err := keySetIn(handle)
	if err != nil {
		return [16]byte{}, err
	}
	return sakke.Decapsulate(set.Z, set.ID, set.RSK, data)
}

func keySetIn(handle []byte) (set KeySet, _ error) {
	if json.Unmarshal(handle, &set) != nil {
		return set, errors.New("the saved keys belong to a Vault")
	}
	return set, nil
}
