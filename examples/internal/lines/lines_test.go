package lines_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/lines"
)

func readAll(t *testing.T, r io.Reader) (all []lines.Line) {
	for line := range lines.Read(t.Context(), r) {
		all = append(all, line)
	}
	return all
}

func TestEveryEncodingAndLineEndReadsTheSame(t *testing.T) {
	for name, text := range map[string]string{
		"LF":                 "a\n\nö\n",
		"no last line end":   "a\n\nö",
		"CRLF and a mark":    "\ufeffa\r\n\r\nö\r\n",
		"CR":                 "a\r\rö\r",
		"padded":             " a\u00a0\n\t\n\u200bö \n\x1a",
		"UTF-16LE":           "\xff\xfea\x00\n\x00\n\x00\xf6\x00",
		"UTF-16BE":           "\xfe\xff\x00a\x00\n\x00\n\x00\xf6",
		"UTF-16LE, unmarked": "a\x00\n\x00\n\x00\xf6\x00",
		"UTF-16BE, unmarked": "\x00a\x00\n\x00\n\x00\xf6",
	} {
		want := []lines.Line{{Number: 1, Text: "a"}, {Number: 3, Text: "ö"}}
		assert.Equal(t, want, readAll(t, iotest.OneByteReader(strings.NewReader(text))), name)
	}
}

func TestAFailedReadIsReportedAndItsHalfLineIsNot(t *testing.T) {
	broken := errors.New("broken")
	all := readAll(t, io.MultiReader(strings.NewReader("alert\ncancel"), iotest.ErrReader(broken)))
	require.Equal(t, []lines.Line{{Number: 1, Text: "alert"}, {Number: 2, Err: broken}}, all)
}
