package xmlbody

import (
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

var (
	errNoEncryptedData = errors.New("it holds no <EncryptedData>")
	// The parser's own error could quote the plaintext.
	errPlaintext = errors.New("the plaintext is not well-formed XML within the limits")
)

// Decrypt returns a body of any kind with all that was encrypted in it in clear
// (6.6.2). Its error is a [*ParseError], which matches [ErrEncrypted] unless the
// body is not XML at all.
func (k Keyring) Decrypt(body []byte) ([]byte, error) {
	root, err := xmldoc.ReadTree(body, xmldoc.MaxBodySize)
	if err != nil {
		return nil, &ParseError{Document: anyDocument, Err: err}
	}
	d := decrypter{keys: k.receivingKeys(xmlsec.ForEncryption), document: fmt.Sprintf("%.64s", root.Tag)}
	if err := d.decrypt(root); err != nil {
		return nil, err
	}
	if !d.changed {
		return body, nil
	}
	return xmldoc.WriteTree(root), nil
}

type decrypter struct {
	keys     []xmlsec.Key
	document string
	changed  bool
}

func (d *decrypter) decrypt(element *etree.Element) error {
	if err := errors.Join(d.decryptAttributes(element), d.decryptContent(element)); err != nil {
		return &ParseError{Document: d.document, Element: fmt.Sprintf("%.64s", element.Tag), Err: fmt.Errorf("%w: %w", ErrEncrypted, err)}
	}
	for child := range element.ChildElementsSeq() {
		if err := d.decrypt(child); err != nil {
			return err
		}
	}
	return nil
}

func (d *decrypter) decryptAttributes(element *etree.Element) error {
	for i, attribute := range element.Attr {
		if !xmlsec.IsEncryptedAttribute(attribute.Value) {
			continue
		}
		value, err := xmlsec.DecryptAttribute(attribute.Value, d.keys)
		if err != nil {
			return err
		}
		element.Attr[i].Value, d.changed = value, true
	}
	return nil
}

func (d *decrypter) decryptContent(element *etree.Element) error {
	marked := hasType(element, "Encrypted")
	if marked && !slices.ContainsFunc(element.Child, isEncryptedData) {
		return errNoEncryptedData
	}
	for slices.ContainsFunc(element.Child, isEncryptedData) {
		if err := d.replaceEncryptedData(element); err != nil {
			return err
		}
		d.changed = true
	}
	if marked {
		setType(element, "Normal")
	}
	return nil
}

func (d *decrypter) replaceEncryptedData(element *etree.Element) error {
	var content []etree.Token
	for _, token := range element.Child {
		if !isEncryptedData(token) {
			content = append(content, token)
			continue
		}
		plaintext, err := xmlsec.DecryptData(token.(*etree.Element), d.keys)
		if err != nil {
			return err
		}
		tokens, err := xmldoc.ReadContent(plaintext)
		if err != nil {
			return errPlaintext
		}
		content = append(content, tokens...)
	}
	if xmldoc.SetContent(element, content) != nil {
		return errPlaintext
	}
	return nil
}

func isEncryptedData(token etree.Token) bool {
	element, ok := token.(*etree.Element)
	return ok && xmlsec.IsEncryptedData(element)
}
