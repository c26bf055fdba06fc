// Package xmldoc reads XML from peers that cannot be trusted to be correct,
// and writes it without building a tree.
//
// etree is the only reader. This package adds what it leaves out: limits, a
// single root, declared prefixes, distinct attributes, no DOCTYPE. Elements are
// found by namespace and by name, the name in any letter case.
package xmldoc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"
)

// The limits on a document.
const (
	MaxBodySize   = 1 << 20 // bytes, for a document that travels in SIP
	MaxFileSize   = 4 << 20 // bytes, for a configuration document
	MaxDepth      = 32
	MaxElements   = 100_000
	MaxAttributes = 64 // on one element
)

// The causes that callers can tell apart.
var (
	ErrLimit     = errors.New("limit exceeded")
	ErrEncrypted = errors.New("content is encrypted (TS 24.379 6.6), and was not decrypted")
)

// Format describes one kind of document.
type Format struct {
	Root  string
	Space string
	// FormerSpaces are read as Space, and so is no namespace at all.
	FormerSpaces []string
	MaxSize      int
}

// Parse returns the root element of a document in this format.
func (f *Format) Parse(data []byte) (*Element, error) {
	tree, err := ReadTree(data, f.MaxSize)
	if err != nil {
		return nil, err
	}
	f.resolvePrefixes(tree)
	switch root := (*Element)(tree); {
	case !SameName(root.Tag, f.Root):
		return nil, fmt.Errorf("root element is <%.64s>, not <%s>", root.Tag, f.Root)
	case root.Space != f.Space:
		return nil, fmt.Errorf("namespace is %.100q, not %q", root.Space, f.Space)
	default:
		return root, nil
	}
}

// Namespace returns the namespace as which an element from [ReadTree] is read.
func (f *Format) Namespace(element *etree.Element) string {
	space := namespace(element)
	if space == "" || slices.Contains(f.FormerSpaces, space) {
		return f.Space
	}
	return space
}

// resolvePrefixes puts each element's namespace in the place of its prefix.
func (f *Format) resolvePrefixes(element *etree.Element) {
	element.Space = f.Namespace(element)
	for _, token := range element.Child {
		if child, ok := token.(*etree.Element); ok {
			f.resolvePrefixes(child)
		}
	}
}
