package mcptt_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
)

const privateSession = "<session-type>private</session-type>"

var (
	privateEmergency = &mcptt.PrivateCallOptions{Priority: mcptt.Emergency}
	privateAlert     = &mcptt.PrivateCallOptions{Priority: mcptt.Emergency, Alert: true}
	speechOnly       = strings.TrimSuffix(callSDP, floorLines)
)

// fromUnit8 is the mcptt-info of a private call from unit8.
func fromUnit8(elements ...string) string {
	return siptest.Info(append([]string{privateSession, "mcptt-request-uri=" + string(unit7), "mcptt-calling-user-id=" + string(unit8)}, elements...)...)
}

func privateBody(elements ...string) string {
	return siptest.Multipart(callSDP, fromUnit8(elements...))
}

// dialUnit8 starts a private call, and returns how to wait for it.
func (p *callPeer) dialUnit8(options *mcptt.PrivateCallOptions) func() (*mcptt.Call, error) {
	var call *mcptt.Call
	result := p.begin(func() (err error) { call, err = p.client.PrivateCall(p.ctx, unit8, options); return err })
	return func() (*mcptt.Call, error) { err := result(); return call, err }
}

func (p *callPeer) withUnit8(options *mcptt.PrivateCallOptions) (*mcptt.Call, *callDialog) {
	p.Helper()
	placed := p.dialUnit8(options)
	d := p.grant(p.Expect("INVITE "), callSDP)
	call, err := placed()
	require.NoError(p, err)
	return call, d
}

// requirePrivate is requireState for a peer. It also checks that no group has moved.
func (d *device) requirePrivate(peer mcptt.URI, want string) {
	d.lab.Helper()
	d.lab.pass(0)
	s := d.PrivateState(peer)
	got := map[bool]string{true: "set", false: "clear"}[s.Emergency]
	for i, number := range []int{int(s.MEPP), int(s.MEPC), int(s.MPEA)} {
		if number != 1 {
			got += fmt.Sprintf(" %s=%d", []string{"MEPP", "MEPC", "MPEA"}[i], number)
		}
	}
	require.Equal(d.lab, want, got)
	require.Empty(d.lab, d.States())
}

// assertPrivateRequest checks what TS 36.579-1 5.5.2.5.1 demands of each INVITE and re-INVITE.
func (p *callPeer) assertPrivateRequest(req siptest.Message, says, priority string) {
	p.Helper()
	assert.Equal(p, []string{callService, callAccepts}, []string{req.Header("P-Preferred-Service"), req.Header("Accept-Contact")})
	assert.Regexp(p, `\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.*;audio`, req.Header("Contact"))
	assert.Contains(p, req.Header("Supported"), "timer")
	assert.NotEmpty(p, req.Header("Session-Expires"))
	assert.Regexp(p, `application/sdp.*mcptt-info\+xml`, req.Header("Accept"))
	assert.Equal(p, []string{"private", p.client.ClientID()}, []string{req.Element("session-type"), req.Element("mcptt-client-id")})
	assert.Equal(p, 1, strings.Count(req.Body(), "<entry "))
	assert.Contains(p, req.Body(), `<entry uri="`+string(unit8)+`"`)
	assert.Equal(p, []string{says, priority}, []string{req.Says(), req.Header("Resource-Priority")})
	assert.Equal(p, strings.Contains(says, "alert-ind=true"), req.Element("latitude") != "", "a location goes exactly with an alert")
}

