package iwf_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
)

// TR 24.883 106.2.8.1.1 has two lists of steps: for an emergency state that is set,
// and for one that is clear. Each test looks at the INVITE, and at the state before
// the INVITE is answered.

const locationType = "application/vnd.3gpp.mcptt-location-info+xml"

func (r *rig) assertPosition(invite siptest.Message) {
	r.Helper()
	assert.Contains(r, invite.Body(), locationType)
	assert.Contains(r, invite.Body(), `ReportType="Emergency"`)
	assert.Equal(r, "2097152", invite.Element("latitude"))
	assert.Equal(r, "4194304", invite.Element("longitude"))
}

// hearOfAnEmergency gives radio1 MEG 2 on fire1 (TS 24.379 12.1.1.3).
func (r *rig) hearOfAnEmergency() {
	r.Helper()
	r.notify(radio1, 200, "mcptt-calling-user-id=sip:unit7@fire.example", "emergency-ind=true")
	require.Equal(r, emergency.MEGInProgress, r.radio.State(fire1).MEG)
}

func TestSetStep1IndicatesTheEmergency(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		invite, _ := r.call(emergencyCall)
		assert.Equal(r, "true", invite.Element("emergency-ind"))
		assert.Equal(r, emergency.MEGCRequested, r.radio.State(fire1).MEGC)
	})
}

func TestSetStep2aCarriesTheAlert(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		invite, _ := r.call(emergencyWithAlert)
		assert.Equal(r, "emergency-ind=true alert-ind=true", invite.Says())
		r.requireState(r.radio, "set MEG=4 MEGC=2 MEA=2")
	})
}

func TestSetStep2bCarriesThePosition(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		invite, _ := r.call(emergencyWithAlert)
		r.assertPosition(invite)
	})
}

func TestSetStep2LeavesAnAlertThatIsUp(t *testing.T) {
	withRig(t, func(r *rig) {
		r.alert(r.radio, fire1)
		begin(func() error { _, err := r.radio.Call(r.ctx, fire1, emergencyWithAlert); return err })
		assert.Equal(r, "alert-ind=true", r.Take("MESSAGE ").Says(), "the alert is renewed beside the call")
		assert.Equal(r, "emergency-ind=true alert-ind=false", r.Expect("INVITE "+toFire1).Says())
		r.requireState(r.radio, "set MEG=4 MEGC=2 MEA=3")
	})
}

func TestSetStep3SaysThatThereIsNoAlert(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		invite, _ := r.call(emergencyCall)
		assert.Equal(r, "false", invite.Element("alert-ind"))
		assert.Equal(r, emergency.MEANoAlert, r.radio.State(fire1).MEA)
	})
}

func TestSetStep4AwaitsConfirmationUnlessInProgress(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		r.call(emergencyCall)
		r.requireState(r.radio, "set MEG=4 MEGC=2")
	})
	withRig(t, func(r *rig) {
		r.enterEmergency()
		r.hearOfAnEmergency()
		r.call(emergencyCall)
		r.requireState(r.radio, "set MEG=2 MEGC=2")
	})
}

func TestNote1EveryCallInEmergencyIsAnEmergencyCall(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		invite, _ := r.call(nil)
		assert.Equal(r, "emergency-ind=true alert-ind=false", invite.Says())
		assert.Equal(r, "mcpttp.15", invite.Header("Resource-Priority"))
	})
}

func TestClearStep1SetsTheStateAndIndicatesTheEmergency(t *testing.T) {
	withRig(t, func(r *rig) {
		r.requireState(r.radio, "clear")
		invite, _ := r.call(emergencyCall)
		assert.Equal(r, "true", invite.Element("emergency-ind"))
		assert.True(r, r.radio.State(fire1).Emergency)
		assert.Equal(r, emergency.MEGCRequested, r.radio.State(fire1).MEGC)
	})
}

func TestClearStep2aCarriesTheAlert(t *testing.T) {
	withRig(t, func(r *rig) {
		invite, _ := r.call(emergencyWithAlert)
		assert.Equal(r, "emergency-ind=true alert-ind=true", invite.Says())
		r.requireState(r.radio, "set MEG=4 MEGC=2 MEA=2")
	})
}

func TestClearStep2bCarriesThePositionIfAvailable(t *testing.T) {
	withoutPosition := &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true}
	t.Run("given by the radio", func(t *testing.T) {
		withRig(t, func(r *rig) {
			invite, _ := r.call(emergencyWithAlert)
			r.assertPosition(invite)
		})
	})
	t.Run("polled", func(t *testing.T) {
		withRig(t, func(r *rig) {
			r.radio = r.add(iwf.User{ID: radio2, Locator: position})
			invite, _ := r.call(withoutPosition)
			r.assertPosition(invite)
		})
	})
	t.Run("not available, though another radio's is", func(t *testing.T) {
		withRig(t, func(r *rig) {
			r.call(emergencyWithAlert)
			r.radio = r.add(iwf.User{ID: radio2})
			invite, _ := r.call(withoutPosition)
			assert.Equal(r, "emergency-ind=true alert-ind=true", invite.Says())
			assert.NotContains(r, invite.Body(), "latitude")
		})
	})
}

func TestClearStep3SaysThatThereIsNoAlert(t *testing.T) {
	withRig(t, func(r *rig) {
		invite, _ := r.call(&mcptt.CallOptions{Priority: mcptt.Emergency, Position: position})
		assert.Equal(r, "false", invite.Element("alert-ind"))
		assert.NotContains(r, invite.Body(), locationType)
		assert.Equal(r, emergency.MEANoAlert, r.radio.State(fire1).MEA)
	})
}

func TestClearStep4AwaitsConfirmationUnlessInProgress(t *testing.T) {
	withRig(t, func(r *rig) {
		r.call(emergencyCall)
		r.requireState(r.radio, "set MEG=4 MEGC=2")
	})
	withRig(t, func(r *rig) {
		r.hearOfAnEmergency()
		r.call(emergencyCall)
		r.requireState(r.radio, "set MEG=2 MEGC=2")
	})
}

func TestNote3JoiningAnEmergencyIndicatesNothing(t *testing.T) {
	withRig(t, func(r *rig) {
		r.hearOfAnEmergency()
		invite, _ := r.call(nil)
		assert.Empty(r, invite.Says())
		assert.Equal(r, "mcpttp.15", invite.Header("Resource-Priority"))
		r.requireState(r.radio, "clear MEG=2")
	})
}
