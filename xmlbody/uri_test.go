package xmlbody_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/xmlbody"
)

func TestURIValidate(t *testing.T) {
	for _, uri := range []xmlbody.URI{
		"sip:unit7@fire.example", "SIPS:fire.example:5061;transport=tls", "sip:a@[2001:db8::1]:5060", "sip:a@[::1]",
		"sip:a;b?c@192.0.2.1?subject=a%20b", "sip:köln@fire.example", "tel:+12025550100", "grp:alpha", "urn:uuid:1",
	} {
		require.NoError(t, uri.Validate(), uri)
	}
	for uri, cause := range map[xmlbody.URI]string{
		"":                   "empty",
		"unit7@fire.example": "no scheme",
		"a@b:5060":           "no scheme",
		":a":                 "no scheme",
		"sip:":               "nothing after",
		"sip:a@":             "no valid host",
		"sip:;a":             "no valid host",
		"sip:a@b,c":          "no valid host",
		"sip:a@[1.2.3.4]":    "no valid host",
		"sip:@b":             "no user",
		"sip:a@b@c":          "more than one @",
		"sip:a@b:65536":      "port",
		"sip:a@b:":           "port",
		"sip:a@b\r\nVia: x":  `'\r'`,
		"sip:a b@c":          `' '`,
		"<sip:a@b>":          `'<'`,
		`tel:"1"`:            `'"'`,
		"tel:1\u2028":        `'\u2028'`,
		"tel:1\xff":          `'\ufffd'`,
		"sip:a%4@b":          "hexadecimal",
	} {
		require.ErrorContains(t, uri.Validate(), cause, "%q", uri)
	}
	longest := xmlbody.URI("tel:" + strings.Repeat("1", 1020))
	require.NoError(t, longest.Validate())
	require.ErrorIs(t, (longest + "1").Validate(), xmlbody.ErrLimit)
}

func TestURIEqual(t *testing.T) {
	for _, test := range []struct {
		a, b  xmlbody.URI
		equal bool
	}{
		{"SIP:%75nit7@Fire.Example;Transport=TCP", "sip:unit7@fire.example;transport=tcp", true},
		{"sip:a@b;x=1;y=2", "sip:a@b;y=2;x=1", true},
		{"sip:a%3bb@c", "sip:a%3Bb@c", true},
		{"sip:a%3Bb@c", "sip:a;b@c", false},
		{"sip:Unit7@fire.example", "sip:unit7@fire.example", false},
		{"sips:a@b", "sip:a@b", false},
		{"sip:a@b:5060", "sip:a@b", false},
		{"sip:a@b;user=phone", "sip:a@b", false},
		{"sip:a@B?subject=X", "sip:a@b?subject=x", false},
		{"TEL:+1-202-555.0100", "tel:+12025550100", true},
		{"tel:g1-1", "tel:g11", false},
		{"URN:UUID:AB", "urn:uuid:ab", true},
		{"urn:Example:A", "urn:example:A", true},
		{"urn:example:A", "urn:example:a", false},
		{"GRP:alpha", "grp:alpha", true},
		{"grp:Alpha", "grp:alpha", false},
		{"", "sip:a@b", false},
	} {
		assert.Equal(t, test.equal, test.a.Equal(test.b), "%s and %s", test.a, test.b)
	}
}

func TestCanonicalURICostsNothing(t *testing.T) {
	for _, uri := range []xmlbody.URI{"sip:Unit7@fire.example", "tel:+12025550100", "urn:uuid:ab", "grp:A"} {
		var canonical xmlbody.URI
		assert.Zero(t, testing.AllocsPerRun(5, func() { canonical = uri.Canonical() }), uri)
		assert.Equal(t, uri, canonical)
	}
}

func FuzzURI(f *testing.F) {
	for _, seed := range []string{"SIP:%61%3b@[::1]:5;B;a?c", "tel:+1-2;B;a", "URN:UUID:A", "a@b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		uri := xmlbody.URI(text)
		if canonical := uri.Canonical(); uri.Validate() == nil {
			assert.False(t, strings.ContainsAny(text+string(canonical), "\r\n\x00 <>\""))
			assert.Equal(t, canonical, canonical.Canonical())
		}
	})
}
