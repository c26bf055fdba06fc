package xmlbody

import (
	"errors"
	"slices"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

var resourceListFormat = xmldoc.Format{
	Root: "resource-lists", Space: "urn:ietf:params:xml:ns:resource-lists", MaxSize: xmldoc.MaxBodySize,
}

var errNoEntryURI = errors.New("uri is missing")

// MarshalResourceList writes an application/resource-lists+xml body (RFC 4826)
// with one list. An entry is a string and not a [URI] because that of a REFER
// carries header fields and a whole body.
func MarshalResourceList(entries ...string) ([]byte, error) {
	size := 256
	for _, entry := range entries {
		size += len(entry) + 32
	}
	w := xmldoc.NewWriter(size)
	w.Open(resourceListFormat.Root, "xmlns", resourceListFormat.Space)
	w.Open("list")
	for _, entry := range entries {
		if entry == "" {
			w.Check("entry", errNoEntryURI)
		}
		w.Empty("entry", "uri", entry)
	}
	w.Close("list", resourceListFormat.Root)
	return w.Finish()
}

// ParseResourceList returns the entries of all the lists in a resource-lists
// body, nested ones too, in order. References to other lists are not followed.
func ParseResourceList(data []byte) ([]string, error) {
	root, err := resourceListFormat.Parse(data)
	if err != nil {
		return nil, &ParseError{Document: resourceListFormat.Root, Err: err}
	}
	entries := appendEntries(nil, root)
	if slices.Contains(entries, "") {
		return nil, &ParseError{Document: resourceListFormat.Root, Element: "entry", Err: errNoEntryURI}
	}
	return entries, nil
}

func appendEntries(entries []string, list *xmldoc.Element) []string {
	for member := range list.Members() {
		switch {
		case xmldoc.SameName(member.Tag, "entry"):
			entries = append(entries, member.Attribute("uri"))
		case xmldoc.SameName(member.Tag, "list"):
			entries = appendEntries(entries, member)
		}
	}
	return entries
}
