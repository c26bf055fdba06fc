package mcptt_test

import (
	"context"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

const referredCall mcptt.URI = "sip:call-9@mcptt.example"

func (p *callPeer) preEstablished() (session *mcptt.Session, d *callDialog) {
	p.Helper()
	setUp := p.begin(func() (err error) { session, err = p.client.PreEstablish(p.ctx); return err })
	d = p.grant(p.Expect("INVITE "), callSDP)
	require.NoError(p, setUp())
	return session, d
}

// referred places a call in the session, and reports its Connect.
func (p *callPeer) referred(session *mcptt.Session, options *mcptt.CallOptions) *mcptt.Call {
	p.Helper()
	placed := p.dial(p.ctx, fire1, options)
	p.Take("REFER ")
	require.NoError(p, session.Connected(mcptt.ConnectMessage{Identity: referredCall}))
	call, err := placed()
	require.NoError(p, err)
	return call
}

// referredInvite unpacks a referred URI into its group, its headers, and its body as that of a message.
func (p *callPeer) referredInvite(uri string) (string, url.Values, siptest.Message) {
	p.Helper()
	group, query, _ := strings.Cut(uri, "?")
	headers, err := url.ParseQuery(query)
	require.NoError(p, err)
	return group, headers, siptest.Message("\r\n\r\n" + headers.Get("body"))
}

func (p *callPeer) assertReferHeaders(refer siptest.Message, d *callDialog) {
	p.Helper()
	_, clientTag, _ := strings.Cut(d.theirs, ";tag=")
	assert.Equal(p, callService, refer.Header("P-Preferred-Service"), "step 7")
	assert.Contains(p, refer.Header("Supported"), "norefersub", "step 8a")
	assert.Equal(p, "false", refer.Header("Refer-Sub"), "step 8b")
	assert.Equal(p, d.id+";local-tag=peer;remote-tag="+clientTag, refer.Header("Target-Dialog"), "step 9")
	assert.Contains(p, refer.Header("Contact"), callFeatureTag, "step 10")
	assert.NotEqual(p, d.id, refer.Header("Call-ID"), "it is outside the dialog")
}

func TestASessionIsSetUpAndReleased(t *testing.T) {
	media := &callMedia{}
	withCallPeer(t, func(p *callPeer) {
		var session *mcptt.Session
		setUp := p.begin(func() (err error) { session, err = p.client.PreEstablish(p.ctx); return err })
		invite := p.Expect("INVITE sip:sessions@mcptt.example ")
		assert.Equal(p, []string{"application/sdp", callAccepts}, []string{invite.Header("Content-Type"), invite.Header("Accept-Contact")})
		assert.NotContains(p, invite.Body(), "mc_implicit_request")
		p.grant(invite, callSDP)
		require.NoError(p, setUp())
		call := p.referred(session, nil)

		released := p.begin(func() error { return session.Release(p.ctx) })
		p.Take("BYE " + callIdentity)
		require.NoError(p, released())
		<-call.Done()
		assert.Equal(p, mcptt.SessionEnded{Session: session}, next[mcptt.SessionEnded](p.client))
		for _, err := range []error{session.Release(p.ctx), session.Connected(mcptt.ConnectMessage{}), session.Disconnected(), session.SetMedia(callMediaAt(5000))} {
			p.requireStateError(err, mcptt.ErrCallEnded)
		}
		assert.Equal(p, []string{"open", "normal 55316", "connecting normal 55316", "active normal 55316", "ended normal 55316", "close"}, media.story())
	}, media.use, func(c *mcptt.Config) { c.PreEstablishedPSI = "sip:sessions@mcptt.example" })
}

func TestASessionThatIsRefusedOrGivenUp(t *testing.T) {
	media := &callMedia{}
	withCallPeer(t, func(p *callPeer) {
		ctx, cancel := context.WithCancel(p.ctx)
		setUp := func() error { _, err := p.client.PreEstablish(ctx); return err }
		refused := p.begin(setUp)
		p.refuse(p.Expect("INVITE "), 403, "")
		p.requireRejection(refused(), 403)

		givenUp := p.begin(setUp)
		p.Reply(p.Expect("INVITE "), 100, "")
		cancel()
		require.ErrorIs(p, givenUp(), context.Canceled)
		p.Take("CANCEL ")
		assert.Empty(p, only[mcptt.SessionEnded](p.events()))
		assert.ElementsMatch(p, []string{"open", "close", "open", "close"}, media.story())
		p.established(nil)
	}, media.use)
}

func TestEveryStepOfARefer(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, d := p.preEstablished()
		placed := p.dial(p.ctx, fire1, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true, Chat: true})
		refer := p.Take("REFER " + callIdentity + " SIP/2.0") // step 1
		p.assertReferHeaders(refer, d)
		assert.Equal(p, "<cid:"+strings.Trim(refer.Header("Content-ID"), "<>")+">", refer.Header("Refer-To"))
		assert.Equal(p, "application/resource-lists+xml", refer.Header("Content-Type"))
		group, headers, inner := p.referredInvite(referredEntry(refer))
		assert.Equal(p, string(fire1), group, "step 2")
		assert.Equal(p, callAccepts, strings.Join(headers["Accept-Contact"], ", "), "steps 2a and 2b")
		assert.Equal(p, "chat", inner.Element("session-type"), "step 2c")
		assert.Equal(p, []string{"emergency-ind=true alert-ind=true", "4194304"}, []string{inner.Says(), inner.Element("latitude")}, "step 3")
		assert.Equal(p, "mcpttp.15", refer.Header("Resource-Priority"), "step 4")
		assert.Contains(p, inner.Body(), "mc_implicit_request", "step 11")
		p.state("set MEG=4 MEGC=2 MEA=2") // The 2xx confirms nothing.

		require.NoError(p, session.Connected(mcptt.ConnectMessage{Identity: referredCall, Group: fire1}))
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, mcptt.Normal, call.Status().Priority, "a Connect confirms no priority")
		assert.Same(p, session, call.Status().Session)
		d.reinvite(callBody("emergency-ind=true", "alert-ind=true"), 200)
		p.state("set MEG=2 MEGC=3 MEA=3")
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
	})
}

