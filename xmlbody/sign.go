package xmlbody

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

var signedFormat = xmldoc.Format{Root: "signatures", Space: "urn:3gpp:ns:mcpttSignedDoc:1.0", MaxSize: xmldoc.MaxBodySize}

// Sign returns an application/vnd.3gpp.mcptt-signed+xml body with a signature of
// each of the bodies (6.6.3, F.6). They are given by Content-ID, without angle
// brackets, and must then be sent byte for byte.
func (k Keyring) Sign(bodies map[string][]byte) ([]byte, error) {
	key, err := k.sendingKey(xmlsec.ForSigning)
	if err != nil {
		return nil, err
	}
	root := etree.NewElement(signedFormat.Root)
	root.CreateAttr("xmlns", signedFormat.Space)
	for _, id := range slices.Sorted(maps.Keys(bodies)) {
		if err := xmlsec.Sign(root, "cid:"+url.PathEscape(id), bodies[id], key); err != nil {
			return nil, err
		}
	}
	return xmldoc.WriteTree(root), nil
}

// Verify checks every signature in what [Keyring.Sign] writes against the body
// that it names. It returns the Content-IDs of those bodies: any other is
// unsigned. Its error is a [*ParseError] that matches [ErrSignature].
func (k Keyring) Verify(signatures []byte, bodies map[string][]byte) (signed []string, err error) {
	signed, err = k.verify(signatures, bodies)
	if err != nil {
		return nil, &ParseError{Document: signedFormat.Root, Err: fmt.Errorf("%w: %w", ErrSignature, err)}
	}
	return signed, nil
}

func (k Keyring) verify(signatures []byte, bodies map[string][]byte) (signed []string, err error) {
	root, err := xmldoc.ReadTree(signatures, signedFormat.MaxSize)
	if err != nil {
		return nil, err
	}
	keys := k.receivingKeys(xmlsec.ForSigning)
	for signature := range root.ChildElementsSeq() {
		if !xmlsec.IsSignature(signature) {
			continue
		}
		reference, err := xmlsec.Verify(signature, keys)
		if err != nil {
			return nil, err
		}
		id, err := coveredBody(reference, bodies)
		if err != nil {
			return nil, err
		}
		signed = append(signed, id)
	}
	if len(signed) == 0 {
		return nil, errors.New("there is no <Signature>")
	}
	return signed, nil
}

// coveredBody follows a cid: URI (RFC 2392).
func coveredBody(reference xmlsec.Reference, bodies map[string][]byte) (id string, err error) {
	scheme, escaped, _ := strings.Cut(reference.URI, ":")
	id, err = url.PathUnescape(escaped)
	body, found := bodies[id]
	switch {
	case err != nil || !found || !strings.EqualFold(scheme, "cid"):
		return "", fmt.Errorf("%.80q names no XML part", reference.URI)
	case !reference.Covers(body):
		return "", fmt.Errorf("the part %.80q is not the one that was signed", id)
	}
	return id, nil
}
