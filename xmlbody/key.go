package xmlbody

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"
)

// Key is a client-server key (CSK), from which a client and its server derive the
// keys that protect XML (TS 33.180 F.1.4). It is printed, logged and written as
// JSON without its secret.
type Key struct {
	// ID is the CSK-ID, by which a protected body names the key.
	ID     uint32
	Secret [16]byte `json:"-"`
	// Rand is the RAND of the MIKEY message that carried the key, if one did. XML
	// protection does without it; SRTCP derives its keys from both.
	Rand []byte `json:"-"`
}

// ParseKey reads "ID:SECRET", both in hex. An error does not quote the text.
func ParseKey(text string) (Key, error) {
	idText, secretText, found := strings.Cut(text, ":")
	if !found {
		return Key{}, errors.New("client-server key: want ID:KEY, both in hex")
	}
	id, err := strconv.ParseUint(hexDigits(idText), 16, 32)
	if err != nil {
		return Key{}, errors.New("client-server key: want an ID of up to 8 hex digits before the colon")
	}
	key := Key{ID: uint32(id)}
	secret, err := hex.DecodeString(hexDigits(secretText))
	if err != nil || len(secret) != len(key.Secret) {
		return Key{}, errors.New("client-server key: want 32 hex digits after the colon")
	}
	copy(key.Secret[:], secret)
	return key, nil
}

func hexDigits(text string) string {
	return strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
}

// String names the key by its ID.
func (k Key) String() string { return fmt.Sprintf("CSK %08x", k.ID) }

// Format prints [Key.String] whatever the verb, so that none shows the secret.
func (k Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, k.String()) }

// LogValue implements [slog.LogValuer].
func (k Key) LogValue() slog.Value { return slog.StringValue(k.String()) }
