package xmldoc

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>`

// Writer appends a document to one buffer. Names are the caller's constants;
// text and attribute values are escaped. Attributes are pairs of name and
// value. The first error is kept for [Writer.Finish].
type Writer struct {
	buffer []byte
	err    error
}

// NewWriter starts a document of about size bytes.
func NewWriter(size int) Writer {
	return Writer{buffer: append(make([]byte, 0, size), declaration...)}
}

// Open writes a start tag.
func (w *Writer) Open(name string, attributes ...string) {
	w.tag(name, attributes)
	w.write(">")
}

// Close writes an end tag for each name, in order.
func (w *Writer) Close(names ...string) {
	for _, name := range names {
		w.write("</")
		w.write(name)
		w.write(">")
	}
}

// Empty writes an element with no content.
func (w *Writer) Empty(name string, attributes ...string) {
	w.tag(name, attributes)
	w.write("/>")
}

// Text writes an element that holds text.
func (w *Writer) Text(name, text string, attributes ...string) {
	w.Open(name, attributes...)
	w.escape(name, text)
	w.Close(name)
}

// Int writes an element that holds a number.
func (w *Writer) Int(name string, n int64, attributes ...string) {
	w.Open(name, attributes...)
	w.buffer = strconv.AppendInt(w.buffer, n, 10)
	w.Close(name)
}

// Wrapped writes unencrypted text in the two elements that TS 24.379 gives to
// whatever can be encrypted.
func (w *Writer) Wrapped(name, wrapper, text string) {
	w.Open(name, "type", "Normal")
	w.Open(wrapper)
	w.escape(name, text)
	w.Close(wrapper, name)
}

// Check keeps err, if there is one, as the fault of the named element.
func (w *Writer) Check(name string, err error) {
	if err != nil && w.err == nil {
		w.err = fmt.Errorf("%s: %w", name, err)
	}
}

// Finish returns the document, or the first error.
func (w *Writer) Finish() ([]byte, error) {
	if w.err != nil {
		return nil, w.err
	}
	return w.buffer, nil
}

func (w *Writer) write(markup string) { w.buffer = append(w.buffer, markup...) }

func (w *Writer) tag(name string, attributes []string) {
	w.write("<")
	w.write(name)
	for ; len(attributes) >= 2; attributes = attributes[2:] {
		w.write(" ")
		w.write(attributes[0])
		w.write(`="`)
		w.escape(attributes[0], attributes[1])
		w.write(`"`)
	}
}

// Line ends are escaped too, so that no text can start a line of a multipart
// body and pass for its boundary.
var escapes = [...]string{
	'\t': "&#9;", '\n': "&#10;", '\r': "&#13;", '"': "&quot;", '&': "&amp;", '<': "&lt;", '>': "&gt;",
}

func (w *Writer) escape(name, text string) {
	written := 0
	for i, r := range text {
		switch {
		case int(r) < len(escapes) && escapes[r] != "":
			w.write(text[written:i])
			w.write(escapes[r])
			written = i + 1
		case r < ' ' || r == 0xfffe || r == 0xffff:
			w.Check(name, fmt.Errorf("XML cannot carry the character %U", r))
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], string(utf8.RuneError)):
			w.Check(name, errors.New("text is not UTF-8"))
		}
	}
	w.write(text[written:])
}
