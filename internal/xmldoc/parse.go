// Package xmldoc reads XML from peers that cannot be trusted to be correct,
// and writes it without building a tree.
//
// The reader takes its tokens from encoding/xml and adds what that leaves out:
// limits, a single root, declared prefixes, distinct attributes, no DOCTYPE.
// The simplest documents take a faster way to the same tree.
// Elements are found by namespace and by name, the name in any letter case.
package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mcptt-go/sdk/internal/xmldoc/textenc"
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
	ErrEncrypted = errors.New("content is encrypted, and XML protection (TS 24.379 6.6) is not supported")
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
	text, err := f.Clean(data)
	if err != nil {
		return nil, err
	}
	root := f.readPlain(text)
	if root == nil {
		if root, err = f.readAny(text); err != nil {
			return nil, err
		}
	}
	switch {
	case !root.Is(root.Space, f.Root):
		return nil, fmt.Errorf("root element is <%.64s>, not <%s>", root.Name, f.Root)
	case root.Space != f.Space:
		return nil, fmt.Errorf("namespace is %.100q, not %q", root.Space, f.Space)
	}
	return root, nil
}

// Clean returns the document as UTF-8, without the padding around it.
func (f *Format) Clean(data []byte) ([]byte, error) {
	if len(data) > f.MaxSize {
		return nil, fmt.Errorf("%w: document is larger than %d bytes", ErrLimit, f.MaxSize)
	}
	text, err := textenc.Decode(data)
	return bytes.Trim(text, " \t\r\n\x00\x1a"), err
}

// Resolve returns the namespace as which space is read.
func (f *Format) Resolve(space string) string {
	if space == "" || slices.Contains(f.FormerSpaces, space) {
		return f.Space
	}
	return space
}

// AlreadyUTF8 is the CharsetReader for what [Format.Clean] returns.
func AlreadyUTF8(_ string, text io.Reader) (io.Reader, error) { return text, nil }

func (f *Format) readAny(text []byte) (*Element, error) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = AlreadyUTF8
	tree := newBuilder(f)
	for {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return tree.finish()
		}
		if err != nil {
			return nil, fmt.Errorf("%.160s", err.Error()) // it may quote input of any length
		}
		if err := tree.add(token); err != nil {
			line, _ := decoder.InputPos()
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
}
