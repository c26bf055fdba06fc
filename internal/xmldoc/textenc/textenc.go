// Package textenc turns text, however an editor or a peer encoded it, into
// UTF-8. It is the one place in the module that does so.
package textenc

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

var declaration = regexp.MustCompile(`(?i)<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})["']`)

// Decode returns data as UTF-8 without a byte-order mark. In this order:
//
//   - UTF-16 and UTF-32 are known by their mark, or by the zero bytes in their
//     first two characters (XML 1.0, appendix F).
//   - Valid UTF-8 is returned without a copy, whatever it declares: editors
//     convert a file and leave its declaration.
//   - The first XML declaration in the text names the encoding.
//   - Bytes that are still not UTF-8 are read as Windows-1252, so that an
//     accent in a name never costs the document.
func Decode(data []byte) ([]byte, error) {
	if wide, unit := wideEncoding(data); wide != nil {
		return decodeWide(data, wide, unit)
	}
	data = trimMarks(data)
	if utf8.Valid(data) {
		return data, nil
	}
	match := declaration.FindSubmatch(data)
	if match == nil {
		return mendStrayBytes(data), nil
	}
	return decodeDeclared(data, string(match[1]))
}

// wideEncoding returns the encoding and the size of its code unit, or nil.
func wideEncoding(data []byte) (encoding.Encoding, int) {
	switch {
	case startsLike(data, "\xff\xfe\x00\x00", "?\x00\x00\x00?\x00\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case startsLike(data, "\x00\x00\xfe\xff", "\x00\x00\x00?\x00\x00\x00?"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case startsLike(data, "\xff\xfe", "?\x00?\x00"):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case startsLike(data, "\xfe\xff", "\x00?\x00?"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 0
}

// startsLike reports whether data starts with mark or with pattern, in which a
// question mark stands for any byte but zero.
func startsLike(data []byte, mark, pattern string) bool {
	if bytes.HasPrefix(data, []byte(mark)) {
		return true
	}
	if len(data) < len(pattern) {
		return false
	}
	for i := range len(pattern) {
		if (data[i] == 0) != (pattern[i] == 0) {
			return false
		}
	}
	return true
}

func decodeWide(data []byte, wide encoding.Encoding, unit int) ([]byte, error) {
	whole := len(data) - len(data)%unit
	// A tool that thinks in bytes may have appended a line end.
	if len(bytes.Trim(data[whole:], "\r\n\x00")) > 0 {
		return nil, errors.New("UTF-16 or UTF-32 text ends in the middle of a character")
	}
	text, err := wide.NewDecoder().Bytes(data[:whole])
	return trimMarks(text), err
}

func decodeDeclared(data []byte, name string) ([]byte, error) {
	if strings.HasPrefix(strings.ToLower(name), "utf") {
		return mendStrayBytes(data), nil // the bytes have disproved the declaration
	}
	declared, err := htmlindex.Get(name)
	if err != nil || declared == encoding.Replacement {
		return nil, fmt.Errorf("encoding %q is not supported: save the text as UTF-8", name)
	}
	return declared.NewDecoder().Bytes(data)
}

func mendStrayBytes(data []byte) []byte {
	text := make([]byte, 0, len(data)+len(data)/8)
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text
}

func trimMarks(text []byte) []byte {
	return bytes.TrimLeft(text, byteOrderMark)
}
