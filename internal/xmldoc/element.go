package xmldoc

import (
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/beevik/etree"
)

// EncryptionSpace is the namespace of XML Encryption.
const EncryptionSpace = "http://www.w3.org/2001/04/xmlenc#"

// ErrContradiction is for an element that is repeated with another value.
var ErrContradiction = errors.New("repeated with contradictory values")

// Element is etree's element as [Format.Parse] leaves it: Tag is its name, and
// Space its namespace in place of a prefix. A nil Element is an absent one: it has
// no text, attributes or children, so that look-ups can be chained.
type Element etree.Element

// Is reports whether the element has this namespace and name.
func (e *Element) Is(space, name string) bool {
	return e != nil && SameName(e.Tag, name) && e.Space == space
}

// SameName compares names without regard to letter case, which the prose and
// the schemas of TS 24.379 do not agree on.
func SameName(a, b string) bool {
	return len(a) == len(b) && strings.EqualFold(a, b)
}

// Text returns the element's own text without the white space around it.
func (e *Element) Text() string {
	if e == nil {
		return ""
	}
	var text string
	for i, token := range e.Child {
		if data, ok := token.(*etree.CharData); ok {
			if text != "" {
				return joinText(text, e.Child[i:])
			}
			text = data.Data
		}
	}
	return strings.TrimSpace(text)
}

// joinText is for text that comments or children have cut into pieces.
func joinText(first string, rest []etree.Token) string {
	text := []byte(first)
	for _, token := range rest {
		if data, ok := token.(*etree.CharData); ok {
			text = append(text, data.Data...)
		}
	}
	return strings.TrimSpace(string(text))
}

// Attribute returns the trimmed value of an attribute that has no prefix.
func (e *Element) Attribute(name string) string {
	if e == nil {
		return ""
	}
	for _, attribute := range e.Attr {
		if attribute.Space == "" && SameName(attribute.Key, name) {
			return strings.TrimSpace(attribute.Value)
		}
	}
	return ""
}

// Children yields the children of every namespace.
func (e *Element) Children() iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for _, token := range e.Child {
			if child, ok := token.(*etree.Element); ok && !yield((*Element)(child)) {
				return
			}
		}
	}
}

// Members yields the children in the element's own namespace. The content of
// <anyExt>, where 3GPP adds the elements of later releases, takes its place.
func (e *Element) Members() iter.Seq[*Element] {
	return func(yield func(*Element) bool) { e.eachMember(yield) }
}

func (e *Element) eachMember(yield func(*Element) bool) bool {
	if e == nil {
		return true
	}
	for _, token := range e.Child {
		node, isElement := token.(*etree.Element)
		switch child := (*Element)(node); {
		case !isElement:
		case child.Is(e.Space, "anyExt"):
			if !child.eachMember(yield) {
				return false
			}
		case child.Space == e.Space && !yield(child):
			return false
		}
	}
	return true
}

// Find returns the first element at the end of a path of members, or nil.
func (e *Element) Find(path ...string) (found *Element) {
	e.each(path, func(element *Element) bool {
		found = element
		return false
	})
	return found
}

// All yields every element at the end of a path of members.
func (e *Element) All(path ...string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) { e.each(path, yield) }
}

func (e *Element) each(path []string, yield func(*Element) bool) bool {
	if len(path) == 0 {
		return yield(e)
	}
	return e.eachMember(func(member *Element) bool {
		return !SameName(member.Tag, path[0]) || member.each(path[1:], yield)
	})
}

// Value returns the content of an element that the schema wraps in one of the
// named members and that some peers write bare.
func (e *Element) Value(wrappers ...string) (string, error) {
	if e.encrypted() {
		return "", ErrEncrypted
	}
	value := e.Text()
	stated := value != ""
	for member := range e.Members() {
		if !slices.ContainsFunc(wrappers, func(name string) bool { return SameName(name, member.Tag) }) {
			continue
		}
		if stated && value != member.Text() {
			return "", ErrContradiction
		}
		value, stated = member.Text(), true
	}
	return value, nil
}

func (e *Element) encrypted() bool {
	for child := range e.Children() {
		if child.Is(EncryptionSpace, "EncryptedData") {
			return true
		}
	}
	return SameName(e.Attribute("type"), "Encrypted")
}

// Boolean reads an xs:boolean in any letter case.
func Boolean(text string) (bool, error) {
	switch {
	case text == "1" || SameName(text, "true"):
		return true, nil
	case text == "0" || SameName(text, "false"):
		return false, nil
	case text == "":
		return false, errors.New("empty, where true or false is needed")
	}
	return false, errors.New("neither true nor false")
}

// Count reads an xs:nonNegativeInteger. One above 2^31-1 reads as that, so
// that every platform gives the same result.
func Count(text string) (int, error) {
	n, err := strconv.ParseInt(text, 10, 32)
	if n < 0 || errors.Is(err, strconv.ErrSyntax) {
		return 0, errors.New("not a whole number of zero or more")
	}
	return int(n), nil
}
