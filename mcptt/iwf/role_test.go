package iwf_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestRequestsAreThoseOfAParticipatingFunction(t *testing.T) {
	withRig(t, func(r *rig) {
		r.radio = r.add(iwf.User{ID: radio2, Identity: "sip:+12025550102@ims.example", Alias: "sip:pump-2@fire.example"})
		r.Quiet() // It neither registers nor affiliates.
		alert := r.alert(r.radio, fire2)
		invite, _ := r.call(emergencyCall)

		assert.True(r, strings.HasPrefix(string(alert), "MESSAGE "+toFire2+" "), alert)
		for group, request := range map[mcptt.URI]siptest.Message{fire2: alert, fire1: invite} {
			assert.Equal(r, string(group), request.Element("mcptt-request-uri"))
			assert.Equal(r, string(radio2), request.Element("mcptt-calling-user-id"))
			assert.Equal(r, "sip:pump-2@fire.example", request.Element("functional-alias-URI"))
			assert.Equal(r, "<sip:+12025550102@ims.example>", request.Header("P-Asserted-Identity"))
			assert.Equal(r, "urn:urn-7:3gpp-service.ims.icsi.mcptt", request.Header("P-Asserted-Service"))
			assert.NotContains(r, request, "P-Preferred-")
		}
	})
}

func TestCallsNeverGoByREFER(t *testing.T) {
	for _, dialect := range []sipmsg.Dialect{0, sipmsg.EarlyDraft} {
		withRig(t, func(r *rig) {
			_, err := r.radio.PreEstablish(r.ctx)
			require.ErrorIs(r, err, errors.ErrUnsupported)
			r.Quiet()
			r.call(emergencyCall) // It expects an INVITE.
		}, func(c *iwf.Config) { c.Dialect = dialect })
	}
}

func TestASIPSControllingFunctionIsNeverAddressedInClear(t *testing.T) {
	withRig(t, func(r *rig) {
		_, err := r.radio.SendAlert(r.ctx, fire1, nil)
		require.ErrorContains(r, err, "needs tls://")
		r.Quiet()
	}, func(c *iwf.Config) {
		c.Controlling = func(mcptt.URI) (mcptt.URI, error) { return "sips:controlling@fire.example", nil }
	})
}

func TestAGroupWithoutAControllingFunctionIsRefused(t *testing.T) {
	withRig(t, func(r *rig) {
		_, err := r.radio.Call(r.ctx, "sip:police@police.example", emergencyCall)
		require.ErrorIs(r, err, mcptt.ErrUnknownGroup)
		require.ErrorContains(r, err, "no route to sip:police@police.example")
		r.Quiet()
	})
}

var errBarred = errors.New("barred")

// bar is a local policy that refuses radio1 one action on fire1.
func bar(barred profile.Action) func(*iwf.Config) {
	return func(c *iwf.Config) {
		c.Policy = func(user mcptt.URI, action profile.Action, group mcptt.URI) error {
			if user == radio1 && action == barred && group == fire1 {
				return errBarred
			}
			return nil
		}
	}
}

func TestLocalPolicyAuthorisesTheEmergencyCall(t *testing.T) {
	withRig(t, func(r *rig) {
		_, err := r.radio.Call(r.ctx, fire1, emergencyCall)
		require.ErrorIs(r, err, mcptt.ErrNotAuthorised)
		require.ErrorIs(r, err, errBarred)
		r.Quiet()
		r.requireState(r.radio, "clear")

		r.radio = r.add(iwf.User{ID: radio2})
		r.call(emergencyCall)
		r.requireState(r.radio, "set MEG=4 MEGC=2")
	}, bar(profile.EmergencyCall))
}

func TestLocalPolicyThatBarsTheAlertLetsTheCallThrough(t *testing.T) {
	withRig(t, func(r *rig) {
		invite, _ := r.call(emergencyWithAlert)
		assert.Equal(r, "emergency-ind=true alert-ind=false", invite.Says())
		_, progress := next[mcptt.AlertProgress](r.T, r.events)
		assert.Equal(r, mcptt.AlertFailed, progress.Status)
		assert.ErrorIs(r, progress.Err, errBarred)
	}, bar(profile.SendAlert))
}

