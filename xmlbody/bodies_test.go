package xmlbody_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	listBody = declaration + `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` +
		`<entry uri="sip:g@x?a=%3C&amp;body=b"/><entry uri="tel:1"/></list></resource-lists>`
	presenceBody = declaration + `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:u@x">` +
		`<tuple id="urn:uuid:1"><status><mcpttPI10:affiliation group="sip:g1@x"/><mcpttPI10:affiliation group="sip:g2@x" status="affiliated"/></status></tuple>` +
		`<tuple id="urn:uuid:2"><status></status></tuple><mcpttPI10:p-id>p1</mcpttPI10:p-id></presence>`
	settingsBody = declaration + `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs10Set="urn:3gpp:mcsSettings:1.0">` +
		`<entity id="urn:uuid:1"><am-settings><answer-mode>manual</answer-mode></am-settings><mcs10Set:selected-user-profile-index>` +
		`<mcs10Set:user-profile-index>2</mcs10Set:user-profile-index></mcs10Set:selected-user-profile-index></entity></poc-settings>`
)

// assertBothWays checks that value is written as body, and body read as value.
func assertBothWays[T any](t *testing.T, value T, body string, parse func([]byte) (T, error), marshal func(T) ([]byte, error)) {
	t.Helper()
	doc, err := marshal(value)
	require.NoError(t, err)
	assert.Equal(t, body, string(doc))
	parsed, err := parse([]byte(body))
	require.NoError(t, err)
	assert.Equal(t, value, parsed)
}

func marshalList(entries []string) ([]byte, error) { return xmlbody.MarshalResourceList(entries...) }

func TestResourceList(t *testing.T) {
	assertBothWays(t, []string{"sip:g@x?a=%3C&body=b", "tel:1"}, listBody, xmlbody.ParseResourceList, marshalList)
	conformancetest.Validate(t, "resource-lists.xsd", []byte(listBody))
}

func TestResourceListsNest(t *testing.T) {
	entries, err := xmlbody.ParseResourceList([]byte(`<resource-lists><list><list><entry uri="a:1"/></list>` +
		`<entry xmlns="urn:vendor" uri="a:2"/><external anchor="a:3"/></list><list><entry uri="a:4"/></list></resource-lists>`))
	require.NoError(t, err)
	assert.Equal(t, []string{"a:1", "a:4"}, entries)
}

func TestAnEntryNeedsItsURI(t *testing.T) {
	_, err := xmlbody.ParseResourceList([]byte(`<resource-lists><list><entry/></list></resource-lists>`))
	require.EqualError(t, err, "resource-lists: <entry>: uri is missing")
	_, err = xmlbody.MarshalResourceList("")
	require.EqualError(t, err, "entry: uri is missing")
}

func TestPresence(t *testing.T) {
	assertBothWays(t, xmlbody.Presence{Entity: "sip:u@x", PublishID: "p1", Clients: []xmlbody.ClientAffiliations{
		{ClientID: "urn:uuid:1", Affiliations: []xmlbody.Affiliation{{Group: "sip:g1@x"}, {Group: "sip:g2@x", Status: xmlbody.Affiliated}}},
		{ClientID: "urn:uuid:2"},
	}}, presenceBody, xmlbody.ParsePresence, xmlbody.Presence.Marshal)
	conformancetest.Validate(t, "mcptt-presence.xsd", []byte(presenceBody))
}

func TestAnotherServicesAffiliationDoesNotCount(t *testing.T) {
	presence, err := xmlbody.ParsePresence([]byte(`<presence xmlns="urn:ietf:params:xml:ns:pidf"><tuple id="c"><status>
		<affiliation xmlns="urn:3gpp:ns:mcvideoPresInfo:1.0" group="sip:video@x" status="affiliated"/>
		<affiliation group="sip:g@x" status=" Affiliated "/></status></tuple></presence>`))
	require.NoError(t, err)
	assert.Equal(t, []xmlbody.Affiliation{{Group: "sip:g@x", Status: xmlbody.Affiliated}}, presence.Clients[0].Affiliations)
}

func TestMarshalNamesTheBadField(t *testing.T) {
	with := func(id string, affiliations ...xmlbody.Affiliation) xmlbody.Presence {
		return xmlbody.Presence{Entity: "sip:u@x", Clients: []xmlbody.ClientAffiliations{{ClientID: id, Affiliations: affiliations}}}
	}
	for want, marshal := range map[string]func() ([]byte, error){
		"entity: URI is empty":                           xmlbody.Presence{}.Marshal,
		"tuple: client ID is empty":                      with("").Marshal,
		"group: URI is empty":                            with("c", xmlbody.Affiliation{}).Marshal,
		`status: "joined" is not an affiliation status`:  with("c", xmlbody.Affiliation{Group: "a:b", Status: "joined"}).Marshal,
		"entity: client ID is empty":                     xmlbody.Settings{}.Marshal,
		"selected-user-profile-index: index is negative": xmlbody.Settings{ClientID: "c", ProfileIndex: -1}.Marshal,
	} {
		_, err := marshal()
		assert.EqualError(t, err, want)
	}
}

func TestSettings(t *testing.T) {
	assertBothWays(t, xmlbody.Settings{ClientID: "urn:uuid:1", ManualAnswer: true, ProfileIndex: 2},
		settingsBody, xmlbody.ParseSettings, xmlbody.Settings.Marshal)
	doc, err := xmlbody.Settings{ClientID: "c"}.Marshal()
	require.NoError(t, err)
	assert.Contains(t, string(doc), "<answer-mode>automatic</answer-mode>")
}

func TestSettingsDialectsAndFaults(t *testing.T) {
	parse := func(entity string) (xmlbody.Settings, error) {
		return xmlbody.ParseSettings([]byte(`<poc-settings xmlns:s="urn:3gpp:mcsSettings:1.0">` + entity + `</poc-settings>`))
	}
	settings, err := parse(`<entity id="c"><s:selected-user-profile-index>3</s:selected-user-profile-index></entity>`)
	require.NoError(t, err)
	assert.Equal(t, xmlbody.Settings{ClientID: "c", ProfileIndex: 3}, settings)
	for entity, element := range map[string]string{
		"": "<entity>",
		`<entity id="c"><am-settings><answer-mode>never</answer-mode></am-settings></entity>`: "<answer-mode>",
		`<entity id="c"><s:selected-user-profile-index/></entity>`:                            "<selected-user-profile-index>",
	} {
		_, err := parse(entity)
		assert.ErrorContains(t, err, element)
	}
}

func FuzzParseResourceList(f *testing.F) {
	f.Add([]byte(listBody))
	f.Fuzz(func(t *testing.T, data []byte) { readsBack(t, data, xmlbody.ParseResourceList, marshalList) })
}

func FuzzParsePresence(f *testing.F) {
	f.Add([]byte(presenceBody))
	f.Fuzz(func(t *testing.T, data []byte) { readsBack(t, data, xmlbody.ParsePresence, xmlbody.Presence.Marshal) })
}

func FuzzParseSettings(f *testing.F) {
	f.Add([]byte(settingsBody))
	f.Fuzz(func(t *testing.T, data []byte) { readsBack(t, data, xmlbody.ParseSettings, xmlbody.Settings.Marshal) })
}
