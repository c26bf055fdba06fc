package xmldoc

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var anyFormat = Format{Space: "urn:own", MaxSize: MaxBodySize}

var plainDocuments = []string{
	"<r/>",
	`<?xml version="1.0"?><r>a<b />c ö"'></r>`,
	"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<p:r xmlns:p=\"u\"\r\n\ta=\"'>\">\r\n <a-1 p:b=\"\">x</a-1>\r\n</p:r>",
}

func outline(e *Element) string {
	text := fmt.Sprintf("(%q %q %q %q", e.Space, e.Name, e.attributes, e.text)
	for child := range e.Children() {
		text += outline(child)
	}
	return text + ")"
}

func TestUsualDocumentsTakeThePlainPath(t *testing.T) {
	for _, doc := range plainDocuments {
		assert.NotNil(t, anyFormat.readPlain([]byte(doc)), doc)
	}
}

func FuzzPlainAgreesWithEncodingXML(f *testing.F) {
	for _, doc := range append([]string{
		"<r>&lt;</r>", "<r>]]></r>", "<r>a\r\nb</r>", "<r>\uffff</r>", `<r a="<"/>`, "<r a=\"\r\"/>", "<1/>", "<a:b:c/>", "<r:/>",
		"x<r/>", "<r/>x", "<r/><r/>", "<r>", `<?xml version="1.0"<r/>`, `<?xml version="2.0"?><r/>`, `<r a="1" a="1"/>`,
	}, plainDocuments...) {
		f.Add([]byte(doc))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := anyFormat.Clean(data)
		if err != nil {
			return
		}
		if plain := anyFormat.readPlain(text); plain != nil {
			root, err := anyFormat.readAny(text)
			require.NoError(t, err)
			assert.Equal(t, outline(root), outline(plain))
		}
	})
}