func TestLocalPolicyThatBarsTheCallLetsTheAlertThrough(t *testing.T) {
	withRig(t, func(r *rig) {
		_, err := r.radio.Call(r.ctx, fire1, emergencyWithAlert)
		require.ErrorIs(r, err, errBarred)
		r.assertPosition(r.Take("MESSAGE " + toFire1))
		r.requireState(r.radio, "set MEA=3")
	}, bar(profile.EmergencyCall))
}

func TestLocalPolicyLeavesAUserInEmergencyANormalCall(t *testing.T) {
	withRig(t, func(r *rig) {
		r.enterEmergency()
		invite, _ := r.call(nil)
		assert.Empty(r, invite.Says())
		r.requireState(r.radio, "set")
	}, bar(profile.EmergencyCall))
}

func TestLocalPolicyAuthorisesTheCancel(t *testing.T) {
	withRig(t, func(r *rig) {
		r.alert(r.radio, fire1)
		require.ErrorIs(r, r.radio.CancelAlert(r.ctx, fire1, nil), errBarred)
		r.Quiet()
		r.requireState(r.radio, "set MEA=3")
	}, bar(profile.CancelAlert))
}

func TestEachResponseGoesToItsOwnUser(t *testing.T) {
	withRig(t, func(r *rig) {
		first := r.radio
		refused, refusal := r.call(emergencyCall)
		r.radio = r.add(iwf.User{ID: radio2})
		granted, grant := r.call(emergencyWithAlert)

		r.grant(granted, "")
		require.NoError(r, grant())
		r.requireState(r.radio, "set MEG=2 MEGC=3 MEA=3")
		r.requireState(first, "set MEG=4 MEGC=2")

		r.Reply(refused, 403, `Warning: 399 fire.example "120 user is not affiliated to this group"`)
		rejection, _ := errors.AsType[*mcptt.Rejection](refusal())
		require.NotNil(r, rejection)
		assert.Equal(r, sipmsg.WarningNotAffiliated, rejection.Warning.Code)
		r.requireState(first, "set")
	})
}

func TestTheINFOAfterWarning149SettlesTheAlert(t *testing.T) {
	withRig(t, func(r *rig) {
		invite, _ := r.call(emergencyWithAlert)
		ok := r.grant(invite, "Warning: 399 fire.example \"149 SIP INFO request pending\"\n")
		r.requireState(r.radio, "set MEG=2 MEGC=3 MEA=2")

		target, _, _ := strings.Cut(strings.TrimPrefix(invite.Header("Contact"), "<"), ">")
		r.Do("INFO "+target+" SIP/2.0\nFrom: "+ok.Header("To")+"\nTo: "+ok.Header("From")+"\nCall-ID: "+ok.Header("Call-ID")+
			"\nInfo-Package: g.3gpp.mcptt-info\n"+siptest.Info("emergency-ind=true", "alert-ind=false"), 200)
		r.requireState(r.radio, "set MEG=2 MEGC=3")
	})
}

func TestCancellingAnEmergencyNamesTheUser(t *testing.T) {
	withRig(t, func(r *rig) {
		invite, _ := r.call(emergencyWithAlert)
		r.grant(invite, "")
		result := begin(func() error { return r.radio.CancelEmergency(r.ctx, fire1, &mcptt.CancelOptions{Alert: true}) })
		cancel := r.Expect("INVITE " + session)
		assert.Equal(r, "emergency-ind=false alert-ind=false", cancel.Says())
		assert.Equal(r, string(radio1), cancel.Element("mcptt-calling-user-id"))
		r.grant(cancel, "")
		require.NoError(r, result())
		r.requireState(r.radio, "clear")
	})
}

func TestANotificationGoesOnlyToTheUserThatItNames(t *testing.T) {
	withRig(t, func(r *rig) {
		second := r.add(iwf.User{ID: radio2})
		r.notify(radio2, 200, "mcptt-calling-user-id=sip:unit7@fire.example", "alert-ind=true")
		told, alert := next[mcptt.AlertRaised](r.T, r.events)
		assert.Same(r, second, told)
		assert.Equal(r, mcptt.URI("sip:unit7@fire.example"), alert.User)
		assert.Empty(r, r.radio.Alerts())

		r.notify("sip:radio3@lmr.example", 404, "mcptt-calling-user-id=sip:unit7@fire.example", "alert-ind=true")
		told, _ = next[mcptt.Problem](r.T, r.events)
		assert.Nil(r, told)
	})
}