func TestEveryStepOfAnEarlyDraftRefer(t *testing.T) {
	for name, c := range map[string]struct {
		options        mcptt.CallOptions
		says, priority string
		rest, ends     string
	}{
		"normal":         {mcptt.CallOptions{}, "", "", "", "clear"},
		"emergency":      {*asEmergencyWithAlert, "emergency-ind=true alert-ind=true", "mcpttp.15", "", "set MEG=2 MEGC=3 MEA=3"},
		"alert denied":   {*asEmergencyWithAlert, "emergency-ind=true alert-ind=true", "mcpttp.15", siptest.Info("alert-ind=false"), "set MEG=2 MEGC=3"},
		"imminent peril": {*asImminentPeril, "imminentperil-ind=true", "mcpttp.10", "", "clear MIG=2 MIGC=3"},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				_, d := p.preEstablished()
				c.options.Chat = true
				placed := p.dial(p.ctx, fire1, &c.options)
				refer := p.Expect("REFER " + callIdentity + " SIP/2.0")
				p.assertReferHeaders(refer, d)
				group, headers, inner := p.referredInvite(strings.Trim(refer.Header("Refer-To"), "<>"))
				assert.Equal(p, string(fire1), group, "step 2")
				assert.Equal(p, callAccepts, strings.Join(headers["Accept-Contact"], ", "), "steps 2a and 2b")
				assert.Equal(p, []string{"application/vnd.3gpp.mcptt-info", "chat"}, []string{headers.Get("Content-Type"), inner.Element("session-type")}, "step 2c")
				assert.Equal(p, []string{c.says, c.priority}, []string{inner.Says(), refer.Header("Resource-Priority")}, "steps 3 to 6")
				assert.Equal(p, c.options.Alert, strings.Contains(refer.Body(), "application/vnd.3gpp.location-info+xml"))
				assert.Contains(p, refer.Body(), "mc_implicit_request", "step 11")

				p.Reply(refer, 202, c.rest)
				call, err := placed()
				require.NoError(p, err)
				assert.Equal(p, c.options.Priority, call.Status().Priority)
				p.state(c.ends)
			}, func(c *mcptt.Config) { c.Dialect = sipmsg.EarlyDraft })
		})
	}
}

