package mikey

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
)

const (
	maxMessageSize = 64 << 10
	maxURILength   = 1024
)

// The numbers of RFC 3830 6, RFC 6043 6, RFC 6509 4 and TS 33.180 annex E.
const (
	version      = 1
	sakkeMessage = 26

	signPayload      = 4
	timePayload      = 5
	policyPayload    = 10
	randomPayload    = 11
	identityPayload  = 14
	extensionPayload = 21
	sakkePayload     = 26

	senderURI    = 1
	recipientURI = 2
	senderKMS    = 6
	recipientKMS = 7
	senderUID    = 8
	recipientUID = 9

	srtpMap    = 0
	emptyMap   = 1
	genericMap = 2

	hmacSHA256          = 1 // as the pseudo-random function, with no reply wanted
	ntpUTC, ntp         = 0, 1
	uriIdentity         = 1
	parameterSet1       = 1
	uidScheme           = 2
	parametersExtension = 7
	eccsiSignature      = 2<<12 | eccsi.SignatureSize
)

// Message is an I_MESSAGE that has been read, and that nobody has vouched for yet.
type Message struct {
	KeyID uint32
	Time  time.Time

	random            []byte
	identities        [recipientUID + 1][]byte // by role
	encapsulated      []byte
	parameters        []byte
	signed, signature []byte
}

// Sender returns the URI that the message claims to be from. It is empty if the
// message has only a UID.
func (m *Message) Sender() string { return string(m.identities[senderURI]) }

// Parse reads a message in binary or in base64, with its payloads in any order.
func Parse(data []byte) (*Message, error) {
	m, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("MIKEY message: %w", err)
	}
	return m, nil
}

func parse(data []byte) (_ *Message, err error) {
	if len(data) > maxMessageSize {
		return nil, fmt.Errorf("larger than %d bytes", maxMessageSize)
	}
	if !bytes.HasPrefix(data, []byte{version}) {
		if data, err = fromBase64(data); err != nil {
			return nil, err
		}
	}
	m, r := &Message{}, &reader{rest: data}
	next, err := m.readHeader(r)
	for err == nil && !r.short && next != signPayload {
		kind := next
		next = r.byte()
		err = m.readPayload(kind, r)
	}
	signatureKind := r.uint16()
	m.signed = data[:len(data)-len(r.rest)]
	m.signature = r.bytes(eccsi.SignatureSize)
	switch {
	case err != nil:
		return nil, err
	case r.short:
		return nil, errors.New("cut short")
	case signatureKind != eccsiSignature:
		return nil, errors.New("the signature is not ECCSI on P-256")
	case len(bytes.TrimSpace(r.rest)) > 0:
		return nil, errors.New("data follows the signature")
	case m.Time.IsZero() || m.encapsulated == nil:
		return nil, errors.New("the time or the SAKKE payload is missing")
	}
	return m, nil
}

// fromBase64 also takes the value of an SDP key-mgmt attribute (RFC 4567).
func fromBase64(text []byte) ([]byte, error) {
	text = bytes.TrimPrefix(bytes.TrimSpace(text), []byte("mikey "))
	text = bytes.TrimRight(bytes.Join(bytes.Fields(text), nil), "=")
	data, err := base64.RawStdEncoding.AppendDecode(nil, text)
	if err != nil {
		return nil, errors.New("neither binary nor base64")
	}
	return data, nil
}

func (m *Message) readHeader(r *reader) (next byte, _ error) {
	if !bytes.Equal(r.bytes(2), []byte{version, sakkeMessage}) {
		return 0, errors.New("not a SAKKE I_MESSAGE of version 1")
	}
	next = r.byte()
	r.byte() // The pseudo-random function is for media keys.
	m.KeyID = binary.BigEndian.Uint32(r.bytes(4))
	sessions, mapKind := int(r.byte()), r.byte()
	switch mapKind {
	case emptyMap:
	case srtpMap:
		r.bytes(9 * sessions)
	case genericMap:
		for range sessions {
			r.bytes(2)                    // ID and protocol
			r.bytes(int(r.byte() & 0x7f)) // policies
			r.field()                     // session data
			r.bytes(int(r.byte()))        // SPI
		}
	default:
		return 0, fmt.Errorf("session map of the unknown type %d", mapKind)
	}
	return next, nil
}

func (m *Message) readPayload(kind byte, r *reader) error {
	switch kind {
	case timePayload:
		if form := r.byte(); form != ntpUTC && form != ntp {
			return errors.New("the timestamp is not an NTP time")
		}
		m.Time = TimeOf(binary.BigEndian.Uint64(r.bytes(8)))
	case randomPayload:
		m.random = r.bytes(int(r.byte()))
	case identityPayload:
		role, _, identity := r.byte(), r.byte(), r.field()
		if int(role) < len(m.identities) {
			m.identities[role] = identity
		}
	case policyPayload:
		r.bytes(2)
		r.field()
	case sakkePayload:
		set, scheme := r.byte(), r.byte()
		m.encapsulated = r.field()
		if !r.short && (set != parameterSet1 || scheme != uidScheme) {
			return fmt.Errorf("SAKKE parameter set %d with ID scheme %d, where only 1 with 2 is known", set, scheme)
		}
	case extensionPayload:
		extension, content := r.byte(), r.field()
		if extension == parametersExtension {
			m.parameters = content
		}
	case 0:
		return errors.New("not signed")
	default:
		return fmt.Errorf("payload of the unknown type %d", kind)
	}
	return nil
}

// reader gives zeros once the data has run out, so that callers check only once.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) bytes(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return make([]byte, n)
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) byte() byte     { return r.bytes(1)[0] }
func (r *reader) uint16() uint16 { return binary.BigEndian.Uint16(r.bytes(2)) }

// field reads bytes that follow their length.
func (r *reader) field() []byte { return r.bytes(int(r.uint16())) }

func appendField(b, field []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(field))), field...)
}
