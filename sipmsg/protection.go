package sipmsg

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Protection encrypts and signs the XML in the messages between one client and
// its server (6.6). Call [Protection.Protect] on each request or response once it
// is built, and [Protection.Open] on each that arrives, before it is read.
//
// The methods do not change it, so they are safe for concurrent use. On a nil
// Protection they do nothing. Headers and SDP are not protected, and nothing shows
// that a message is fresh: TLS is still needed.
type Protection struct {
	// User is the client's MCPTT ID, at both ends and spelt alike.
	User xmlbody.URI
	// Key protects what is sent, and opens what is received.
	Key xmlbody.Key
	// Others only open, as the last key must for a while after a change.
	Others []xmlbody.Key
	// Encrypt and Sign are confidentiality and integrity protection. They govern
	// sending: whatever arrives signed is verified, and whatever arrives encrypted
	// is decrypted. With Sign, unsigned XML is refused as well.
	Encrypt, Sign bool
	// AcceptUnsigned lets unsigned XML in despite Sign.
	AcceptUnsigned bool
}

var (
	errProtected  = errors.New("the message is signed already")
	errRepeatedID = errors.New("two parts have one Content-ID")
)

// Protect replaces the body of a message with its protected form, the bodies
// inside a REFER's URI included. It leaves a message without XML as it is, and so
// it does after an error: that message must not be sent.
func (p *Protection) Protect(m sip.Message) error {
	if p == nil || !p.Encrypt && !p.Sign {
		return nil
	}
	if err := rewriteMessage(m, p.protect); err != nil {
		return fieldError("Protection", err)
	}
	return nil
}

func (p *Protection) keyring() xmlbody.Keyring {
	return xmlbody.Keyring{User: p.User, Keys: append([]xmlbody.Key{p.Key}, p.Others...)}
}

func (p *Protection) protect(body entity) ([]Part, error) {
	parts, err := body.partsAsWritten()
	if err != nil || !slices.ContainsFunc(parts, Part.isXML) {
		return nil, err
	}
	if slices.ContainsFunc(parts, Part.isSignatures) {
		return nil, errProtected
	}
	if p.Encrypt {
		if err := p.encrypt(parts); err != nil {
			return nil, err
		}
	}
	if p.Sign {
		return p.sign(parts)
	}
	return parts, nil
}

func (p *Protection) encrypt(parts []Part) (err error) {
	// The signature of a list covers the bodies inside it.
	inner := Protection{User: p.User, Key: p.Key, Encrypt: true}
	for i, part := range parts {
		if !part.isXML() {
			continue
		}
		if part.Data, err = rewriteEntries(part, inner.protect); err != nil {
			return err
		}
		if parts[i].Data, err = p.keyring().Encrypt(part.Data); err != nil {
			return err
		}
	}
	return nil
}

func (p *Protection) sign(parts []Part) ([]Part, error) {
	for i, part := range parts {
		if part.isXML() && part.ID == "" {
			parts[i].ID = newContentID()
		}
	}
	bodies, err := xmlByID(parts)
	if err != nil {
		return nil, err
	}
	signatures, err := p.keyring().Sign(bodies)
	if err != nil {
		return nil, err
	}
	return append(parts, Part{Type: SignedType, Data: signatures}), nil
}

func newContentID() string { return sipsyntax.NewToken() + "@mcptt.invalid" }

// xmlByID returns the XML parts that have a Content-ID.
func xmlByID(parts []Part) (map[string][]byte, error) {
	bodies := map[string][]byte{}
	for i, part := range parts {
		if part.ID == "" {
			continue
		}
		if slices.ContainsFunc(parts[:i], func(earlier Part) bool { return earlier.ID == part.ID }) {
			return nil, errRepeatedID
		}
		if part.isXML() {
			bodies[part.ID] = part.Data
		}
	}
	return bodies, nil
}

// Open verifies a message, decrypts it, and replaces its body with the clear one,
// without the signatures. After an error the message is as it was, and must not be
// acted on. The error is a [*RequestError]. If it matches [xmlbody.ErrSignature] or
// [xmlbody.ErrEncrypted], [Reject] answers 403 with warning 139 or 140.
//
// The XML of the IMS core, which has no key, may always be unsigned: registration
// information (RFC 3680) and application/3gpp-ims+xml.
func (p *Protection) Open(m sip.Message) error {
	if p == nil {
		return nil
	}
	return rewriteMessage(m, p.open)
}

func (p *Protection) demandsSignatures() bool { return p.Sign && !p.AcceptUnsigned }

func (p *Protection) open(body entity) ([]Part, error) {
	parts, err := body.partsAsWritten()
	switch {
	case err != nil && !p.demandsSignatures():
		return nil, nil // The readers put up with some faults, and refuse what is encrypted.
	case err != nil:
		return nil, err
	case !slices.ContainsFunc(parts, Part.isXML):
		return nil, nil
	}
	if err := p.verify(parts); err != nil {
		return nil, err
	}
	parts = slices.DeleteFunc(parts, Part.isSignatures)
	return parts, p.decrypt(parts)
}

func (p *Protection) verify(parts []Part) error {
	signed, err := p.signedIDs(parts)
	if err != nil {
		return forbidden(SignedType, err)
	}
	if !p.demandsSignatures() {
		return nil
	}
	for _, part := range parts {
		if part.needsSignature() && !slices.Contains(signed, part.ID) {
			return forbidden(part.mediaType(), fmt.Errorf("%w: the part is unsigned", xmlbody.ErrSignature))
		}
	}
	return nil
}

func (p *Protection) signedIDs(parts []Part) (signed []string, err error) {
	for _, part := range parts {
		if !part.isSignatures() {
			continue
		}
		bodies, err := xmlByID(parts)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", xmlbody.ErrSignature, err)
		}
		ids, err := p.keyring().Verify(part.Data, bodies)
		if err != nil {
			return nil, err
		}
		signed = append(signed, ids...)
	}
	return signed, nil
}

func (p *Protection) decrypt(parts []Part) error {
	inner := Protection{User: p.User, Key: p.Key, Others: p.Others}
	for i, part := range parts {
		if !part.isXML() {
			continue
		}
		data, err := p.keyring().Decrypt(part.Data)
		if errors.Is(err, xmlbody.ErrEncrypted) {
			return forbidden(part.mediaType(), err)
		}
		if err != nil {
			continue // It is not XML at all, and its reader knows what that should cost.
		}
		part.Data = data
		if parts[i].Data, err = rewriteEntries(part, inner.open); err != nil {
			return err
		}
	}
	return nil
}

func (p Part) mediaType() string { return currentType(bareType(p.Type)) }

func (p Part) isSignatures() bool { return p.mediaType() == SignedType }

func (p Part) isXML() bool {
	mediaType := p.mediaType()
	return strings.HasSuffix(mediaType, "+xml") || strings.HasSuffix(mediaType, "/xml")
}

func (p Part) needsSignature() bool {
	switch p.mediaType() {
	case SignedType, "application/reginfo+xml", "application/3gpp-ims+xml":
		return false
	}
	return p.isXML()
}

// ReadMIKEY returns the application/mikey part of a message, or nil. It needs no
// [Protection.Open], since that part may bring the key for the others.
func ReadMIKEY(m sip.Message) []byte { return firstPart(m, MIKEYType) }