func TestTheReinviteThatConfirmsARefer(t *testing.T) {
	for name, c := range map[string]struct {
		options    *mcptt.CallOptions
		rest, ends string
	}{
		"no indication":  {asEmergencyWithAlert, callBody("mcptt-calling-group-id=" + string(fire1)), "set MEG=2 MEGC=3 MEA=3"},
		"priority alone": {asEmergency, "Resource-Priority: mcpttp.15\n" + callSDP, "set MEG=2 MEGC=3"},
		"alert denied":   {asEmergencyWithAlert, callBody("emergency-ind=true", "alert-ind=false"), "set MEG=2 MEGC=3"},
		"peril":          {asImminentPeril, callBody("imminentperil-ind=true"), "clear MIG=2 MIGC=3"},
		"peril turned":   {asImminentPeril, callBody("emergency-ind=true", "imminentperil-ind=false"), "clear MEG=2"},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				_, d := p.preEstablished()
				placed := p.dial(p.ctx, fire1, c.options)
				refer := p.Expect("REFER ")
				d.reinvite(c.rest, 200) // It overtakes the REFER's 200.
				p.Reply(refer, 200, "")
				call, err := placed()
				require.NoError(p, err)
				p.pass(time.Minute)
				p.state(c.ends)
				assert.Equal(p, mcptt.CallActive, call.Status().Stage)
				p.Quiet()
			})
		})
	}
}

func TestOnlyNewsOfTheCallConfirmsIt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, d := p.preEstablished()
		placed := p.dial(p.ctx, fire1, asEmergency)
		p.Take("REFER ")
		d.reinvite(callSDP, 200) // a session refresh
		d.reinvite(callBody("mcptt-calling-group-id="+string(fire2), "emergency-ind=true"), 200)
		p.requireStateError(session.Connected(mcptt.ConnectMessage{Group: fire2}), mcptt.ErrCallExists)
		p.state("set MEG=4 MEGC=2")
		p.client.requireState(fire2, "set MEG=2")

		assert.Equal(p, "<"+string(fire1)+";method=BYE>", p.Take("REFER ").Header("Refer-To"))
		_, err := placed()
		require.ErrorIs(p, err, mcptt.ErrUnconfirmed)
		p.state("set")
		assert.Len(p, only[mcptt.Unconfirmed](p.events()), 1)
	})
}

func TestAConnectedCallWhosePriorityIsNeverConfirmed(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, _ := p.preEstablished()
		call := p.referred(session, asEmergencyWithAlert)
		next[mcptt.Unconfirmed](p.client)
		p.takeAlert()
		p.state("set MEA=3")
		assert.Equal(p, mcptt.CallActive, call.Status().Stage)
		assert.Equal(p, mcptt.Normal, call.Status().Priority)
	})
}

