package kmsdoc

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	keywrap "github.com/go-jose/go-jose/v4/cipher"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

const (
	signatureSpace = "http://www.w3.org/2000/09/xmldsig#"
	wrapBlock      = 8
)

// Key is a transport key (TrK) or an integrity key (InK).
type Key struct {
	ID     uint32
	Secret [32]byte
}

func (k Key) id() []byte   { return binary.BigEndian.AppendUint32(nil, k.ID) }
func (k Key) name() string { return base64.StdEncoding.EncodeToString(k.id()) }

// Transport is the keys that a KMS shares with one user.
type Transport struct {
	User                  string
	Encryption, Integrity Key
}

// derive keeps all 32 bytes, since a derived key is as long as its source (F.1.4).
func (t *Transport) derive(key Key, purpose byte) xmlsec.Key {
	return xmlsec.Key{Name: key.name(), Secret: xmlsec.KDF(key.Secret[:], purpose, []byte(t.User), key.id())}
}

// Request returns the SignedKmsRequest to post to an address (D.2.2).
func (t *Transport) Request(kms, address string, now time.Time) ([]byte, error) {
	doc := xmldoc.NewWriter(512)
	doc.Open("KmsRequest", "xmlns", Space, "Id", "request", "Version", "1.1.0")
	doc.Text("UserUri", t.User)
	doc.Text("KmsUri", kms)
	doc.Text("Time", now.UTC().Format(time.RFC3339))
	doc.Text("ClientReqUrl", address)
	doc.Close("KmsRequest")
	request, err := doc.Finish()
	if err != nil {
		return nil, err
	}
	return t.Sign(request)
}

// CheckRequest is the KMS's check of a SignedKmsRequest.
func (t *Transport) CheckRequest(data []byte, now time.Time) error {
	request, err := t.verify(data, "KmsRequest")
	if err != nil {
		return err
	}
	if sent, err := time.Parse(time.RFC3339, request.Find("Time").Text()); err != nil || sent.Sub(now).Abs() > mikey.MaxClockError {
		return mikey.ErrClock
	}
	return nil
}

func (t *Transport) wrappingCipher() cipher.Block {
	block, _ := aes.NewCipher(t.derive(t.Encryption, xmlsec.ForEncryption).Secret) // Its length is right.
	return block
}

// WriteWrapped writes an EncryptedKey (RFC 3394), padded as XML Encryption 5.2.1 pads.
func (t *Transport) WriteWrapped(doc *xmldoc.Writer, key []byte) {
	padding := make([]byte, wrapBlock-len(key)%wrapBlock)
	padding[len(padding)-1] = byte(len(padding))
	wrapped, err := keywrap.KeyWrap(t.wrappingCipher(), slices.Concat(key, padding))
	doc.Check("EncryptedKey", err)
	doc.Open("EncryptedKey", "xmlns", xmldoc.EncryptionSpace)
	doc.Empty("EncryptionMethod", "Algorithm", xmldoc.EncryptionSpace+"kw-aes256")
	doc.Open("KeyInfo", "xmlns", signatureSpace)
	doc.Text("KeyName", t.Encryption.name())
	doc.Close("KeyInfo")
	doc.Open("CipherData")
	doc.Text("CipherValue", base64.StdEncoding.EncodeToString(wrapped))
	doc.Close("CipherData", "EncryptedKey")
}

// unwrap cuts a key to its known size, so that any padding will do, or none.
func (t *Transport) unwrap(encrypted *xmldoc.Element, size int) ([]byte, error) {
	if t == nil {
		return nil, errors.New("encrypted, so the transport keys are needed")
	}
	wrapped, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(encrypted.Find("CipherData", "CipherValue").Text()), ""))
	if err != nil || len(wrapped) < size+wrapBlock || len(wrapped) > size+2*wrapBlock {
		return nil, fmt.Errorf("not a wrapped key of %d bytes: %w", size, mikey.ErrInvalidKey)
	}
	key, err := keywrap.KeyUnwrap(t.wrappingCipher(), wrapped)
	if err != nil {
		name := child(encrypted, signatureSpace, "KeyInfo").Find("KeyName").Text()
		return nil, fmt.Errorf("wrapped with %.32q, which is not our transport key %q: %w", name, t.Encryption.name(), mikey.ErrNotAuthentic)
	}
	return key[:size], nil
}
