package profile_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

const chief, medic = "sip:chief@fire.example", "sip:medic@fire.example"

func privateProfile(t *testing.T, callInfo, alertEntry, rights string) *profile.User {
	t.Helper()
	user, err := profile.ParseUser([]byte(`<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy">
		<Common><PrivateCall><EmergencyCall><MCPTTPrivateRecipient>
			<entry entry-info="` + callInfo + `"><uri-entry>` + chief + `</uri-entry></entry>
		</MCPTTPrivateRecipient></EmergencyCall></PrivateCall></Common>
		<OnNetwork><PrivateEmergencyAlert>` + alertEntry + `</PrivateEmergencyAlert></OnNetwork>
		<cp:ruleset><cp:rule id="1"><cp:actions>` + rights + `</cp:actions></cp:rule></cp:ruleset></mcptt-user-profile>`))
	require.NoError(t, err)
	return user
}

func refusingElement(err error) string {
	if refusal, refused := errors.AsType[*profile.Refusal](err); refused {
		return refusal.Element
	}
	return ""
}

func TestEachPrivateAndAdHocRightStandsAlone(t *testing.T) {
	rights := map[profile.Action]string{
		profile.PrivateCall:            "allow-private-call",
		profile.AutomaticAnswer:        "allow-automatic-commencement",
		profile.ManualAnswer:           "allow-manual-commencement",
		profile.ForceAnswer:            "allow-force-auto-answer",
		profile.EmergencyPrivateCall:   "allow-emergency-private-call",
		profile.CancelPrivateEmergency: "allow-cancel-private-emergency-call",
		profile.PrivateAlert:           "allow-activate-emergency-alert",
		profile.SendAdHocAlert:         "allow-activate-adhoc-group-emergency-alert",
		profile.CancelAdHocAlert:       "allow-cancel-adhoc-group-emergency-alert",
	}
	for granted, element := range rights {
		user := privateProfile(t, "UsePreConfigured", `<entry entry-info="LocallyDetermined"/>`, right(element, "true"))
		for action, want := range rights {
			if action == granted {
				want = ""
			}
			assert.Equal(t, want, refusingElement(user.Authorise(action, chief)), "%v with only %s", action, element)
		}
	}
}

func TestAPrivateEmergencyAndItsAlertHaveTargetsOfTheirOwn(t *testing.T) {
	rights := right("allow-emergency-private-call", "true") + right("allow-activate-emergency-alert", "true")
	user := privateProfile(t, "UsePreConfigured", `<entry entry-info="UsePreConfigured"><uri-entry>`+medic+`</uri-entry></entry>`, rights)
	assert.Equal(t, "MCPTTPrivateRecipient", refusingElement(user.Authorise(profile.EmergencyPrivateCall, medic)))
	assert.Equal(t, "PrivateEmergencyAlert", refusingElement(user.Authorise(profile.PrivateAlert, chief)))
	require.NoError(t, user.Authorise(profile.PrivateAlert, medic))

	user = privateProfile(t, "LocallyDetermined", "", rights)
	require.NoError(t, user.Authorise(profile.EmergencyPrivateCall, medic))
	assert.Equal(t, "PrivateEmergencyAlert", refusingElement(user.Authorise(profile.PrivateAlert, medic)))
}

func TestTargetIsTheDedicatedOrTheSelectedGroup(t *testing.T) {
	const named, second, selected xmlbody.URI = "sip:named@fire.example", "sip:second@fire.example", "sip:selected@fire.example"
	user := &profile.User{
		SendAlert:     profile.Permission{Groups: []xmlbody.URI{named, second}},
		EmergencyCall: profile.Permission{Groups: []xmlbody.URI{named}, AnyGroup: true},
	}
	assert.Equal(t, named, user.Target(profile.SendAlert, selected))
	assert.Equal(t, second, user.Target(profile.SendAlert, second))
	assert.Equal(t, selected, user.Target(profile.EmergencyCall, selected))
	assert.Equal(t, named, user.Target(profile.EmergencyCall, ""))
	assert.Empty(t, user.Target(profile.ImminentPerilCall, ""))
	assert.Equal(t, selected, user.Target(profile.CancelAlert, selected))
	assert.Equal(t, selected, (*profile.User)(nil).Target(profile.SendAlert, selected))
}
