package xmldoc_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

var format = xmldoc.Format{Root: "r", Space: "urn:own", FormerSpaces: []string{"urn:former"}, MaxSize: xmldoc.MaxBodySize}

func parse(t *testing.T, doc string) *xmldoc.Element {
	t.Helper()
	root, err := format.Parse([]byte(doc))
	require.NoError(t, err)
	return root
}

func TestParseRefusesWhatIsNotOneWellFormedDocument(t *testing.T) {
	for doc, cause := range map[string]string{
		"":                                     "empty",
		" \r\n<!-- -->":                        "empty",
		`{"alert": true}`:                      "not XML",
		"<r/>tail":                             "outside the root",
		"<r/><r/>":                             "more than one root",
		"<r><a>":                               "cut short inside <a>",
		"<r>\n<a></b></r>":                     "line 2: <a> is closed by </b>",
		`<r xmlns:p="u"><p:a></a></r>`:         "is closed by",
		"</r>":                                 "closes nothing",
		`<r a="1" a="2"/>`:                     `attribute "a" is repeated`,
		"<r><p:a/></r>":                        `prefix "p" is not declared`,
		`<r><a xmlns:p="u"/><p:a/></r>`:        `prefix "p" is not declared`,
		`<!DOCTYPE r [<!ENTITY e "x">]><r/>`:   "DOCTYPE",
		"<r>&e;</r>":                           "entity",
		"<r>\x01</r>":                          "illegal character",
		"<html/>":                              "root element is <html>, not <r>",
		`<r xmlns="urn:other"/>`:               `namespace is "urn:other", not "urn:own"`,
		"<?xml encoding='ebcdic'?><r>\xf6</r>": "not supported",
	} {
		_, err := format.Parse([]byte(doc))
		assert.ErrorContains(t, err, cause, "%q", doc)
	}
}

func TestParseLimits(t *testing.T) {
	for cause, test := range map[string]struct {
		limit   int
		content func(n int) string
	}{
		"1048576 bytes":         {1 << 20, func(n int) string { return strings.Repeat("x", n-len("<r></r>")) }},
		"depth of more than 32": {32, func(n int) string { return strings.Repeat("<a>", n-1) + strings.Repeat("</a>", n-1) }},
		"100000 elements":       {100_000, func(n int) string { return strings.Repeat("<a/>", n-1) }},
		"64 attributes": {64, func(n int) string {
			tag := "<a"
			for i := range n {
				tag += fmt.Sprintf(` a%d=""`, i)
			}
			return tag + "/>"
		}},
	} {
		parse(t, "<r>"+test.content(test.limit)+"</r>")
		_, err := format.Parse([]byte("<r>" + test.content(test.limit+1) + "</r>"))
		require.ErrorIs(t, err, xmldoc.ErrLimit)
		require.ErrorContains(t, err, cause)
	}
}

func TestErrorsStayShort(t *testing.T) {
	long := strings.Repeat("x", 10_000)
	for _, doc := range []string{"<" + long + "/>", "<r>&" + long + ";</r>", "<r></" + long + ">", `<r xmlns="` + long + `"/>`} {
		_, err := format.Parse([]byte(doc))
		require.Error(t, err)
		assert.Less(t, len(err.Error()), 200)
	}
}

func TestElementsAreFoundByNamespace(t *testing.T) {
	root := parse(t, `<o:r xmlns:o="urn:own" xmlns:x="urn:foreign">
		<x:a>foreign</x:a><a xmlns="urn:foreign">foreign</a><o:a xmlns:o="urn:foreign">foreign</o:a>
		<x:anyExt><o:a>inside foreign</o:a></x:anyExt>
		<o:a>prefixed</o:a><a>none</a><a xmlns="urn:former">former</a>
		<o:anyExt><o:anyExt><o:A>extension</o:A></o:anyExt></o:anyExt></o:r>`+"\r\n\x00\x00\x1a")
	var found []string
	for element := range root.All("a") {
		found = append(found, element.Text())
	}
	assert.Equal(t, []string{"prefixed", "none", "former", "extension"}, found)
	assert.Equal(t, "prefixed", root.Find("a").Text())
}

func TestFindSearchesEveryBranch(t *testing.T) {
	root := parse(t, `<r><a/><a><b id=" 7 " xml:lang="en"> x<!-- -->y<c>not b's</c><![CDATA[<z>]]> </b></a></r>`)
	assert.Equal(t, "xy<z>", root.Find("a", "b").Text())
	assert.Equal(t, "7", root.Find("a", "b").Attribute("ID"))
	assert.Empty(t, root.Find("a", "b").Attribute("lang"))

	absent := root.Find("none").Find("a")
	assert.Nil(t, absent)
	assert.Empty(t, absent.Text()+absent.Attribute("id"))
}

func TestCountIsTheSameOn32And64Bits(t *testing.T) {
	for text, want := range map[string]int{"0": 0, "+07": 7, "4294967295": math.MaxInt32, strings.Repeat("9", 30): math.MaxInt32} {
		n, err := xmldoc.Count(text)
		require.NoError(t, err)
		assert.Equal(t, want, n)
	}
	for _, text := range []string{"", "-1", "-99999999999", "1.5", "ten"} {
		_, err := xmldoc.Count(text)
		assert.Error(t, err, text)
	}
}

func TestWriterEscapes(t *testing.T) {
	const text = "<&\">\r\n--b\tö\ufffd"
	const escaped = "&lt;&amp;&quot;&gt;&#13;&#10;--b&#9;ö\ufffd"
	w := xmldoc.NewWriter(0)
	w.Text("r", text, "a", text)
	doc, err := w.Finish()
	require.NoError(t, err)
	assert.Equal(t, `<?xml version="1.0" encoding="UTF-8"?><r a="`+escaped+`">`+escaped+`</r>`, string(doc))
}

func TestWriterRefusesWhatXMLCannotCarry(t *testing.T) {
	for text, want := range map[string]string{
		"a\x00":  "r: XML cannot carry the character U+0000",
		"\uffff": "r: XML cannot carry the character U+FFFF",
		"K\xf6l": "r: text is not UTF-8",
	} {
		w := xmldoc.NewWriter(0)
		w.Text("r", text)
		doc, err := w.Finish()
		require.EqualError(t, err, want)
		assert.Nil(t, doc)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`<?xml version="1.0"?><p:r xmlns:p="urn:own" a="b"><anyExt><a>&lt;<![CDATA[x]]></a></anyExt></p:r>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if root, err := format.Parse(data); err == nil {
			assert.True(t, root.Is("urn:own", "r"))
			for member := range root.Members() {
				assert.Equal(t, "urn:own", member.Space)
			}
		}
	})
}

func FuzzWrittenTextReadsBack(f *testing.F) {
	f.Add("a<b>\r\n]]>&\"ö")
	f.Fuzz(func(t *testing.T, text string) {
		w := xmldoc.NewWriter(0)
		w.Text("r", text, "a", text)
		if doc, err := w.Finish(); err == nil && len(doc) <= format.MaxSize {
			root := parse(t, string(doc))
			assert.Equal(t, strings.TrimSpace(text), root.Text())
			assert.Equal(t, strings.TrimSpace(text), root.Attribute("a"))
		}
	})
}
