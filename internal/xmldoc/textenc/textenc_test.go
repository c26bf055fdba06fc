package textenc_test

import (
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/xmldoc/textenc"
)

func TestDecode(t *testing.T) {
	declared := func(name string) string { return `<?xml version="1.0" encoding='` + name + `'?>` }
	for name, test := range map[string]struct{ data, want string }{
		"empty":                       {"", ""},
		"UTF-8":                       {"<ö", "<ö"},
		"UTF-8, marked twice":         {"\xef\xbb\xbf\xef\xbb\xbf<ö", "<ö"},
		"UTF-16LE, marked":            {"\xff\xfe<\x00\xf6\x00", "<ö"},
		"UTF-16BE, marked":            {"\xfe\xff\x00<\x00\xf6", "<ö"},
		"UTF-16LE":                    {"<\x00a\x00\x3d\xd8\x92\xde", "<a🚒"},
		"UTF-16BE":                    {"\x00<\x00a", "<a"},
		"UTF-16 and a one-byte LF":    {"<\x00a\x00\n", "<a"},
		"UTF-32LE, marked":            {"\xff\xfe\x00\x00<\x00\x00\x00", "<"},
		"UTF-32BE":                    {"\x00\x00\x00<\x00\x00\x00a", "<a"},
		"declared Latin-2":            {declared("ISO-8859-2") + "\xa3\xf3d\xbc", declared("ISO-8859-2") + "Łódź"},
		"declared Cyrillic":           {declared("windows-1251") + "\xcc\xd7\xd1", declared("windows-1251") + "МЧС"},
		"declared Korean":             {declared("euc-kr") + "\xb0\xa1", declared("euc-kr") + "가"},
		"declared after a header":     {"A: b\r\n\r\n" + declared("koi8-r") + "\xed", "A: b\r\n\r\n" + declared("koi8-r") + "М"},
		"converted, old declaration":  {declared("ISO-8859-1") + "ö", declared("ISO-8859-1") + "ö"},
		"legacy that declares UTF-8":  {declared("UTF-8") + "K\xf6ln", declared("UTF-8") + "Köln"},
		"legacy that declares UTF-16": {declared("UTF-16") + "K\xf6ln", declared("UTF-16") + "Köln"},
		"stray bytes among UTF-8":     {"Łódź \x80", "Łódź €"},
	} {
		t.Run(name, func(t *testing.T) {
			text, err := textenc.Decode([]byte(test.data))
			require.NoError(t, err)
			assert.Equal(t, test.want, string(text))
		})
	}
}

func TestDecodeNamesTheCause(t *testing.T) {
	_, err := textenc.Decode([]byte("<?xml version='1.0' encoding='IBM037'?>\xf6"))
	require.ErrorContains(t, err, `encoding "IBM037" is not supported`)
	_, err = textenc.Decode([]byte("\xff\xfe<\x00a"))
	require.ErrorContains(t, err, "middle of a character")
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"<ö", "\xff\xfe<\x00", "\x00\x00\x00<\x00\x00\x00a", "<?xml encoding='gbk'?>\xb0\xa1", "K\xf6ln"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := textenc.Decode(data); err == nil {
			assert.True(t, utf8.Valid(text))
		}
	})
}
