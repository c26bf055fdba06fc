package sipua

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParseTarget(t *testing.T) {
	for text, want := range map[string][2]string{
		"udp://192.0.2.1:5070":       {"udp://192.0.2.1:5070", "sip:192.0.2.1:5070;lr"},
		"TCP://mcx.example/\r\n":     {"tcp://mcx.example:5060", "sip:mcx.example:5060;transport=tcp;lr"},
		"tls://[2001:db8::1]":        {"tls://[2001:db8::1]:5061", "sip:[2001:db8::1]:5061;transport=tls;lr"},
		"udp://[fe80::1%wlan0]:5060": {"udp://[fe80::1%wlan0]:5060", "sip:[fe80::1]:5060;lr"},
	} {
		target, err := ParseTarget(text)
		require.NoError(t, err)
		require.Equal(t, want, [2]string{target.String(), target.RouteURI()})
	}
}

func TestParseTargetNamesTheMistake(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "must start with",
		"mcx.example:5060":       "must start with",
		"ws://mcx.example":       "must start with",
		"tcp://":                 "needs a host",
		"tcp://a\r\nb:5060":      "needs a host",
		"tcp://2001:db8::1:5060": "in brackets",
		"tcp://[192.0.2.1]":      "needs a host",
		"tcp://mcx.example:0":    "port from 1",
		"tcp://h:65536":          "port from 1",
		"tcp://me:s3cret@h":      "no user or password",
	} {
		_, err := ParseTarget(text)
		require.ErrorContains(t, err, want, text)
		require.NotContains(t, err.Error(), "s3cret")
	}
}

func FuzzParseTarget(f *testing.F) {
	f.Add("tls://[fe80::1%a]:5061")
	f.Add("udp://mcx.example")
	f.Fuzz(func(t *testing.T, text string) {
		target, err := ParseTarget(text)
		if err != nil {
			return
		}
		again, err := ParseTarget(target.String())
		require.NoError(t, err)
		require.Equal(t, target, again)
		require.NotRegexp(t, `[\s<>"]`, target.RouteURI())
	})
}
