package sipsyntax

import (
	"errors"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Params is the text of a semicolon-separated parameter list, without the first semicolon.
type Params string

// ParseParams takes a parameter list, with or without its first semicolon.
func ParseParams(s string) Params {
	return Params(trim(strings.TrimPrefix(trim(s), ";")))
}

// Get returns the unquoted value of a parameter named in any letter case, and whether it is present.
func (p Params) Get(name string) (string, bool) {
	for rest := string(p); rest != ""; {
		var param string
		param, rest = Cut(rest, ';')
		if key, value, _ := strings.Cut(param, "="); strings.EqualFold(trim(key), name) {
			return Unquote(trim(value)), true
		}
	}
	return "", false
}

// Address is a name-addr or addr-spec with its header parameters, as in From, Contact and Route.
type Address struct {
	Display string
	URI     string
	Params  Params
}

var (
	errBracket = errors.New("address lacks its closing >")
	errURI     = errors.New("address holds no URI")
)

// ParseAddress reads one address. Without angle brackets, parameters belong to the header (RFC 3261 20.10).
func ParseAddress(s string) (Address, error) {
	var a Address
	if open := index(s, '<'); open >= 0 && index(s[:open], ';') < 0 {
		uri, params, closed := strings.Cut(s[open+1:], ">")
		if !closed {
			return Address{}, errBracket
		}
		a = Address{Display: Unquote(trim(s[:open])), URI: trim(uri), Params: ParseParams(params)}
	} else {
		uri, params := Cut(s, ';')
		a = Address{URI: uri, Params: Params(params)}
	}
	scheme, rest, _ := strings.Cut(a.URI, ":")
	if a.URI != "*" && (scheme == "" || rest == "" || strings.ContainsAny(a.URI, " \t\r\n<>")) {
		return Address{}, errURI
	}
	return a, nil
}

// Tag returns the tag parameter of From or To, or "".
func Tag(m sip.Message, header string) string { return TagOf(Value(m, header)) }

// TagOf returns the tag in the text of a From or To header, or "".
func TagOf(address string) string {
	_, params := Cut(address, ';')
	tag, _ := Params(params).Get("tag")
	return tag
}

// WithTag returns the text of a From or To header with its tag set.
func WithTag(address, tag string) string {
	kept, rest := Cut(address, ';')
	for rest != "" {
		var param string
		param, rest = Cut(rest, ';')
		if _, isTag := Params(param).Get("tag"); !isTag {
			kept += ";" + param
		}
	}
	return kept + ";tag=" + tag
}

// Unquote returns the content of a quoted string, and any other text as it is.
func Unquote(s string) string {
	if len(s) < 2 || s[0] != '"' || s[len(s)-1] != '"' {
		return s
	}
	s = s[1 : len(s)-1]
	if !strings.Contains(s, `\`) {
		return s
	}
	text := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		text = append(text, s[i])
	}
	return string(text)
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\r", " ", "\n", " ")

// Quote makes a quoted string of s. Line breaks, which one cannot hold, become spaces.
func Quote(s string) string { return `"` + quoter.Replace(s) + `"` }