// TS 36.579-2 6.2.1.
func TestCase6_2_1PrivateCallUpgradedAndCancelledByTheClient(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dialUnit8(nil)
		invite := p.Expect("INVITE sip:mcptt@mcptt.example ")
		p.assertPrivateRequest(invite, "", "")
		assert.Equal(p, "Auto", invite.Header("Answer-Mode"))
		assert.Contains(p, invite.Body(), "mc_implicit_request")
		p.grant(invite, callSDP)
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, []mcptt.URI{"", unit8}, []mcptt.URI{call.Group(), call.Peer()})

		upgraded := p.upgrade(call, asEmergencyWithAlert)
		upgrade := p.Expect("INVITE " + callIdentity)
		p.assertPrivateRequest(upgrade, "emergency-ind=true alert-ind=true", "mcpttp.15")
		assert.Empty(p, upgrade.Header("Answer-Mode"))
		p.client.requirePrivate(unit8, "set MEPP=4 MEPC=2 MPEA=2")
		p.grant(upgrade, callSDP)
		require.NoError(p, upgraded())
		p.client.requirePrivate(unit8, "set MEPP=2 MEPC=3 MPEA=3")

		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		cancel := p.Expect("INVITE " + callIdentity)
		p.assertPrivateRequest(cancel, "emergency-ind=false alert-ind=false", "mcpttp.0")
		assert.NotContains(p, cancel.Body(), "mc_implicit_request")
		p.grant(cancel, callSDP)
		require.NoError(p, cancelled())
		p.client.requirePrivate(unit8, "clear")

		var progress []mcptt.AlertStatus
		for _, step := range only[mcptt.AlertProgress](p.events()) {
			assert.Equal(p, mcptt.AlertProgress{Peer: unit8, Status: step.Status, Attempt: 1}, step)
			progress = append(progress, step.Status)
		}
		assert.Equal(p, []mcptt.AlertStatus{mcptt.AlertPending, mcptt.AlertAccepted, mcptt.AlertCancelling, mcptt.AlertEnded}, progress)
		hungUp := p.begin(func() error { return call.Hangup(p.ctx) })
		p.Take("BYE " + callIdentity)
		require.NoError(p, hungUp())
	})
}

// TS 36.579-2 6.2.2.
func TestCase6_2_2PrivateCallUpgradedAndCancelledByTheOtherUser(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		ok, d := p.answered(p.invite("Answer-Mode: Auto\nSupported: timer\nSession-Expires: 1800\n"+privateBody()), "")
		assert.Equal(p, "timer", ok.Header("Require"))
		assert.Contains(p, ok.Body(), "m=application")
		in := next[mcptt.IncomingCall](p.client)
		assert.Equal(p, []mcptt.URI{"", unit8, unit8}, []mcptt.URI{in.Status.Group, in.Status.Peer, in.Status.Caller})

		d.reinvite(siptest.Multipart(callSDP, fromUnit8("emergency-ind=true", "alert-ind=true"), siptest.Location(4194304)), 200)
		p.client.requirePrivate(unit8, "clear MEPP=2")
		assert.Equal(p, mcptt.Emergency, in.Call.Status().Priority)
		assert.Equal(p, mcptt.PriorityNotice{Peer: unit8, User: unit8, Priority: mcptt.Emergency}, next[mcptt.PriorityNotice](p.client))
		require.Len(p, p.client.Alerts(), 1)
		alert := p.client.Alerts()[0]
		assert.Equal(p, []mcptt.URI{"", unit8, unit8}, []mcptt.URI{alert.Group, alert.Peer, alert.User})
		assert.InDelta(p, 45, alert.Position.Point.Latitude, 1e-3)

		d.reinvite(callBody("emergency-ind=false", "alert-ind=false"), 200)
		p.client.requirePrivate(unit8, "clear")
		assert.Equal(p, mcptt.AlertCancelled{Peer: unit8, User: unit8, By: unit8}, next[mcptt.AlertCancelled](p.client))
		assert.Empty(p, p.client.Alerts())
		d.bye()
		<-in.Call.Done()
	})
}

// TS 36.579-2 6.2.5.
func TestCase6_2_5ForcedEmergencyPrivateCallWithoutFloorControlByTheClient(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dialUnit8(&mcptt.PrivateCallOptions{
			Priority: mcptt.Emergency, Answer: mcptt.AnswerForced, NoFloorControl: true, KeyManagement: "mikey AQID",
		})
		invite := p.Expect("INVITE ")
		p.assertPrivateRequest(invite, "emergency-ind=true alert-ind=false", "mcpttp.15")
		assert.Equal(p, []string{"Auto;require", ""}, []string{invite.Header("Priv-Answer-Mode"), invite.Header("Answer-Mode")})
		assert.Contains(p, invite.Body(), "a=key-mgmt:mikey AQID\r\n")
		assert.NotContains(p, invite.Body(), "m=application")
		p.grant(invite, speechOnly)
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)

		p.begin(func() error { return call.Hangup(p.ctx) })
		p.Take("BYE ")
		p.client.requirePrivate(unit8, "set MEPP=2 MEPC=3")
		assert.Empty(p, only[mcptt.Problem](p.events()))
	}, new(callMedia).use)
}

