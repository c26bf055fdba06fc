package sipsyntax

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]Address{
		`<sip:a@h>`:                         {URI: "sip:a@h"},
		` Unit 7 <sip:a@h;lr> ; tag=1`:      {Display: "Unit 7", URI: "sip:a@h;lr", Params: "tag=1"},
		`"a <b>; \"c\""<tel:+1>`:            {Display: `a <b>; "c"`, URI: "tel:+1"},
		`sip:a@h;expires=5`:                 {URI: "sip:a@h", Params: "expires=5"},
		`sip:a@h;+sip.instance="<urn:x:1>"`: {URI: "sip:a@h", Params: `+sip.instance="<urn:x:1>"`},
		`<sip:g@h?body=a%3Bb&body=c>`:       {URI: "sip:g@h?body=a%3Bb&body=c"},
		`*`:                                 {URI: "*"},
	} {
		got, err := ParseAddress(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got)
	}
	for _, text := range []string{"", "<>", "<sip:>", "<sip:a", "nobody", "<sip:a b>", `"open <sip:a>`} {
		_, err := ParseAddress(text)
		require.Error(t, err, text)
	}
}

func TestParamsRespectQuotesAndLetterCase(t *testing.T) {
	params := ParseParams(`;+sip.instance="<urn:uuid:1>";pub-gruu="sip:a;expires=1";+g.3gpp.mcptt; EXPIRES = 300`)
	for name, want := range map[string]string{"+sip.instance": "<urn:uuid:1>", "+g.3gpp.mcptt": "", "expires": "300"} {
		got, ok := params.Get(name)
		require.True(t, ok)
		require.Equal(t, want, got)
	}
	_, ok := params.Get("expire")
	require.False(t, ok)
}

func TestWithTagReplacesOnlyTheTag(t *testing.T) {
	require.Equal(t, "<sip:a;tag=uri>;x=1;tag=new", WithTag("<sip:a;tag=uri>;TAG=old;x=1", "new"))
}

func TestSecondsSaturate(t *testing.T) {
	const most = 4294967295 * time.Second
	for text, want := range map[string]time.Duration{
		"0": 0, " 90 ;refresher=uac": 90 * time.Second, "5 (busy)": 5 * time.Second, "4294967295": most, strings.Repeat("9", 40): most,
	} {
		got, ok := Seconds(text)
		require.True(t, ok, text)
		require.Equal(t, want, got)
	}
	for _, text := range []string{"", "-1", "1.5", "soon", "1 2"} {
		_, ok := Seconds(text)
		require.False(t, ok, text)
	}
}

func TestTokensDiffer(t *testing.T) {
	seen := map[string]bool{}
	for range 10000 {
		seen[NewToken()] = true
	}
	require.Len(t, seen, 10000)
}

func FuzzAddress(f *testing.F) {
	f.Add(`"a\"" <sip:a@h;lr>;tag=1;x="y;z"`)
	f.Add("90 (x);y")
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := ParseAddress(text); err == nil {
			require.Contains(t, text, address.URI)
			require.False(t, strings.ContainsAny(address.URI, " \r\n<>"))
			tag, _ := address.Params.Get("tag")
			require.LessOrEqual(t, len(tag), len(text))
		}
		seconds, _ := Seconds(text)
		require.GreaterOrEqual(t, seconds, time.Duration(0))
		require.Equal(t, strings.NewReplacer("\r", " ", "\n", " ").Replace(text), Unquote(Quote(text)))
	})
}
