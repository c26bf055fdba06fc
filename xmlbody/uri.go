package xmlbody

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// URI is an MCPTT ID, a group ID, a functional alias or a public service
// identity. Most are sip: URIs; networks also use tel:, urn: and their own.
type URI string

const maxURILength = 1024

var errLongURI = fmt.Errorf("%w: URI is longer than %d bytes", ErrLimit, maxURILength)

// Validate checks that the URI is safe in a header field and in XML: it has a
// scheme, at most 1,024 bytes, and no space, control character, quote or angle
// bracket. A sip: or sips: URI also needs a host.
func (u URI) Validate() error {
	switch {
	case u == "":
		return errors.New("URI is empty")
	case len(u) > maxURILength:
		return errLongURI
	}
	if err := checkCharacters(string(u)); err != nil {
		return err
	}
	scheme, rest := u.split()
	switch {
	case scheme == "":
		return errors.New(`URI has no scheme, such as "sip:"`)
	case rest == "":
		return errors.New("URI has nothing after its scheme")
	case strings.EqualFold(scheme, "sip"), strings.EqualFold(scheme, "sips"):
		return checkSIP(rest)
	}
	return nil
}

// Canonical returns one spelling for all the URIs that are [URI.Equal], for
// use as a map key. It follows RFC 3261 19.1.4, RFC 3966 4 and RFC 8141 3,
// except that every parameter counts. The user part of a SIP URI keeps its case.
func (u URI) Canonical() URI {
	scheme, rest := u.split()
	lowerScheme, canonical := strings.ToLower(scheme), rest
	switch lowerScheme {
	case "sip", "sips":
		canonical = canonicalSIP(rest)
	case "tel":
		canonical = canonicalTel(rest)
	case "urn":
		canonical = canonicalURN(rest)
	}
	if lowerScheme == scheme && canonical == rest {
		return u
	}
	return URI(lowerScheme + ":" + canonical)
}

// Equal reports whether both URIs name the same user, group or service.
func (u URI) Equal(other URI) bool {
	return u == other || u.Canonical() == other.Canonical()
}

// split returns an empty scheme if there is none (RFC 3986 3.1).
func (u URI) split() (scheme, rest string) {
	for i := range len(u) {
		switch c := u[i]; {
		case c == ':' && i > 0:
			return string(u[:i]), string(u[i+1:])
		case !isLetter(c) && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.'):
			return "", string(u)
		}
	}
	return "", string(u)
}

func checkCharacters(uri string) error {
	for i, r := range uri {
		switch r {
		case ' ', '<', '>', '"', '\\', utf8.RuneError:
		case '%':
			if _, ok := escapedByte(uri[i:]); !ok {
				return errors.New("URI has a % without two hexadecimal digits")
			}
			continue
		default:
			if ' ' < r && r <= '~' || unicode.IsPrint(r) {
				continue
			}
		}
		return fmt.Errorf("URI contains %+q", r)
	}
	return nil
}

func checkSIP(rest string) error {
	if rest[0] == '@' {
		return errors.New("URI has no user before its @")
	}
	hostPort := rest[strings.IndexByte(rest, '@')+1:]
	if strings.Contains(hostPort, "@") {
		return errors.New("URI has more than one @")
	}
	if end := strings.IndexAny(hostPort, ";?"); end >= 0 {
		hostPort = hostPort[:end]
	}
	host := hostPort
	if colon := strings.LastIndexByte(hostPort, ':'); colon > strings.LastIndexByte(hostPort, ']') {
		host = hostPort[:colon]
		if port, err := strconv.ParseUint(hostPort[colon+1:], 10, 16); err != nil || port == 0 {
			return errors.New("URI has a port that is not from 1 to 65535")
		}
	}
	if !isHost(host) {
		return errors.New("URI has no valid host")
	}
	return nil
}

func isHost(host string) bool {
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		address, err := netip.ParseAddr(host[1 : len(host)-1])
		return err == nil && address.Is6()
	}
	for i := range len(host) {
		if c := host[i]; !isLetter(c) && !isDigit(c) && c != '-' && c != '.' && c != '_' {
			return false
		}
	}
	return host != ""
}

func canonicalSIP(rest string) string {
	rest = normaliseEscapes(rest)
	start, end := strings.IndexByte(rest, '@')+1, len(rest)
	if headers := strings.IndexByte(rest[start:], '?'); headers >= 0 {
		end = start + headers
	}
	host := sortParameters(strings.ToLower(rest[start:end]))
	if host == rest[start:end] {
		return rest
	}
	return rest[:start] + host + rest[end:]
}

var visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

func canonicalTel(rest string) string {
	rest = sortParameters(strings.ToLower(rest))
	number, _, _ := strings.Cut(rest, ";")
	// Some networks put names after tel:, and in those a hyphen counts.
	if strings.ContainsAny(number, "-.()") && strings.Trim(number, "+0123456789-.()") == "" {
		return visualSeparators.Replace(number) + rest[len(number):]
	}
	return rest
}

func canonicalURN(rest string) string {
	namespace, _, _ := strings.Cut(rest, ":")
	lower := strings.ToLower(namespace)
	switch lower {
	case "uuid":
		return strings.ToLower(rest)
	case namespace:
		return rest
	}
	return lower + rest[len(namespace):]
}

func sortParameters(text string) string {
	if strings.Count(text, ";") < 2 {
		return text
	}
	parts := strings.Split(text, ";")
	slices.Sort(parts[1:])
	return strings.Join(parts, ";")
}

// normaliseEscapes decodes the escapes of unreserved characters and writes the
// others in upper case. Text with a broken escape is left as it is.
func normaliseEscapes(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var normal []byte
	for i := 0; i < len(text); i++ {
		if text[i] != '%' {
			normal = append(normal, text[i])
			continue
		}
		switch c, ok := escapedByte(text[i:]); {
		case !ok:
			return text
		case isLetter(c) || isDigit(c) || strings.IndexByte("-_.!~*'()", c) >= 0:
			normal = append(normal, c)
		default:
			normal = fmt.Appendf(normal, "%%%02X", c)
		}
		i += 2
	}
	return string(normal)
}

// escapedByte reads the "%XX" at the start of text.
func escapedByte(text string) (byte, bool) {
	if len(text) < 3 {
		return 0, false
	}
	value, err := strconv.ParseUint(text[1:3], 16, 8)
	return byte(value), err == nil
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