// TS 36.579-2 6.2.6.
func TestCase6_2_6ForcedEmergencyPrivateCallWithoutFloorControlToTheClient(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		offer := strings.Replace(speechOnly, "m=audio", "a=key-mgmt:mikey AQID\nm=audio", 1)
		ok, _ := p.answered(p.invite("Priv-Answer-Mode: Auto;require\n"+siptest.Multipart(offer, fromUnit8("emergency-ind=true", "alert-ind=false"))), "")
		assert.NotContains(p, ok.Body(), "m=application")
		call := next[mcptt.IncomingCall](p.client).Call
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
		assert.Contains(p, call.Status().Remote.Attributes, "key-mgmt:mikey AQID")

		p.begin(func() error { return call.CancelEmergency(p.ctx, nil) })
		assert.NotContains(p, p.Expect("INVITE ").Body(), "m=application", "our offers add none")
	}, new(callMedia).use, func(c *mcptt.Config) { c.ManualAnswer = true })
}

func TestAPrivateCallRings(t *testing.T) {
	for _, inSession := range []bool{false, true} {
		for _, answered := range []bool{false, true} {
			t.Run(fmt.Sprint("session=", inSession, " answered=", answered), func(t *testing.T) {
				withCallPeer(t, func(p *callPeer) {
					rest := "Answer-Mode: Manual\n" + privateBody("emergency-ind=true")
					if inSession {
						_, d := p.preEstablished()
						p.Send(d.head("INVITE") + callContact + rest)
					} else {
						p.invite(rest)
					}
					p.Expect("SIP/2.0 180")
					in := next[mcptt.IncomingCall](p.client)
					assert.Equal(p, []any{mcptt.CallRinging, mcptt.Emergency}, []any{in.Status.Stage, in.Status.Priority})
					p.pass(10 * time.Second)
					p.Quiet()
					if answered {
						require.NoError(p, in.Call.Answer(p.ctx))
						assert.Contains(p, p.Expect("SIP/2.0 200").Body(), "m=audio")
						assert.Equal(p, mcptt.CallActive, in.Call.Status().Stage)
						return
					}
					require.NoError(p, in.Call.Decline(p.ctx))
					assert.Contains(p, p.Expect("SIP/2.0 480").Header("Warning"), "110")
					p.client.requirePrivate(unit8, "clear MEPP=2")
				})
			})
		}
	}
}

func TestAPrivateCallInASession(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, d := p.preEstablished()
		placed := p.dialUnit8(&mcptt.PrivateCallOptions{Alert: true, Answer: mcptt.AnswerManual, NoFloorControl: true, KeyManagement: "mikey AQID"})
		refer := p.Take("REFER ")
		callee, headers, inner := p.referredInvite(referredEntry(refer))
		assert.Equal(p, []string{string(unit8), "Manual", "private"}, []string{callee, headers.Get("Answer-Mode"), inner.Element("session-type")})
		assert.Equal(p, "emergency-ind=true alert-ind=true", inner.Says())
		assert.Regexp(p, `(?s)a=key-mgmt:mikey AQID.*m=application.*mc_no_floor_ctrl`, inner.Body())
		assert.NotContains(p, inner.Body(), "mc_implicit_request")

		p.pass(30 * time.Second) // The other user takes a while to answer.
		d.reinvite(callBody(privateSession, "emergency-ind=true", "alert-ind=true"), 200)
		_, err := placed()
		require.NoError(p, err)
		p.client.requirePrivate(unit8, "set MEPP=2 MEPC=3 MPEA=3")

		require.NoError(p, session.Disconnected())
		require.NoError(p, session.SetMedia(callMediaAt(5000)))
		refresh := p.Expect("INVITE ")
		assert.NotRegexp(p, "key-mgmt|mc_no_floor_ctrl", refresh.Body(), "the session is as it was")
		p.grant(refresh, callSDP)

		require.NoError(p, session.Connected(mcptt.ConnectMessage{Identity: referredCall, Caller: dispatcher}))
		assert.Equal(p, dispatcher, p.client.Calls()[0].Peer())
	}, new(callMedia).use)
}

