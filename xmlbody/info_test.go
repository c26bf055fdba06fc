package xmlbody_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	declaration = `<?xml version="1.0" encoding="UTF-8"?>`
	yes, no     = emergency.True, emergency.False
)

func infoWith(params string) []byte {
	return []byte(declaration + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`)
}

func wrapped(name, wrapper, value string) string {
	return "<" + name + ` type="Normal"><` + wrapper + ">" + value + "</" + wrapper + "></" + name + ">"
}

func assertBytes(t *testing.T, want, got []byte) {
	t.Helper()
	assert.Equal(t, string(want), string(got))
}

var fullInfo = xmlbody.Info{
	AccessToken: "t0ken", SessionType: xmlbody.Chat, RequestURI: "sip:request@x", CallingUser: "sip:caller@x",
	CalledParty: "tel:+12025550100", CallingGroup: "grp:alpha", OriginatedBy: "sip:origin@x", Alias: "sip:alias@x",
	Indications:  emergency.Indications{Emergency: yes, Alert: no, ImminentPeril: no},
	AlertReceipt: yes, EmergencyReceipt: no, AlertArea: yes, Organisation: "Fire & <Rescue>", ClientID: "urn:uuid:1",
}

func TestInfoIsWrittenInTheSchemasForm(t *testing.T) {
	doc, err := fullInfo.Marshal(xmlbody.SchemaForm)
	require.NoError(t, err)
	assertBytes(t, infoWith(wrapped("mcptt-access-token", "mcpttString", "t0ken")+
		"<session-type>chat</session-type>"+
		wrapped("mcptt-request-uri", "mcpttURI", "sip:request@x")+
		wrapped("mcptt-calling-user-id", "mcpttURI", "sip:caller@x")+
		wrapped("mcptt-called-party-id", "mcpttURI", "tel:+12025550100")+
		wrapped("mcptt-calling-group-id", "mcpttURI", "grp:alpha")+
		wrapped("emergency-ind", "mcpttBoolean", "true")+
		wrapped("alert-ind", "mcpttBoolean", "false")+
		wrapped("imminentperil-ind", "mcpttBoolean", "false")+
		"<mc-org>Fire &amp; &lt;Rescue&gt;</mc-org>"+
		wrapped("originated-by", "mcpttURI", "sip:origin@x")+
		wrapped("mcptt-client-id", "mcpttString", "urn:uuid:1")+
		wrapped("alert-ind-rcvd", "mcpttBoolean", "true")+
		"<anyExt>"+wrapped("functional-alias-URI", "mcpttURI", "sip:alias@x")+
		"<emergency-alert-area-ind>true</emergency-alert-area-ind>"+
		wrapped("emergency-ind-rcvd", "mcpttBoolean", "false")+"</anyExt>"), doc)

	empty, err := xmlbody.Info{}.Marshal(xmlbody.SchemaForm)
	require.NoError(t, err)
	assertBytes(t, infoWith(""), empty)
	for _, schema := range []string{"mcptt-info.xsd", "older/mcptt-info-rel17.xsd"} {
		conformancetest.Validate(t, schema, doc)
		conformancetest.Validate(t, schema, empty)
	}
}

func TestPlainIndicatorsLeaveIdentitiesWrapped(t *testing.T) {
	doc, err := xmlbody.Info{RequestURI: "sip:g@x", Indications: emergency.Indications{Alert: yes}}.Marshal(xmlbody.PlainIndicators)
	require.NoError(t, err)
	assertBytes(t, infoWith(wrapped("mcptt-request-uri", "mcpttURI", "sip:g@x")+"<alert-ind>true</alert-ind>"), doc)
}

func TestInfoReadsBackInBothForms(t *testing.T) {
	for _, form := range []xmlbody.Form{xmlbody.SchemaForm, xmlbody.PlainIndicators} {
		doc, err := fullInfo.Marshal(form)
		require.NoError(t, err)
		info, err := xmlbody.ParseInfo(doc)
		require.NoError(t, err)
		assert.Equal(t, fullInfo, info)
	}
}

func TestAnAlertIsWrittenWithOneAllocation(t *testing.T) {
	alert := xmlbody.Info{RequestURI: "sip:fire-1@fire.example", Indications: emergency.Indications{Alert: yes}, ClientID: "urn:uuid:1"}
	assert.LessOrEqual(t, testing.AllocsPerRun(5, func() { _, _ = alert.Marshal(xmlbody.SchemaForm) }), 1.0)
}

func TestInfoMarshalNamesTheBadElement(t *testing.T) {
	for want, info := range map[string]xmlbody.Info{
		`originated-by: URI contains '\n'`:                          {OriginatedBy: "sip:a@b\n"},
		"mcptt-access-token: XML cannot carry the character U+0000": {AccessToken: "secret\x00"},
		"alert-ind: 9 is not an indication":                         {Indications: emergency.Indications{Alert: 9}},
	} {
		_, err := info.Marshal(xmlbody.SchemaForm)
		assert.EqualError(t, err, want)
	}
}

func TestIndicationsInEveryDialect(t *testing.T) {
	for params, want := range map[string]emergency.Indication{
		"": emergency.Absent,
		`<alert-ind xmlns="urn:vendor">true</alert-ind>`:                                   emergency.Absent,
		`<v:x xmlns:v="urn:vendor"><alert-ind>true</alert-ind></v:x>`:                      emergency.Absent,
		`<!-- <alert-ind>true</alert-ind> -->`:                                             emergency.Absent,
		`<v:alert-ind xmlns:v="urn:vendor">false</v:alert-ind><alert-ind>1</alert-ind>`:    yes,
		"<alert-ind>\r\n TRUE </alert-ind>":                                                yes,
		"<Alert-Ind>0</Alert-Ind>":                                                         no,
		"<alert-ind><mcpttBoolean>true</mcpttBoolean></alert-ind>":                         yes,
		"<alert-ind type='normal'> <mcpttString>False</mcpttString> </alert-ind>":          no,
		"<alert-ind>1</alert-ind><alert-ind><mcpttBoolean>true</mcpttBoolean></alert-ind>": yes,
		"<anyExt><alert-ind>true</alert-ind></anyExt>":                                     yes,
		"</mcptt-Params><alert-ind>true</alert-ind><mcptt-Params>":                         yes,
		`<m:alert-ind xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><![CDATA[true]]></m:alert-ind>`:  yes,
	} {
		info, err := xmlbody.ParseInfo(infoWith(params))
		require.NoError(t, err, params)
		assert.Equal(t, xmlbody.Info{Indications: emergency.Indications{Alert: want}}, info, params)
	}
}

func TestAnUnreadableIndicationIsNeverFalse(t *testing.T) {
	for _, name := range []string{"emergency-ind", "alert-ind", "imminentperil-ind", "alert-ind-rcvd", "emergency-ind-rcvd", "emergency-alert-area-ind"} {
		for params, cause := range map[string]string{
			"<X/>":                   "empty",
			"<X><mcpttBoolean/></X>": "empty",
			`<X><mcpttBoolean xmlns="urn:vendor">true</mcpttBoolean></X>`: "empty",
			"<X>yes</X>":              "neither true nor false",
			"<X>true</X><X>false</X>": "contradictory",
			"<X>true</X></mcptt-Params><mcptt-Params><X>0</X>":                    "contradictory",
			"<X>true<mcpttBoolean>false</mcpttBoolean></X>":                       "contradictory",
			"<X><mcpttBoolean>1</mcpttBoolean><mcpttBoolean>0</mcpttBoolean></X>": "contradictory",
			`<X type="Encrypted"><mcpttBoolean>false</mcpttBoolean></X>`:          "encrypted",
			`<X><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/></X>`:   "encrypted",
		} {
			info, err := xmlbody.ParseInfo(infoWith(strings.ReplaceAll(params, "X", name)))
			var parseErr *xmlbody.ParseError
			require.ErrorAs(t, err, &parseErr, params)
			assert.Equal(t, name, parseErr.Element)
			require.ErrorContains(t, err, cause, params)
			assert.Zero(t, info)
		}
	}
}

func TestIdentitiesMayRepeatButNotDiffer(t *testing.T) {
	caller := func(uri string) string { return wrapped("mcptt-calling-user-id", "mcpttURI", uri) }
	info, err := xmlbody.ParseInfo(infoWith(caller("") + caller("sip:a@X") + caller("sip:a@x") + caller("")))
	require.NoError(t, err)
	assert.Equal(t, xmlbody.URI("sip:a@X"), info.CallingUser)

	_, err = xmlbody.ParseInfo(infoWith(caller("sip:a@x") + caller("sip:b@x")))
	require.EqualError(t, err, "mcptt-info: <mcptt-calling-user-id>: repeated with contradictory values")
	_, err = xmlbody.ParseInfo(infoWith(caller("tel:" + strings.Repeat("1", 1021))))
	require.ErrorIs(t, err, xmlbody.ErrLimit)
}

func TestInfoOfAnotherServiceIsRefused(t *testing.T) {
	_, err := xmlbody.ParseInfo([]byte(`<mcpttinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"/>`))
	assert.EqualError(t, err, `mcptt-info: namespace is "urn:3gpp:ns:mcvideoInfo:1.0", not "urn:3gpp:ns:mcpttInfo:1.0"`)
}

func TestInfoReadsAlikeHoweverItWasSaved(t *testing.T) {
	doc, err := os.ReadFile("../testdata/documents/alert-info.xml")
	require.NoError(t, err)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(string(doc))
	require.NoError(t, err)
	latin1, err := charmap.ISO8859_1.NewEncoder().String(strings.Replace(string(doc), "UTF-8", "ISO-8859-1", 1))
	require.NoError(t, err)
	for name, variant := range map[string]string{
		"clean": string(doc), "UTF-16": utf16, "Latin-1": latin1,
		"marked and padded": "\ufeff\r\n " + strings.ReplaceAll(string(doc), "\n", "\r\n") + "\x00",
		"prefixed":          strings.NewReplacer("<?", "<?", "</", "</m:", "<", "<m:", "xmlns", "xmlns:m").Replace(string(doc)),
	} {
		info, err := xmlbody.ParseInfo([]byte(variant))
		require.NoError(t, err, name)
		assert.Equal(t, xmlbody.Info{
			RequestURI: "sip:dispatch@fire.example", CallingUser: "sip:unit7@fire.example", CallingGroup: "sip:fire-1@fire.example",
			Alias: "sip:pump-operator@fire.example", Indications: emergency.Indications{Alert: yes}, Organisation: "Feuerwehr Köln",
		}, info, name)
	}
	conformancetest.Validate(t, "mcptt-info.xsd", doc)
}

func FuzzParseInfo(f *testing.F) {
	for _, form := range []xmlbody.Form{xmlbody.SchemaForm, xmlbody.PlainIndicators} {
		doc, err := fullInfo.Marshal(form)
		require.NoError(f, err)
		f.Add(doc)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		readsBack(t, data, xmlbody.ParseInfo, func(info xmlbody.Info) ([]byte, error) { return info.Marshal(xmlbody.SchemaForm) })
	})
}

// readsBack checks that data gives a ParseError, or a value that, if it may be
// written at all, reads back the same.
func readsBack[T any](t *testing.T, data []byte, parse func([]byte) (T, error), marshal func(T) ([]byte, error)) {
	t.Helper()
	value, err := parse(data)
	if err != nil {
		require.ErrorAs(t, err, new(*xmlbody.ParseError))
		return
	}
	if doc, err := marshal(value); err == nil {
		again, err := parse(doc)
		require.NoError(t, err)
		assert.Equal(t, value, again)
	}
}
