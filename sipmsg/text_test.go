package sipmsg_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/sipmsg"
)

func TestPastedMessageReadsLikeTheOriginal(t *testing.T) {
	original := strings.Replace(notification, "&amp;", "été", 1) // The same length.
	want := readRequest(original)
	require.Equal(t, "Fire été Rescue", want.Organisation)

	ends := func(end string) string { return strings.ReplaceAll(original, "\r\n", end) }
	for name, text := range map[string]string{
		"as sent":           original,
		"line feeds":        ends("\n"),
		"carriage returns":  ends("\r"),
		"doubled returns":   ends("\r\r\n"),
		"visible line ends": ends("\\r\\n\n"),
		"control pictures":  ends("^M\n"),
		"one escaped line":  ends(`\r\n`) + "\n",
		"padded":            "\n \n" + ends(" \t\n") + "\n\n\x1a",
		"indented":          "    " + ends("\n    "),
		"first line flush":  ends("\n\t"),
		"no last line end":  strings.TrimSpace(original),
		"after a log line":  "12:00:01 received 1402 bytes over SIP/2.0\n" + original,
		"folded header":     strings.Replace(original, ";boundary", "\r\n ;boundary", 1),
		"stale length":      regexp.MustCompile(`Content-Length: \d+`).ReplaceAllString(original, "l: 12"),
		"no length":         regexp.MustCompile(`Content-Length: \d+\r\n`).ReplaceAllString(original, ""),
		"byte-order mark":   "\ufeff" + original,
		"UTF-16":            must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(original)),
		"Windows-1252":      must(charmap.Windows1252.NewEncoder().String(original)),
	} {
		m, err := sipmsg.ParseText([]byte(text))
		require.NoError(t, err, name)
		assert.Equal(t, want, must(sender().ReadRequest(m.(*sip.Request))), name)
	}
}

func TestPastedResponseWithoutBody(t *testing.T) {
	for _, text := range []string{strings.TrimSpace(response("486 Busy Here")), response("486 Busy Here") + "12:00:02 closed\n"} {
		assert.Equal(t, sipmsg.Outcome{Status: 486, Reason: "Busy Here"}, must(sipmsg.ReadResponse(must(sipmsg.ParseText([]byte(text))).(*sip.Response))))
	}
}

func TestLogGoesOnAfterTheBody(t *testing.T) {
	m := must(sipmsg.ParseText([]byte(incoming("MESSAGE", alertPart) + "\n<------------->\n12:00:02 sent\n")))
	assert.Equal(t, yes, must(sipmsg.ReadBody(m)).Info.Indications.Alert)
}

func TestUnreadableText(t *testing.T) {
	head, _, _ := strings.Cut(notification, "\r\n\r\n")
	for cause, text := range map[string]string{
		"no SIP request line":      "GET / HTTP/1.1\n\n",
		"announce a body":          head,
		"more than one SIP":        notification + response("200 OK"),
		"unreadable header line":   "SIP/2.0 200 OK\nno colon\n\n",
		"more than 1048576 bytes":  strings.Repeat(" ", 1<<20+1),
		"more than 65536 bytes of": notification + strings.Repeat("x", 64<<10),
	} {
		_, err := sipmsg.ParseText([]byte(text))
		require.ErrorContains(t, err, cause)
	}
}

func FuzzParseText(f *testing.F) {
	f.Add([]byte(notification))
	f.Add([]byte("\xff\xfeS\x00"))
	f.Add([]byte("log\n  SIP/2.0 200 OK\\r\\n\n  c: a/b\n   ;x\n\n  body^M"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if m, err := sipmsg.ParseText(text); err == nil {
			require.NotNil(t, m.ContentLength())
			require.Len(t, m.Body(), int(*m.ContentLength()))
		}
	})
}