func TestAPrivateAlertStandsOrFailsWithAReason(t *testing.T) {
	for name, c := range map[string]struct {
		answer  func(*callPeer, siptest.Message)
		state   string
		err     error
		inDoubt bool
	}{
		"refused": {func(p *callPeer, invite siptest.Message) {
			p.refuse(invite, 403, siptest.Info("emergency-ind=false", "alert-ind=false"))
		}, "set", &mcptt.Rejection{}, false},
		"denied by INFO": {func(p *callPeer, invite siptest.Message) {
			p.grant(invite, call149+callSDP).info("emergency-ind=true", "alert-ind=false")
		}, "set MEPP=2 MEPC=3", mcptt.ErrDenied, false},
		"no INFO":   {func(p *callPeer, invite siptest.Message) { p.grant(invite, call149+callSDP) }, "set MEPP=2 MEPC=3", mcptt.ErrUnconfirmed, true},
		"no answer": {func(*callPeer, siptest.Message) {}, "set", mcptt.ErrTimeout, true},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				p.dialUnit8(privateAlert)
				c.answer(p, p.Expect("INVITE "))
				p.pass(40 * time.Second)
				p.Quiet()
				p.client.requirePrivate(unit8, c.state)
				progress := only[mcptt.AlertProgress](p.events())
				assert.Equal(p, mcptt.AlertFailed, progress[len(progress)-1].Status)
				require.Len(p, p.client.OwnAlerts(), 1)
				own := p.client.OwnAlerts()[0]
				assert.Equal(p, []any{unit8, mcptt.AlertFailed, c.inDoubt}, []any{own.Peer, own.Status, own.Unconfirmed})
				if name == "refused" {
					p.requireRejection(own.Err, 403)
				} else {
					require.ErrorIs(p, own.Err, c.err)
				}
				require.NoError(p, p.client.DismissAlert(unit8, ""))
				assert.Empty(p, p.client.OwnAlerts())
			}, func(c *mcptt.Config) { c.AlertsByMessage = true })
		})
	}
}

func TestARefusedPrivateCancelLeavesTheEmergencyAndItsAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.withUnit8(privateAlert)
		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		p.refuse(p.Expect("INVITE "), 403, "")
		p.requireRejection(cancelled(), 403)
		p.client.requirePrivate(unit8, "set MEPP=2 MEPC=3 MPEA=3")
		assert.Equal(p, mcptt.AlertAccepted, p.client.OwnAlerts()[0].Status)
		p.requireRejection(p.client.OwnAlerts()[0].Err, 403)
	})
}

func TestAPrivateCallOutlivesTheCallThatItWasToUpgrade(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.withUnit8(nil)
		placed := p.dialUnit8(privateAlert)
		p.refuse(p.Expect("INVITE "+callIdentity), 481, "")
		invite := p.Expect("INVITE sip:mcptt@mcptt.example ")
		p.assertPrivateRequest(invite, "emergency-ind=true alert-ind=true", "mcpttp.15")
		p.grant(invite, callSDP)
		_, err := placed()
		require.NoError(p, err)
		p.client.requirePrivate(unit8, "set MEPP=2 MEPC=3 MPEA=3")
	})
}