func TestAReferThatFailsAfterAConnect(t *testing.T) {
	for status, want := range map[int]mcptt.CallStage{403: mcptt.CallEnded, 408: mcptt.CallActive} {
		withCallPeer(t, func(p *callPeer) {
			session, _ := p.preEstablished()
			placed := p.dial(p.ctx, fire1, &mcptt.CallOptions{NoFloorRequest: true})
			refer := p.Expect("REFER ")
			assert.NotContains(p, refer.Body(), "audio", "the session's media stands")
			var wrong *mcptt.FieldError
			require.ErrorAs(p, session.Connected(mcptt.ConnectMessage{Identity: "sip:a@b\r\nX: y"}), &wrong)
			require.NoError(p, session.Connected(mcptt.ConnectMessage{}))
			call, err := placed()
			require.NoError(p, err)
			p.Reply(refer, status, "")
			p.settle()
			assert.Equal(p, want, call.Status().Stage)
		})
	}
}

func TestASessionFollowsItsMediaAndItsConnection(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, _ := p.preEstablished()
		require.NoError(p, session.SetMedia(callMediaAt(6000)))
		p.grant(p.Expect("INVITE "+callIdentity), callSDP)
		p.outage(func() {})
		refresh := p.Expect("INVITE " + callIdentity)
		assert.Regexp(p, `(?s)c=IN IP4 127.0.2.9.*m=audio 6000 `, refresh.Body())
		p.grant(refresh, callSDP)
		p.referred(session, nil)
	})
}

func TestARefusedCallLeavesItsSessionFree(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, _ := p.preEstablished()
		p.requireStateError(session.Disconnected(), mcptt.ErrCallEnded)
		placed := p.dial(p.ctx, fire1, asImminentPeril)
		p.Reply(p.Expect("REFER "), 404, "Warning: 399 mcptt.example \"113 group document does not exist\"\n")
		_, err := placed()
		require.ErrorIs(p, err, mcptt.ErrUnknownGroup)
		p.state("clear")

		placed = p.dial(p.ctx, fire1, asEmergencyWithAlert)
		p.Take("REFER ")
		require.NoError(p, session.Disconnected())
		_, err = placed()
		require.ErrorIs(p, err, mcptt.ErrDenied)
		p.takeAlert()
		p.state("set MEA=3")
		p.referred(session, nil)
	})
}

func TestACallInASessionIsUpgradedCancelledAndLeft(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, d := p.preEstablished()
		call := p.referred(session, nil)
		upgraded := p.upgrade(call, asEmergencyWithAlert)
		req := p.Expect("INVITE " + callIdentity)
		assert.Equal(p, []string{d.id, "emergency-ind=true alert-ind=true"}, []string{req.Header("Call-ID"), req.Says()})
		p.grant(req, call149+callSDP)
		d.info("alert-ind=true")
		require.NoError(p, upgraded())
		p.state("set MEG=2 MEGC=3 MEA=3")

		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		p.grant(p.Expect("INVITE "), callSDP)
		require.NoError(p, cancelled())
		p.state("clear")

		left := p.begin(func() error { return call.Hangup(p.ctx) })
		leave := p.Take("REFER " + callIdentity)
		assert.Equal(p, "<"+string(referredCall)+";method=BYE>", leave.Header("Refer-To"))
		p.assertReferHeaders(leave, d)
		require.NoError(p, left())

		call = p.referred(session, nil)
		p.establishedOn(fire2, nil) // The session is taken, so this goes by INVITE.
		require.NoError(p, session.Disconnected())
		require.NoError(p, call.Status().Err)
		assert.Len(p, p.client.Calls(), 1)
	})
}

func TestAnEmergencyIsNotMixedUpWithTheReferThatItOvertakes(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, d := p.preEstablished()
		ordinary := p.dial(p.ctx, fire1, nil)
		p.Take("REFER ")
		urgent := p.dial(p.ctx, fire1, asEmergency)
		_, err := ordinary()
		require.ErrorIs(p, err, mcptt.ErrCancelled)
		leave := p.Expect("REFER ")
		invite := p.Expect("INVITE sip:mcptt@mcptt.example ")

		// All this is about the ordinary call.
		d.reinvite(callBody("mcptt-calling-group-id="+string(fire1)), 200)
		require.ErrorIs(p, session.Connected(mcptt.ConnectMessage{Identity: referredCall, Group: fire1}), mcptt.ErrCallEnded)
		p.Reply(leave, 404, "")
		assert.Equal(p, "<"+string(referredCall)+";method=BYE>", p.Take("REFER ").Header("Refer-To"))
		require.ErrorIs(p, session.Disconnected(), mcptt.ErrCallEnded)
		p.state("set MEG=4 MEGC=2")

		p.grant(invite, callSDP)
		call, err := urgent()
		require.NoError(p, err)
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
		p.dial(p.ctx, fire2, nil)
		p.Expect("REFER ") // The session is free again.
	})
}

