package mikey

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
	"github.com/mcptt-go/sdk/xmlbody"
)

// clientServerPurpose is in the top four bits of a key's ID (TS 33.180 annex G).
const clientServerPurpose = 2

// NewClientServerKey returns a random CSK.
func NewClientServerKey() xmlbody.Key {
	return xmlbody.Key{
		ID:     clientServerPurpose<<28 | binary.BigEndian.Uint32(randomBytes(4))>>4,
		Secret: [sakke.SecretSize]byte(randomBytes(sakke.SecretSize)),
		Rand:   randomBytes(16),
	}
}

// IsClientServerKey tells a CSK from the key of a group or of a private call.
func IsClientServerKey(id uint32) bool { return id>>28 == clientServerPurpose }

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

// Transfer is one passage of a key between two identities of a domain.
type Transfer struct {
	Domain   Domain
	From, To string
	Now      time.Time
}

// Seal returns the message that carries key. The function signs with the sender's
// key for the present period.
func (t Transfer) Seal(key xmlbody.Key, sign func(message []byte) ([]byte, error)) ([]byte, error) {
	d := t.Domain
	encapsulated, err := sakke.Encapsulate(d.PubEncKey, d.Form.Of(d.UID(t.To, d.PeriodAt(t.Now))), key.Secret)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", err, ErrInvalidKey)
	}
	// Each payload begins with the type of the one that follows it.
	m := binary.BigEndian.AppendUint32([]byte{version, sakkeMessage, timePayload, hmacSHA256}, key.ID)
	m = append(m, 0, emptyMap)
	m = binary.BigEndian.AppendUint64(append(m, randomPayload, ntpUTC), Timestamp(t.Now))
	m = append(append(m, identityPayload, byte(len(key.Rand))), key.Rand...)
	m = appendField(append(m, identityPayload, senderURI, uriIdentity), []byte(t.From))
	m = appendField(append(m, identityPayload, recipientURI, uriIdentity), []byte(t.To))
	m = appendField(append(m, identityPayload, senderKMS, uriIdentity), []byte(d.URI))
	m = appendField(append(m, sakkePayload, recipientKMS, uriIdentity), []byte(d.URI))
	m = appendField(append(m, signPayload, parameterSet1, uidScheme), encapsulated)
	m = binary.BigEndian.AppendUint16(m, eccsiSignature)
	signature, err := sign(m)
	if err != nil {
		return nil, fmt.Errorf("sign the MIKEY message: %w", err)
	}
	return append(m, signature...), nil
}

// Verify checks that the sender made m for the recipient, just now.
func (t Transfer) Verify(m *Message) error {
	d := t.Domain
	from, to := d.UID(t.From, d.PeriodAt(m.Time)), d.UID(t.To, d.PeriodAt(m.Time))
	switch {
	case m.differs(senderKMS, []byte(d.URI)) || m.differs(recipientKMS, []byte(d.URI)):
		return fmt.Errorf("the MIKEY message names a key server other than %q: %w", d.URI, ErrNotAuthentic)
	case m.differs(senderURI, []byte(t.From)) || m.differs(senderUID, from[:]):
		return fmt.Errorf("the MIKEY message is not from %q: %w", t.From, ErrNotAuthentic)
	case m.differs(recipientURI, []byte(t.To)) || m.differs(recipientUID, to[:]):
		return fmt.Errorf("the MIKEY message is not for %q: %w", t.To, ErrNotAuthentic)
	}
	if err := eccsi.Verify(d.PubAuthKey, d.Form.Of(from), m.signed, m.signature); err != nil {
		return fmt.Errorf("MIKEY message: %w: %w", err, ErrNotAuthentic)
	}
	if m.Time.Sub(t.Now).Abs() > MaxClockError {
		return fmt.Errorf("the MIKEY message is dated %s, and it is %s here: %w",
			m.Time.Format(time.RFC3339), t.Now.UTC().Format(time.RFC3339), ErrClock)
	}
	return nil
}

// differs is false for an identity that is left out: the mathematics binds both ends.
func (m *Message) differs(role int, identity []byte) bool {
	return m.identities[role] != nil && !bytes.Equal(m.identities[role], identity)
}

// Open returns the key in a message that has passed [Transfer.Verify]. The function
// decapsulates with the recipient's key for the period of the message's time.
func (t Transfer) Open(m *Message, decapsulate func(data []byte) ([sakke.SecretSize]byte, error)) (xmlbody.Key, error) {
	secret, err := decapsulate(m.encapsulated)
	if err != nil {
		return xmlbody.Key{}, fmt.Errorf("MIKEY message: %w: %w", err, ErrInvalidKey)
	}
	key := xmlbody.Key{ID: m.KeyID, Secret: secret, Rand: bytes.Clone(m.random)}
	parameters, err := m.openParameters(key)
	if err != nil {
		return xmlbody.Key{}, err
	}
	if expiry := expiryIn(parameters); !expiry.IsZero() && !t.Now.Before(expiry) {
		return xmlbody.Key{}, fmt.Errorf("the key in the MIKEY message ended at %s: %w", expiry.Format(time.RFC3339), ErrExpired)
	}
	return key, nil
}

// openParameters decrypts the key parameters (E.6). It returns nil if there are
// none, or if they have the obsolete form that began with a key type.
func (m *Message) openParameters(key xmlbody.Key) ([]byte, error) {
	const protected, headerSize, ivStart, idStart = 0x40, 32, 12, 28
	r := &reader{rest: m.parameters}
	header, _, sealed := r.bytes(headerSize), r.byte(), r.field()
	if r.short || header[0]&protected == 0 {
		return nil, nil
	}
	block, err := aes.NewCipher(parametersKey(key.Secret, header[idStart:]))
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCMWithNonceSize(block, idStart-ivStart)
	if err != nil {
		return nil, err
	}
	parameters, err := gcm.Open(nil, header[ivStart:idStart], sealed, header)
	if err != nil {
		return nil, fmt.Errorf("the key parameters of the MIKEY message do not decrypt: %w", ErrInvalidKey)
	}
	return parameters, nil
}

// parametersKey is F.1.5.
func parametersKey(secret [sakke.SecretSize]byte, id []byte) []byte {
	return xmlsec.KDF(secret[:], 0x53, id)[16:]
}

// expiryIn is zero for a key that never expires. The status before it is not read,
// since vendors write both 0 and 1 for a good key.
func expiryIn(parameters []byte) time.Time {
	r := &reader{rest: parameters}
	r.bytes(1 + 4 + 5) // key type, status and activation
	seconds := binary.BigEndian.Uint64(append([]byte{0, 0, 0}, r.bytes(5)...))
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0).UTC()
}