func TestBadPrivateCallsSendNothing(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		for _, c := range []struct {
			user    mcptt.URI
			options mcptt.PrivateCallOptions
			field   string
			cause   error
		}{
			{unit7, *privateAlert, "user", mcptt.ErrNotAPeer},
			{"sip:unit7@FIRE.example", *privateAlert, "user", mcptt.ErrNotAPeer},
			{fire2, *privateAlert, "user", mcptt.ErrNotAPeer},
			{"unit8", *privateAlert, "user", nil},
			{unit8, mcptt.PrivateCallOptions{Priority: mcptt.ImminentPeril}, "CallOptions.Priority", emergency.ErrNotPrivate},
			{unit8, mcptt.PrivateCallOptions{Answer: "loud"}, "PrivateCallOptions.Answer", nil},
			{unit8, mcptt.PrivateCallOptions{KeyManagement: "mikey\r\nm=video"}, "PrivateCallOptions.KeyManagement", nil},
		} {
			_, err := p.client.PrivateCall(p.ctx, c.user, &c.options)
			var wrong *mcptt.FieldError
			require.ErrorAs(p, err, &wrong)
			assert.Equal(p, c.field, wrong.Field)
			if c.cause != nil {
				require.ErrorIs(p, err, c.cause)
			}
		}
		p.Quiet()
		p.client.requirePrivate(unit8, "clear")

		call, _ := p.withUnit8(nil)
		p.requireStateError(call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}), emergency.ErrNothingToCancel)
		p.requireStateError(call.CancelImminentPeril(p.ctx), emergency.ErrNotPrivate)
	}, withCallProfile(profile.User{Groups: []mcptt.URI{fire2}}), func(c *mcptt.Config) { c.ServerDecides = true })
}

func TestTheProfileDecidesAPrivateCall(t *testing.T) {
	toDispatcher := profile.Permission{Allowed: true, Groups: []mcptt.URI{dispatcher}}
	refusedBy := func(p *callPeer, err error, element string) {
		p.Helper()
		var refusal *profile.Refusal
		require.ErrorIs(p, err, mcptt.ErrNotAuthorised)
		require.ErrorAs(p, err, &refusal)
		assert.Equal(p, element, refusal.Element)
		p.Quiet()
	}
	withCallPeer(t, func(p *callPeer) {
		user := profile.User{EmergencyCall: onAnyGroup, SendAlert: onAnyGroup, CancelEmergency: true, EmergencyPrivateCall: toDispatcher}
		try := func(options *mcptt.PrivateCallOptions) func() (*mcptt.Call, error) {
			now := user
			p.client.SetProfile(&now)
			return p.dialUnit8(options)
		}
		_, err := try(nil)()
		refusedBy(p, err, "allow-private-call")
		user.PrivateCall, user.ManualAnswer = true, true
		_, err = try(&mcptt.PrivateCallOptions{Answer: mcptt.AnswerForced})()
		refusedBy(p, err, "allow-force-auto-answer")
		_, err = try(privateEmergency)()
		refusedBy(p, err, "MCPTTPrivateRecipient")

		user.EmergencyPrivateCall = onAnyGroup
		placed := try(privateAlert)
		invite := p.Expect("INVITE ")
		assert.Equal(p, []string{"Manual", "emergency-ind=true alert-ind=false"}, []string{invite.Header("Answer-Mode"), invite.Says()})
		p.grant(invite, callSDP)
		call, err := placed()
		require.NoError(p, err)
		refusedBy(p, next[mcptt.AlertProgress](p.client).Err, "PrivateEmergencyAlert")
		refusedBy(p, call.CancelEmergency(p.ctx, nil), "allow-cancel-private-emergency-call")
	})
}

func TestAnAdHocEmergencyCallIsAnsweredAtItsPriority(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.answered(p.invite(callBody(byUnit8("<session-type>adhoc</session-type>", "<anyExt><adhoc-emergency-ind>true</adhoc-emergency-ind></anyExt>")...)), "")
		in := next[mcptt.IncomingCall](p.client)
		assert.Equal(p, []any{fire1, true, mcptt.Emergency}, []any{in.Status.Group, in.Status.AdHoc, in.Status.Priority})
		d.bye()
		assert.Equal(p, mcptt.Emergency, in.Call.Status().Priority)
		assert.Empty(p, p.client.States(), "nobody will say when that group's emergency ends")
	})
}
