package xmldoc

import (
	"encoding/xml"
	"strings"
)

// readPlain builds the tree of a document that has nothing but tags and literal
// text, as nearly every SIP body does, several times faster than encoding/xml
// can tokenise it. At anything else (a reference, a comment, CDATA, any fault)
// it gives up and returns nil, so that XML's finer rules and all its errors stay
// with encoding/xml. FuzzPlainAgreesWithEncodingXML holds the two together.
func (f *Format) readPlain(text []byte) *Element {
	s := plainScanner{rest: string(text), tree: newBuilder(f)}
	// Nearly every element has an end tag, so these are the right sizes for a small document.
	const most = 64
	s.tree.spare = make([]Element, min(strings.Count(s.rest, "</"), most))
	s.attributes = make([]xml.Attr, 0, min(strings.Count(s.rest, `="`), most))
	if s.skip(`<?xml version="1.0"`) && !s.skip(` encoding="UTF-8"?>`) && !s.skip(` encoding="utf-8"?>`) && !s.skip(`?>`) {
		return nil
	}
	for s.rest != "" {
		if !s.text() || !s.tag() {
			return nil
		}
	}
	root, _ := s.tree.finish()
	return root
}

// plainScanner's methods return false to give up.
type plainScanner struct {
	rest       string
	tree       builder
	attributes []xml.Attr // of all the elements, in one array
}

func (s *plainScanner) text() bool {
	if !s.tree.hasText() {
		s.skipSpace() // it would be trimmed
	}
	text := s.literal('<')
	s.tree.text = append(s.tree.text, text...)
	return text == "" || len(s.tree.open) > 0
}

func (s *plainScanner) tag() bool {
	if s.skip("</") {
		name, ok := s.name()
		return ok && s.skip(">") && s.tree.end(name) == nil
	}
	return s.skip("<") && s.startTag()
}

func (s *plainScanner) startTag() bool {
	name, ok := s.name()
	first := len(s.attributes)
	for ok && s.skipSpace() && !strings.HasPrefix(s.rest, "/") {
		ok = s.attribute() && len(s.attributes)-first <= MaxAttributes
	}
	if !ok || s.tree.start(xml.StartElement{Name: name, Attr: s.attributes[first:]}) != nil {
		return false
	}
	return s.skip(">") || s.skip("/>") && s.tree.end(name) == nil
}

func (s *plainScanner) attribute() bool {
	name, ok := s.name()
	if !ok || !s.skip(`="`) {
		return false
	}
	s.attributes = append(s.attributes, xml.Attr{Name: name, Value: s.literal('"')})
	return s.skip(`"`)
}

func (s *plainScanner) name() (name xml.Name, ok bool) {
	name.Local = s.word()
	if name.Local != "" && s.skip(":") {
		name.Space, name.Local = name.Local, s.word()
	}
	return name, name.Local != ""
}

// word takes an ASCII name that starts with a letter and has no colon.
func (s *plainScanner) word() string {
	n := 0
	for ; n < len(s.rest); n++ {
		c := s.rest[n]
		letter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		if !letter && (n == 0 || c != '-' && c != '_' && (c < '0' || c > '9')) {
			break
		}
	}
	return s.take(n)
}

// literal takes the characters before end that stand for themselves. It stops
// short at whatever may start a reference, "]]>", U+FFFE or U+FFFF.
func (s *plainScanner) literal(end byte) string {
	n := 0
	for ; n < len(s.rest); n++ {
		if c := s.rest[n]; c == end || c < ' ' || c == '<' || c == '&' || c == ']' || c == 0xef {
			break
		}
	}
	return s.take(n)
}

func (s *plainScanner) skipSpace() bool {
	n := 0
	for n < len(s.rest) && (s.rest[n] == ' ' || s.rest[n] == '\n' || s.rest[n] == '\r' || s.rest[n] == '\t') {
		n++
	}
	return s.take(n) != ""
}

func (s *plainScanner) skip(prefix string) (found bool) {
	s.rest, found = strings.CutPrefix(s.rest, prefix)
	return found
}

func (s *plainScanner) take(n int) (taken string) {
	taken, s.rest = s.rest[:n], s.rest[n:]
	return taken
}
