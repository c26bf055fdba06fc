package profile_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

const unit7, fire1, fire2 = "sip:unit7@fire.example", "sip:fire-1@fire.example", "sip:fire-2@fire.example"

type uris = []xmlbody.URI

var unit7Profile = &profile.User{
	ID: unit7, Index: 1, Organisation: "Feuerwehr Köln",
	Groups: uris{fire1, fire2}, ImplicitAffiliations: uris{fire1}, MaxAffiliations: 4,
	SendAlert:         profile.Permission{Allowed: true, AnyGroup: true, Groups: uris{fire1}},
	EmergencyCall:     profile.Permission{Allowed: true, Groups: uris{fire1}},
	ImminentPerilCall: profile.Permission{Allowed: true, AnyGroup: true, Groups: uris{fire1}},
	CancelAlert:       true, CancelImminentPeril: true, LocationWhenTalking: true,
}

func document(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("../testdata/documents/" + name)
	require.NoError(t, err)
	return data
}

// profileWith has the given targets, and one rule for each set of rights.
func profileWith(targets string, rules ...string) []byte {
	doc := `<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy">` +
		`<Common><MCPTT-group-call>` + targets + `</MCPTT-group-call></Common><cp:ruleset>`
	for _, rights := range rules {
		doc += `<cp:rule><cp:actions>` + rights + `</cp:actions></cp:rule>`
	}
	return []byte(doc + `</cp:ruleset></mcptt-user-profile>`)
}

func right(name, value string) string { return "<" + name + ">" + value + "</" + name + ">" }

// refusedBy returns the element that refuses the action on fire-1, or "".
func refusedBy(t *testing.T, doc []byte, action profile.Action) string {
	t.Helper()
	user, err := profile.ParseUser(doc)
	require.NoError(t, err)
	if err = user.Authorise(action, fire1); err == nil {
		return ""
	}
	var refusal *profile.Refusal
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, profile.Refusal{Action: action, Group: fire1, Element: refusal.Element}, *refusal)
	return refusal.Element
}

func TestProfileReadsAlikeHoweverItWasSaved(t *testing.T) {
	doc := string(document(t, "user-profile.xml"))
	utf16, err := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(doc)
	require.NoError(t, err)
	for name, variant := range map[string]string{
		"clean": doc, "UTF-16": utf16,
		"marked, CR":   "\ufeff" + strings.ReplaceAll(doc, "\n", "\r"),
		"Windows-1252": strings.ReplaceAll(doc, "ö", "\xf6"),
		"padded":       "\n\n" + strings.NewReplacer(">true<", ">\n True <", "<uri-entry>", "<uri-entry>\n\t").Replace(doc),
		"no scheme":    strings.ReplaceAll(doc, ">sip:", ">"),
		"other prefix": strings.NewReplacer("cp:", "ns1:", ":cp", ":ns1").Replace(doc),
	} {
		user, err := profile.ParseUser([]byte(variant))
		require.NoError(t, err, name)
		assert.Equal(t, unit7Profile, user, name)
	}
	conformancetest.Validate(t, "mcptt-user-profile.xsd", []byte(doc))
}

func TestOriginatingNeedsTheRightAndATarget(t *testing.T) {
	const initiation = "<MCPTTGroupInitiation>%</MCPTTGroupInitiation>"
	entry := func(info, group string) string {
		return `<entry entry-info="` + info + `"><uri-entry>` + group + `</uri-entry></entry>`
	}
	for action, test := range map[profile.Action]struct{ right, place, target string }{
		profile.SendAlert:         {"allow-activate-emergency-alert", "<EmergencyAlert>%</EmergencyAlert>", "EmergencyAlert"},
		profile.EmergencyCall:     {"allow-emergency-group-call", "<EmergencyCall>" + initiation + "</EmergencyCall>", "MCPTTGroupInitiation"},
		profile.ImminentPerilCall: {"allow-imminent-peril-call", "<ImminentPerilCall>" + initiation + "</ImminentPerilCall>", "MCPTTGroupInitiation"},
	} {
		for entries, want := range map[string]string{
			entry("DedicatedGroup", "SIP:fire-1@FIRE.example"): "",
			entry("UseCurrentlySelectedGroup", fire2):          "",
			entry("", fire2) + entry("", fire1):                "",
			entry("DedicatedGroup", fire2):                     test.target,
			entry("", fire2):                                   test.target,
			"":                                                 test.target,
		} {
			targets := strings.Replace(test.place, "%", entries, 1)
			assert.Equal(t, want, refusedBy(t, profileWith(targets, right(test.right, "true")), action), targets)
			assert.Equal(t, test.right, refusedBy(t, profileWith(targets, right(test.right, "false")), action))
			assert.Equal(t, test.right, refusedBy(t, profileWith(targets), action))
		}
	}
}

