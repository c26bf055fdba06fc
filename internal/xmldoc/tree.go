package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc/textenc"
)

// ReadTree returns the root of a well-formed document that is within the limits.
// Prefixes and white space are as they were written, so the tree can be edited,
// signed and written again.
func ReadTree(data []byte, maxSize int) (*etree.Element, error) {
	if len(data) > maxSize {
		return nil, fmt.Errorf("%w: document is larger than %d bytes", ErrLimit, maxSize)
	}
	text, err := textenc.Decode(data)
	if err != nil {
		return nil, err
	}
	text = bytes.Trim(text, " \t\r\n\x00\x1a")
	if hasTooManyElements(text) {
		return nil, fmt.Errorf("%w: more than %d elements", ErrLimit, MaxElements)
	}
	document := etree.Document{ReadSettings: readSettings}
	// The usual declaration says nothing, and takes as long to read as an element.
	if err := document.ReadFromBytes(bytes.TrimPrefix(text, []byte(declaration))); err != nil {
		return nil, explain(err, text)
	}
	root, err := onlyRoot(&document)
	if err != nil {
		return nil, err
	}
	return root, check(root)
}

var readSettings = etree.ReadSettings{MaxDepth: MaxDepth, PreserveDuplicateAttrs: true}

// hasTooManyElements counts start tags, so that no tree is built only to be refused.
func hasTooManyElements(text []byte) bool {
	if len(text) < MaxElements {
		return false
	}
	count := func(markup string) int { return bytes.Count(text, []byte(markup)) }
	return count("<")-count("</")-count("<!")-count("<?") > MaxElements
}

var errDirective = errors.New("DOCTYPE and other declarations are not allowed")

func onlyRoot(document *etree.Document) (root *etree.Element, err error) {
	for _, token := range document.Child {
		switch token := token.(type) {
		case *etree.Directive:
			return nil, errDirective
		case *etree.CharData:
			if strings.TrimSpace(token.Data) != "" {
				return nil, errors.New("not XML: text outside the root element")
			}
		case *etree.Element:
			if root != nil {
				return nil, errors.New("more than one root element")
			}
			root = token
		}
	}
	if root == nil {
		return nil, errors.New("document is empty")
	}
	return root, nil
}

// check refuses, in an element and below it, what etree lets pass.
func check(element *etree.Element) error {
	if element.Space != "" && namespace(element) == "" {
		return fmt.Errorf("prefix %.64q is not declared", element.Space)
	}
	if err := checkAttributes(element); err != nil {
		return err
	}
	for _, token := range element.Child {
		switch token := token.(type) {
		case *etree.Directive:
			return errDirective
		case *etree.Element:
			if err := check(token); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkAttributes(element *etree.Element) error {
	if len(element.Attr) > MaxAttributes {
		return fmt.Errorf("%w: more than %d attributes on one element", ErrLimit, MaxAttributes)
	}
	for i, attribute := range element.Attr {
		for _, earlier := range element.Attr[:i] {
			if earlier.Key == attribute.Key && earlier.Space == attribute.Space {
				return fmt.Errorf("attribute %.64q is repeated in <%.64s>", attribute.Key, element.Tag)
			}
		}
	}
	return nil
}

func namespace(element *etree.Element) string { return strings.TrimSpace(element.NamespaceURI()) }

// explain words an error of etree's.
func explain(err error, text []byte) error {
	switch {
	case errors.Is(err, etree.ErrMaxDepth):
		return fmt.Errorf("%w: elements nested to a depth of more than %d", ErrLimit, MaxDepth)
	case bytes.Contains(text, []byte("<!DOCTYPE")):
		return errDirective // The fault that follows from it, such as an unknown entity, says less.
	case errors.Is(err, etree.ErrXML):
		return findUnmatchedTag(text)
	}
	return fmt.Errorf("%.160s", err.Error()) // It may quote input of any length.
}

// findUnmatchedTag says where a refused document goes wrong, which etree does not.
func findUnmatchedTag(text []byte) error {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, alreadyUTF8 io.Reader) (io.Reader, error) { return alreadyUTF8, nil }
	var open []xml.Name
	for token, err := decoder.RawToken(); err == nil; token, err = decoder.RawToken() {
		line, _ := decoder.InputPos()
		switch tag := token.(type) {
		case xml.StartElement:
			open = append(open, tag.Name)
		case xml.EndElement:
			if len(open) == 0 {
				return fmt.Errorf("line %d: </%.64s> closes nothing", line, tag.Name.Local)
			}
			if last := open[len(open)-1]; last != tag.Name {
				return fmt.Errorf("line %d: <%.64s> is closed by </%.64s>", line, last.Local, tag.Name.Local)
			}
			open = open[:len(open)-1]
		}
	}
	if len(open) == 0 {
		return etree.ErrXML
	}
	return fmt.Errorf("document is cut short inside <%.64s>", open[len(open)-1].Local)
}
