package kmsdoc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

const exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#"

// Sign puts a KmsRequest or a KmsResponse that has an Id into its signed envelope.
func (t *Transport) Sign(document []byte) ([]byte, error) {
	payload, err := xmldoc.ReadTree(document, MaxSize)
	if err != nil {
		return nil, err
	}
	envelope := etree.NewElement("Signed" + payload.Tag)
	envelope.CreateAttr("xmlns", Space)
	envelope.AddChild(payload)
	canonical, err := xmlsec.Canonical(payload, xmlsec.Inclusive)
	if err != nil {
		return nil, err
	}
	err = xmlsec.Sign(envelope, "#"+payload.SelectAttrValue("Id", ""), canonical, t.derive(t.Integrity, xmlsec.ForSigning))
	return xmldoc.WriteTree(envelope), err
}

// verify returns the payload of a signed envelope. It reads the very bytes that the
// signature covers, so nothing else in the envelope can stand in for them.
func (t *Transport) verify(data []byte, name string) (*xmldoc.Element, error) {
	envelope, err := xmldoc.ReadTree(data, MaxSize)
	if err != nil {
		return nil, err
	}
	signed, err := t.signedPart(envelope, name)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", err, mikey.ErrNotAuthentic)
	}
	return format(name).Parse(signed)
}

func (t *Transport) signedPart(envelope *etree.Element, name string) ([]byte, error) {
	payload, children := envelope.SelectElement(name), envelope.ChildElements()
	i := slices.IndexFunc(children, xmlsec.IsSignature)
	if payload == nil || i < 0 {
		return nil, errors.New("it is not signed, as it must be with transport keys")
	}
	reference, err := xmlsec.Verify(children[i], []xmlsec.Key{t.derive(t.Integrity, xmlsec.ForSigning)})
	if err != nil {
		return nil, err
	}
	for _, algorithm := range []string{xmlsec.Inclusive, exclusive} {
		if canonical, err := xmlsec.Canonical(payload, algorithm); err == nil && reference.Covers(canonical) {
			return canonical, nil
		}
	}
	return nil, errors.New("its signature covers something else")
}