// The first text of 6.2.8.1.8 has <MCPTTGroupCall>, and no entries.
func TestTargetsAsTheFirstDraftsNameThem(t *testing.T) {
	for action, test := range map[profile.Action]struct{ right, place string }{
		profile.EmergencyCall:     {"allow-emergency-group-call", "EmergencyCall"},
		profile.ImminentPerilCall: {"allow-imminent-peril-call", "ImminentPerilCall"},
	} {
		for target, want := range map[string]string{
			fire1: "", right("entry", fire1): "", fire2: "MCPTTGroupInitiation", "": "MCPTTGroupInitiation",
		} {
			doc := profileWith(right(test.place, right("MCPTTGroupInitiation", target)), right(test.right, "true"))
			early := strings.ReplaceAll(string(doc), "MCPTT-group-call", "MCPTTGroupCall")
			assert.Equal(t, want, refusedBy(t, []byte(early), action), early)
		}
	}
}

func TestCancellingNeedsOnlyItsOwnRight(t *testing.T) {
	rights := map[profile.Action]string{
		profile.CancelAlert:         "allow-cancel-emergency-alert",
		profile.CancelEmergency:     "allow-cancel-group-emergency",
		profile.CancelImminentPeril: "allow-cancel-imminent-peril",
	}
	for action, needed := range rights {
		for _, granted := range rights {
			assert.Equal(t, granted == needed, refusedBy(t, profileWith("", right(granted, "true")), action) == "")
		}
		assert.Equal(t, needed, refusedBy(t, profileWith("", right(needed, "false")), action))
	}
}

func TestRightsAreMatchedByNamespace(t *testing.T) {
	const name = "allow-cancel-group-emergency"
	for rights, want := range map[string]string{
		"<" + name + ` xmlns="urn:3gpp:ns:mcdata:user-profile:1.0">true</` + name + ">": name,
		right("cp:"+name, "true"):                 name,
		right("cp:anyExt", right(name, "true")):   name,
		right("anyExt", right(name, " 1 ")):       "",
		right(name, "true") + right(name, "true"): "",
	} {
		assert.Equal(t, want, refusedBy(t, profileWith("", rights), profile.CancelEmergency), rights)
	}
}

func TestAnyRuleCanGrantARight(t *testing.T) {
	granted, withheld := right("allow-cancel-emergency-alert", "true"), right("allow-cancel-emergency-alert", "false")
	assert.Empty(t, refusedBy(t, profileWith("", granted, withheld), profile.CancelAlert))
	assert.Empty(t, refusedBy(t, profileWith("", withheld, granted), profile.CancelAlert))
}

func TestWithoutAProfileTheServerDecides(t *testing.T) {
	for action := profile.SendAlert; action <= profile.CancelImminentPeril; action++ {
		require.NoError(t, (*profile.User)(nil).Authorise(action, fire1))
		require.Error(t, new(profile.User).Authorise(action, fire1))
	}
	require.ErrorContains(t, unit7Profile.Authorise(99, fire1), "unknown action")
}

