package sipmsg

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/xmlbody"
)

// sipgo writes whatever it is given, line breaks included, so each string of the
// caller's passes one of these checks on its way to a header. None quotes the
// string, which may be a secret.

var (
	errMissing    = errors.New("missing")
	errNotOneLine = errors.New("holds a line break, a control character or invalid UTF-8")
	errNotWord    = errors.New("holds a space, a separator or a character outside ASCII")
	errUnwritable = errors.New("cannot be written in a SIP header")
)

func fieldError(field string, err error) error {
	return fmt.Errorf("sipmsg: %s: %w", field, err)
}

func checkURI(field string, uri xmlbody.URI) error {
	if uri == "" {
		return fieldError(field, errMissing)
	}
	return checkOptionalURI(field, uri)
}

func checkOptionalURI(field string, uri xmlbody.URI) error {
	if uri == "" {
		return nil
	}
	if err := uri.Validate(); err != nil {
		return fieldError(field, err)
	}
	return nil
}

// parseURI checks a URI and stores it in sipgo's form.
func parseURI(field string, uri xmlbody.URI, into *sip.Uri) error {
	if err := checkURI(field, uri); err != nil {
		return err
	}
	if sip.ParseUri(string(uri), into) != nil {
		return fieldError(field, errUnwritable)
	}
	return nil
}

// checkLine admits any text that stays on one line.
func checkLine(field, text string) error {
	if !isLine(text) {
		return fieldError(field, errNotOneLine)
	}
	return nil
}

// checkWord admits what can stand alone among a header's parameters: a Call-ID,
// a tag or an entity tag.
func checkWord(field, word string) error {
	if word == "" {
		return fieldError(field, errMissing)
	}
	return checkOptionalWord(field, word)
}

func checkOptionalWord(field, word string) error {
	if strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' || r == ';' || r == ',' }) {
		return fieldError(field, errNotWord)
	}
	return nil
}

func isLine(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

// isToken reports whether s is a token of RFC 3261 25.1.
func isToken[Text string | []byte](s Text) bool {
	for i := range len(s) {
		c := s[i]
		alphanumeric := 'a' <= c|0x20 && c|0x20 <= 'z' || isDigit(c)
		if !alphanumeric && strings.IndexByte("-.!%*_+`'~", c) < 0 {
			return false
		}
	}
	return len(s) > 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
