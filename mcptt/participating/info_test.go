package participating

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/xmlbody"
)

const trueCaller = "sip:unit7@fire.example"

var callerElement = wrapped("mcptt-calling-user-id", "mcpttURI", trueCaller)

func infoWith(params string) []byte {
	return []byte(`<?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`)
}

func wrapped(name, wrapper, value string) string {
	return "<" + name + ` type="Normal"><` + wrapper + ">" + value + "</" + wrapper + "></" + name + ">"
}

func assertBytes(t *testing.T, want, got []byte) {
	t.Helper()
	assert.Equal(t, string(want), string(got))
}

func relay(t *testing.T, doc []byte, keepAlias bool) []byte {
	t.Helper()
	relayed, err := relayInfo(doc, trueCaller, keepAlias)
	require.NoError(t, err)
	return relayed
}

func TestRelayKeepsUnknownElementsInSchemaOrder(t *testing.T) {
	group, alert := wrapped("mcptt-request-uri", "mcpttURI", "sip:g@x"), wrapped("alert-ind", "mcpttBoolean", "true")
	const vendor = `<v:alert-ind xmlns:v="urn:vendor" v:a="1">a &amp; <v:b/>ö</v:alert-ind>`
	const later = "<anyExt><later-release>7</later-release></anyExt>"
	relayed := relay(t, infoWith(later+vendor+"\n"+alert+group), true)
	assertBytes(t, infoWith(group+callerElement+alert+vendor+later), relayed)
	conformancetest.Validate(t, "mcptt-info.xsd", relayed)
}

func TestRelayOverwritesEveryClaimOfACaller(t *testing.T) {
	const claim = "<mcptt-calling-user-id>sip:chief@x</mcptt-calling-user-id>"
	relayed := relay(t, infoWith("<!--"+claim+"-->"+claim+claim+"<anyExt>"+claim+"</anyExt>"+
		`<MCPTT-calling-user-id xmlns="urn:vendor">sip:chief@x</MCPTT-calling-user-id>`), true)
	assertBytes(t, infoWith(callerElement+"<anyExt/>"), relayed)
}

func TestRelayKeepsOnlyAnActiveAlias(t *testing.T) {
	extensions := "<anyExt>" + wrapped("functional-alias-URI", "mcpttURI", "sip:chief@x") + "<other/></anyExt>"
	assertBytes(t, infoWith(callerElement+extensions), relay(t, infoWith(extensions), true))
	assertBytes(t, infoWith(callerElement+"<anyExt><other/></anyExt>"), relay(t, infoWith(extensions), false))
}

func TestRelayWritesUTF8InTheNamespace(t *testing.T) {
	const latin1 = `<?xml version="1.0" encoding="ISO-8859-1"?><mcpttinfo><mcptt-Params><mc-org>K` + "\xf6" + `ln</mc-org></mcptt-Params></mcpttinfo>`
	assertBytes(t, infoWith(callerElement+"<mc-org>Köln</mc-org>"), relay(t, []byte(latin1), true))

	prefixed := relay(t, []byte(`<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0" xmlns="urn:vendor"><m:anyExt/></m:mcpttinfo>`), true)
	info, err := xmlbody.ParseInfo(prefixed)
	require.NoError(t, err)
	assert.Equal(t, xmlbody.Info{CallingUser: trueCaller}, info)
	conformancetest.Validate(t, "mcptt-info.xsd", prefixed)
}

func TestRelayKeepsTheMeaningOfOtherImplementations(t *testing.T) {
	for _, doc := range conformancetest.Documents(t, "mcpttinfo") {
		assertRelayChangesOnlyCallerAndAlias(t, doc)
	}
}

// assertRelayChangesOnlyCallerAndAlias passes over a body that is not readable.
func assertRelayChangesOnlyCallerAndAlias(t *testing.T, doc []byte) {
	t.Helper()
	want, err := xmlbody.ParseInfo(doc)
	if err != nil {
		return
	}
	want.CallingUser, want.Alias = trueCaller, ""
	got, err := xmlbody.ParseInfo(relay(t, doc, false))
	require.NoError(t, err)
	assert.Equal(t, want, got)
}

func FuzzRelayInfo(f *testing.F) {
	f.Add(infoWith(`<alert-ind>1</alert-ind><v:x xmlns:v="u" a="b">c</v:x><anyExt><functional-alias-URI>a:b</functional-alias-URI></anyExt>`))
	f.Add([]byte(`<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-calling-user-id>a:b</mcptt-calling-user-id></m:mcpttinfo>`))
	f.Fuzz(assertRelayChangesOnlyCallerAndAlias)
}
