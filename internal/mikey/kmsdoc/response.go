// Package kmsdoc holds the XML that a client and a key management server exchange
// (TS 33.180 annex D), and its protection by transport keys.
package kmsdoc

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	// Path is where a KMS takes its requests.
	Path = "/keymanagement/identity/v1/"
	// Space is the namespace of the documents.
	Space = "urn:3gpp:ns:mcsecKMSInterface:1.0"
	// MaxSize is that of a document, in bytes.
	MaxSize = xmldoc.MaxBodySize
)

// ErrRevoked is a certificate or a key set that the KMS has withdrawn.
var ErrRevoked = fmt.Errorf("the KMS has revoked it: %w", mikey.ErrExpired)

func format(root string) *xmldoc.Format {
	return &xmldoc.Format{Root: root, Space: Space, MaxSize: MaxSize}
}

// Response is a KmsResponse.
type Response struct {
	root      *xmldoc.Element
	transport *Transport
}

// ParseResponse reads the answer of a KMS. With transport keys it must be signed.
// Without, TLS alone vouches for it.
func ParseResponse(data []byte, transport *Transport) (*Response, error) {
	var root *xmldoc.Element
	var err error
	if transport != nil {
		root, err = transport.verify(data, "KmsResponse")
	} else if signed, notSigned := format("SignedKmsResponse").Parse(data); notSigned == nil {
		root = signed.Find("KmsResponse")
	} else {
		root, err = format("KmsResponse").Parse(data)
	}
	if err != nil {
		return nil, responseError("", err)
	}
	return &Response{root, transport}, nil
}

// Time returns the KMS's time, or zero if it has no zone and so says little.
func (r *Response) Time() time.Time {
	t, _ := time.Parse(time.RFC3339, r.root.Find("Time").Text())
	return t
}

// Err returns the KmsError, if there is one.
func (r *Response) Err() error {
	refusal := r.root.Find("KmsError")
	if refusal == nil {
		return nil
	}
	return fmt.Errorf("the KMS refuses with error %.16q: %.200q", refusal.Find("ErrorCode").Text(), refusal.Find("ErrorMsg").Text())
}

// Certificate returns the domain in the answer to init (D.3.2).
func (r *Response) Certificate(now time.Time) (mikey.Domain, error) {
	init := r.root.Find("KmsMessage", "KmsInit")
	f := fields{parent: cmp.Or(init.Find("KmsCertificate"), init.Find("SignedKmsCertificate", "KmsCertificate"))}
	if f.parent == nil {
		return mikey.Domain{}, responseError("KmsCertificate", errors.New("missing"))
	}
	f.checkValidity(now)
	f.expect("UserIdFormat", "2")
	f.expect("ParameterSet", "1")
	domain := mikey.Domain{
		URI:          f.parent.Find("KmsUri").Text(),
		PeriodLength: f.number("UserKeyPeriod"), PeriodOffset: f.number("UserKeyOffset"),
		PubEncKey: f.hex("PubEncKey"), PubAuthKey: f.hex("PubAuthKey"),
	}
	f.check("KmsCertificate", domain.Check())
	return domain, f.err
}

// Keys returns a user's keys for one period, from the answer to keyprov (D.3.3).
// They have not been validated.
func (r *Response) Keys(user xmlbody.URI, period int64, now time.Time) (mikey.UserKeys, error) {
	err := fmt.Errorf("the KMS has no keys for %q: %w", user, mikey.ErrInvalidKey)
	for set := range r.root.All("KmsMessage", "KmsKeyProv", "KmsKeySet") {
		if !user.Equal(xmlbody.URI(set.Find("UserUri").Text())) {
			continue
		}
		f := fields{parent: set}
		if issued := f.number("KeyPeriodNo"); issued != period {
			err = cmp.Or(f.err, fmt.Errorf("the KMS gives keys for period %d, and not for %d: %w", issued, period, mikey.ErrExpired))
			continue
		}
		f.checkValidity(now)
		keys := mikey.UserKeys{
			RSK: f.key("UserDecryptKey", sakke.KeySize, r.transport),
			SSK: f.key("UserSigningKeySSK", eccsi.ScalarSize, r.transport),
			PVT: f.key("UserPubTokenPVT", eccsi.PointSize, r.transport),
		}
		// A set that replaces a revoked one may follow it.
		if err = f.err; err == nil {
			return keys, nil
		}
	}
	return mikey.UserKeys{}, err
}

// fields reads the children of one element, and keeps the first error.
type fields struct {
	parent *xmldoc.Element
	err    error
}

func (f *fields) check(name string, err error) {
	if err != nil && f.err == nil {
		f.err = responseError(name, err)
	}
}

func (f *fields) expect(name, known string) {
	if text := f.parent.Find(name).Text(); text != "" && text != known {
		f.check(name, fmt.Errorf("%.16q, where only %s is known", text, known))
	}
}

func (f *fields) number(name string) int64 {
	n, err := strconv.ParseInt(f.parent.Find(name).Text(), 10, 64)
	if err != nil {
		f.check(name, errors.New("not a whole number"))
	}
	return n
}

func (f *fields) hex(name string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(f.parent.Find(name).Text()), ""))
	if err != nil || len(b) == 0 {
		f.check(name, fmt.Errorf("not hexadecimal: %w", mikey.ErrInvalidKey))
	}
	return b
}

func (f *fields) key(name string, size int, transport *Transport) []byte {
	encrypted := child(f.parent.Find(name), xmldoc.EncryptionSpace, "EncryptedKey")
	if encrypted == nil {
		return f.hex(name)
	}
	key, err := transport.unwrap(encrypted, size)
	f.check(name, err)
	return key
}

func (f *fields) checkValidity(now time.Time) {
	if revoked, _ := xmldoc.Boolean(f.parent.Find("Revoked").Text()); revoked {
		f.check(f.parent.Tag, ErrRevoked)
	}
	text := f.parent.Find("ValidTo").Text()
	end, err := time.Parse(time.RFC3339, text)
	if err != nil {
		end, err = time.Parse(time.RFC3339, text+"Z")
	}
	if err == nil && now.After(end) {
		f.check(f.parent.Tag, fmt.Errorf("it ended at %s: %w", text, mikey.ErrExpired))
	}
}

func child(parent *xmldoc.Element, space, name string) *xmldoc.Element {
	for element := range parent.Children() {
		if element.Is(space, name) {
			return element
		}
	}
	return nil
}

func responseError(element string, err error) error {
	return &xmlbody.ParseError{Document: "KmsResponse", Element: element, Err: err}
}
