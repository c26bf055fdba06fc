package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
)

// builder makes a tree of tokens.
type builder struct {
	format *Format
	root   *Element
	open   []openElement
	text   []byte    // of the open elements, outermost first
	spare  []Element // allocated in batches
	count  int
}

type openElement struct {
	*Element
	prefix    string
	lastChild *Element
	textStart int
}

func newBuilder(format *Format) builder {
	return builder{format: format, open: make([]openElement, 0, 8), text: make([]byte, 0, 64)}
}

func (b *builder) add(token xml.Token) error {
	switch token := token.(type) {
	case xml.StartElement:
		return b.start(token)
	case xml.EndElement:
		return b.end(token.Name)
	case xml.CharData:
		if len(b.open) == 0 && len(bytes.TrimSpace(token)) > 0 {
			return errors.New("not XML: text outside the root element")
		}
		b.text = append(b.text, token...)
	case xml.Directive:
		return errors.New("DOCTYPE and other declarations are not allowed")
	}
	return nil
}

func (b *builder) start(tag xml.StartElement) error {
	if err := b.admit(tag); err != nil {
		return err
	}
	element := b.newElement()
	element.Name, element.attributes = tag.Name.Local, tag.Attr
	b.attach(element)
	b.open = append(b.open, openElement{Element: element, prefix: tag.Name.Space, textStart: len(b.text)})
	space := b.namespace(tag.Name.Space)
	if space == "" && tag.Name.Space != "" {
		return fmt.Errorf("prefix %.64q is not declared", tag.Name.Space)
	}
	element.Space = b.format.Resolve(space)
	return nil
}

func (b *builder) admit(tag xml.StartElement) error {
	switch {
	case b.root != nil && len(b.open) == 0:
		return errors.New("more than one root element")
	case len(b.open) == MaxDepth:
		return fmt.Errorf("%w: elements nested to a depth of more than %d", ErrLimit, MaxDepth)
	case b.count == MaxElements:
		return fmt.Errorf("%w: more than %d elements", ErrLimit, MaxElements)
	case len(tag.Attr) > MaxAttributes:
		return fmt.Errorf("%w: more than %d attributes on one element", ErrLimit, MaxAttributes)
	}
	for i, attribute := range tag.Attr {
		for _, earlier := range tag.Attr[:i] {
			if earlier.Name == attribute.Name {
				return fmt.Errorf("attribute %.64q is repeated", attribute.Name.Local)
			}
		}
	}
	return nil
}

func (b *builder) newElement() *Element {
	if len(b.spare) == 0 {
		b.spare = make([]Element, 16)
	}
	element := &b.spare[0]
	b.spare = b.spare[1:]
	b.count++
	return element
}

func (b *builder) attach(element *Element) {
	if len(b.open) == 0 {
		b.root = element
		return
	}
	parent := &b.open[len(b.open)-1]
	if parent.lastChild == nil {
		parent.firstChild = element
	} else {
		parent.lastChild.next = element
	}
	parent.lastChild = element
}

// namespace returns what the innermost declaration binds prefix to.
func (b *builder) namespace(prefix string) string {
	declaration := xml.Name{Space: "xmlns", Local: prefix}
	if prefix == "" {
		declaration = xml.Name{Local: "xmlns"}
	}
	for i := len(b.open) - 1; i >= 0; i-- {
		for _, attribute := range b.open[i].attributes {
			if attribute.Name == declaration {
				return strings.TrimSpace(attribute.Value)
			}
		}
	}
	return ""
}

// hasText reports whether the innermost open element has any text yet.
func (b *builder) hasText() bool {
	return len(b.open) > 0 && len(b.text) > b.open[len(b.open)-1].textStart
}

func (b *builder) end(name xml.Name) error {
	if len(b.open) == 0 {
		return fmt.Errorf("</%.64s> closes nothing", name.Local)
	}
	element := b.open[len(b.open)-1]
	if name.Local != element.Name || name.Space != element.prefix {
		return fmt.Errorf("<%.64s> is closed by </%.64s>", element.Name, name.Local)
	}
	element.text = string(bytes.TrimSpace(b.text[element.textStart:]))
	b.text, b.open = b.text[:element.textStart], b.open[:len(b.open)-1]
	return nil
}

func (b *builder) finish() (*Element, error) {
	switch {
	case b.root == nil:
		return nil, errors.New("document is empty")
	case len(b.open) > 0:
		return nil, fmt.Errorf("document is cut short inside <%.64s>", b.open[len(b.open)-1].Name)
	}
	return b.root, nil
}
