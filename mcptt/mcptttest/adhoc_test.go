package mcptttest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

func (h *handset) adHocAlert(criteria string) string {
	extensions := "<anyExt><call-participants-criterias>" + criteria + "</call-participants-criterias><adhoc-alert-ind>true</adhoc-alert-ind></anyExt>"
	return h.request("MESSAGE", siptest.AcceptContact+siptest.Multipart(siptest.Info(extensions), siptest.Location(north45)))
}

func (h *handset) adHocCancel(group string) string {
	return h.request("MESSAGE", siptest.AcceptContact+siptest.Info("mcptt-request-uri="+group, "<anyExt><adhoc-alert-ind>false</adhoc-alert-ind></anyExt>"))
}

func TestAnAdHocAlertFormsAGroup(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit, console, outsider := r.connect(unit7, "tcp"), r.member(dispatch), r.connect(unit8, "tcp")
		outsider.Do(outsider.affiliation(fire2), 200)
		var group string
		for range 2 { // A repeat forms no second group.
			group = unit.Do(unit.adHocAlert("affiliated:"+fire1), 200).Element("mcptt-calling-group-id")
			assert.Equal(t, "sip:adhoc-1@mcptt.example", group)
			assert.Equal(t, "true", unit.hears().Element("adhoc-alert-ind-rcvd"))
			alert := console.hears()
			assert.Equal(t, []string{"true", group, unit7, "4194304"}, []string{
				alert.Element("adhoc-alert-ind"), alert.Element("mcptt-calling-group-id"), alert.Element("mcptt-calling-user-id"), alert.Element("latitude"),
			})
		}
		assert.Len(t, r.Alerts(), 1)

		unit.Do(unit.adHocCancel(group), 200)
		assert.Equal(t, "false", unit.hears().Element("adhoc-alert-ind"))
		assert.Equal(t, "false", console.hears().Element("adhoc-alert-ind"))
		assert.Empty(t, r.Alerts())
		outsider.Quiet()
	})
}

func TestAnAdHocAlertIsRefused(t *testing.T) {
	withRig(t, denying(profile.SendAdHocAlert), func(t *testing.T, r *rig) {
		unit, other := r.member(unit7), r.member(unit8)
		assert.Equal(t, "false", unit.Do(unit.adHocAlert("all"), 403).Element("adhoc-alert-ind"))
		assert.Contains(t, other.Do(other.adHocAlert("affiliated:"+fire2), 403).Header("Warning"), `"187 `)
		other.Do(other.adHocCancel(fire1), 404)
		assert.Empty(t, r.Alerts())
	})
}
