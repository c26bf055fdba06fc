package sipua

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

func frames(source io.Reader) []string {
	var all []string
	for f := (framer{source: source}); ; {
		next, err := f.next()
		if err != nil {
			return all
		}
		text := string(next.data)
		if next.fault != nil {
			text = fmt.Sprint(len(next.data), " bytes: ", next.fault)
		}
		if all = append(all, text); next.last {
			return all
		}
	}
}

var framedMessages = []string{
	"A / SIP/2.0\r\nSubject: a\r\n folded\r\nContent-Length: 4\r\n\r\n\r\n\r\n",
	"", // a line end between messages
	"B / SIP/2.0\r\nl :\r\n\t3\r\nCONTENT-LENGTH: 3\r\n\r\n\x00\x00\x00",
	"C / SIP/2.0\r\nSubject: a\r\n l: 9\r\n\r\n",
	"D / SIP/2.0\nContent-Length: 1\n\nx",
}

func TestFramingDoesNotDependOnReads(t *testing.T) {
	stream := framedMessages[0] + "\r\n" + strings.Join(framedMessages[2:], "")
	require.Equal(t, framedMessages, frames(iotest.OneByteReader(strings.NewReader(stream))))
	require.Equal(t, framedMessages, frames(iotest.DataErrReader(strings.NewReader(stream))))
	for cut := range stream {
		require.Equal(t, framedMessages, frames(io.MultiReader(strings.NewReader(stream[:cut]), strings.NewReader(stream[cut:]))))
	}
}

func TestMessageLimitIsExact(t *testing.T) {
	const head = "A / SIP/2.0\r\nl: 00000\r\n\r\n"
	ofSize := func(size int) string {
		return strings.Replace(head, "00000", fmt.Sprint(size-len(head)), 1) + strings.Repeat("x", size-len(head))
	}
	require.Equal(t, []string{ofSize(65536), "25 bytes: " + ErrTooLarge.Error(), head},
		frames(strings.NewReader(ofSize(65536)+ofSize(65537)+head)))
}

func TestTypedBodyNeedsItsLength(t *testing.T) {
	require.Equal(t, []string{"21 bytes: " + errNoLength.Error()}, frames(strings.NewReader("A / SIP/2.0\r\nc: x\r\n\r\nbody")))
}

func FuzzFramer(f *testing.F) {
	f.Add([]byte(strings.Join(framedMessages, "\r\n")))
	f.Add([]byte("A\r\nl: 70000\r\n\r\nB\r\nl: -1\r\n\r\n"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole := frames(bytes.NewReader(stream))
		require.Equal(t, whole, frames(iotest.OneByteReader(bytes.NewReader(stream))))
		for _, text := range whole {
			require.LessOrEqual(t, len(text), sipsyntax.MaxMessage)
		}
	})
}