func TestABadProfileNamesTheElement(t *testing.T) {
	const name = "allow-emergency-group-call"
	edited := func(old, replacement string) []byte {
		return []byte(strings.Replace(string(document(t, "user-profile.xml")), old, replacement, 1))
	}
	for want, doc := range map[string][]byte{
		"<" + name + ">: neither true nor false":       profileWith("", right(name, "yes")),
		"<" + name + ">: empty":                        profileWith("", right(name, "")),
		"<" + name + ">: repeated with contradictory":  profileWith("", right(name, "1")+right(name, "0")),
		"<MaxAffiliationsN2>: not a whole number":      edited(">4<", ">four<"),
		"<user-profile-index>: not a whole number":     edited(`index="1"`, `index="-1"`),
		"root element is <service-configuration-info>": document(t, "service-config.xml"),
	} {
		user, err := profile.ParseUser(doc)
		require.ErrorAs(t, err, new(*xmlbody.ParseError))
		require.ErrorContains(t, err, want)
		assert.Nil(t, user)
	}
}

func TestProfilesOfOtherImplementations(t *testing.T) {
	const g002, heads = "sip:g002@ptt.example.org", "sip:police_heads@organization.org"
	anywhere := profile.Permission{Allowed: true, AnyGroup: true}
	conformancetest.AssertParsed(t, conformancetest.Documents(t, "mcptt-user-profile"), profile.ParseUser, map[string]*profile.User{
		"cims-user-profile-old.xml": {ID: "tel:+12025550101", Index: 1},
		"cims-user-profile.xml": {
			ID: "tel:+12025550102", Index: 1, Groups: uris{g002, "sip:g005@ptt.example.org"}, ImplicitAffiliations: uris{g002}, MaxAffiliations: 8,
			SendAlert:           profile.Permission{Groups: uris{g002}},
			EmergencyCall:       profile.Permission{Allowed: true, Groups: uris{g002}},
			ImminentPerilCall:   profile.Permission{Allowed: true, Groups: uris{g002}},
			CancelImminentPeril: true, PrivateCall: true,
			EmergencyPrivateCall: profile.Permission{Allowed: true, Groups: uris{"tel:+12025550101"}},
			PrivateAlert:         profile.Permission{Groups: uris{"tel:+12025550101"}},
			Names:                map[xmlbody.URI]string{g002: "음성그룹2", "tel:+12025550101": "테스트001"},
		},
		"mcop-user-profile.xml": {
			ID: "sip:police_chief@organization.org", Organisation: "organization.org", Groups: uris{heads}, ImplicitAffiliations: uris{heads}, MaxAffiliations: 200,
			Names: map[xmlbody.URI]string{"sip:police_chief@organization.org": "Police Chief", heads: "Police Heads"},
		},
		"openmcx-user-profile-old.xml": {
			ID: "sip:alice.mcptt@mcx.test", Groups: uris{"sip:operations@mcx.test"},
			SendAlert: anywhere, EmergencyCall: anywhere, ImminentPerilCall: anywhere,
			CancelAlert: true, CancelEmergency: true, CancelImminentPeril: true,
			PrivateCall: true, AutomaticAnswer: true, ManualAnswer: true, SendAdHocAlert: true, CancelAdHocAlert: true,
		},
		"openmcx-user-profile.xml": {
			ID: "sip:alice.mcptt@mcx.test", Index: 1, Groups: uris{"sip:operations@mcx.test", "sip:logistics@mcx.test"}, MaxAffiliations: 4,
			PrivateCall: true,
		},
		"vectorcore-user-profile.xml": {
			ID: "sip:alice@example.test", Organisation: "VectorCore", MaxAffiliations: 200,
			Groups: uris{"sip:fire-1@example.test"}, ImplicitAffiliations: uris{"sip:fire-1@example.test"},
			Names: map[xmlbody.URI]string{"sip:alice@example.test": "alice", "sip:fire-1@example.test": "Fire 1"},
		},
	}, nil)
}

func FuzzParseUser(f *testing.F) {
	f.Add(document(f, "user-profile.xml"))
	f.Add(profileWith("", `<action name="allow-emergency-group-call"/>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		user, err := profile.ParseUser(data)
		if err != nil {
			require.ErrorAs(t, err, new(*xmlbody.ParseError))
			return
		}
		require.NotNil(t, user, "a nil profile would allow everything")
		assert.NotContains(t, user.Groups, xmlbody.URI(""))
		assert.GreaterOrEqual(t, min(user.Index, user.MaxAffiliations), 0)
	})
}