func TestACallGoesByInviteWhenItsSessionIsGone(t *testing.T) {
	for name, lose := range map[string]func(*callPeer, *callDialog, siptest.Message){
		"forgotten": func(p *callPeer, _ *callDialog, refer siptest.Message) { p.Reply(refer, 481, ""); p.Take("BYE ") },
		"unknown":   func(p *callPeer, _ *callDialog, refer siptest.Message) { p.Reply(refer, 404, ""); p.Take("BYE ") },
		"released":  func(_ *callPeer, d *callDialog, _ siptest.Message) { d.bye() },
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				_, d := p.preEstablished()
				placed := p.dial(p.ctx, fire1, asEmergencyWithAlert)
				lose(p, d, p.Expect("REFER "))
				invite := p.Expect("INVITE sip:mcptt@mcptt.example ")
				assert.Equal(p, "emergency-ind=true alert-ind=true", invite.Says())
				p.grant(invite, callSDP)
				call, err := placed()
				require.NoError(p, err)
				assert.Nil(p, call.Status().Session)
				p.state("set MEG=2 MEGC=3 MEA=3")
				assert.Len(p, only[mcptt.SessionEnded](p.events()), 1)
			})
		})
	}
}

func TestTheNetworkBeginsACallInASession(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		session, d := p.preEstablished()
		d.reinvite(callBody(byUnit8("emergency-ind=false")...), 200)
		p.requireStateError(session.Connected(mcptt.ConnectMessage{}), mcptt.ErrCallNotActive)
		assert.Empty(p, p.client.Calls())

		require.NoError(p, session.Connected(mcptt.ConnectMessage{Identity: referredCall, Group: fire1, Caller: unit8}))
		incoming := next[mcptt.IncomingCall](p.client)
		assert.Equal(p, []any{unit8, mcptt.CallActive, mcptt.Normal}, []any{incoming.Status.Caller, incoming.Status.Stage, incoming.Status.Priority})
		d.reinvite(callBody(byUnit8("imminentperil-ind=true")...), 200)
		assert.Equal(p, mcptt.ImminentPeril, incoming.Call.Status().Priority)
		require.NoError(p, session.Disconnected())

		d.reinvite(callBody(byUnit8("emergency-ind=true", "alert-ind=true")...), 200) // ahead of its Connect
		incoming = next[mcptt.IncomingCall](p.client)
		assert.Equal(p, mcptt.Emergency, incoming.Status.Priority)
		require.NoError(p, session.Connected(mcptt.ConnectMessage{Identity: referredCall, Group: fire1}))
		assert.Len(p, p.client.Alerts(), 1)
		d.bye()
		<-incoming.Call.Done()
	})
}

func TestAnOrdinaryReferLearnsOfAnothersAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.preEstablished()
		p.notify("emergency-ind=true")
		placed := p.dial(p.ctx, fire1, nil)
		assert.Equal(p, "mcpttp.15", p.Take("REFER ").Header("Resource-Priority"))
		d.reinvite(callBody(byUnit8("emergency-ind=true", "alert-ind=true")...), 200)
		_, err := placed()
		require.NoError(p, err)
		require.Len(p, p.client.Alerts(), 1)
		assert.Equal(p, unit8, p.client.Alerts()[0].User)
	})
}
