package mcptt_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
)

func TestAnIncomingEmergencyCallIsAnsweredAutomatically(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		info := siptest.Info(byUnit8("<session-type>chat</session-type>", "emergency-ind=true", "alert-ind=true")...)
		invite := p.invite("Supported: timer\nSession-Expires: 1800\n" + siptest.Multipart(callSDP, info, siptest.Location(4194304)))
		ok, d := p.answered(invite, "")
		assert.Contains(p, ok.Header("Contact"), callFeatureTag)
		assert.Equal(p, "timer", ok.Header("Require"))
		assert.Equal(p, "1800;refresher=uas", ok.Header("Session-Expires"))
		assert.Contains(p, ok.Body(), "a=inactive", "there is no Config.Media")
		p.state("clear MEG=2")

		alert := next[mcptt.AlertRaised](p.client)
		assert.Equal(p, unit8, alert.User)
		assert.InDelta(p, 45, alert.Position.Point.Latitude, 1e-4)
		incoming := next[mcptt.IncomingCall](p.client)
		assert.Equal(p, mcptt.CallStatus{
			Group: fire1, Chat: true, Caller: unit8, Incoming: true, Stage: mcptt.CallConnecting, Priority: mcptt.Emergency,
		}, incoming.Status)
		assert.Equal(p, mcptt.CallActive, next[mcptt.CallChanged](p.client).Status.Stage)

		d.bye()
		<-incoming.Call.Done()
		ended := next[mcptt.CallChanged](p.client).Status
		assert.Equal(p, mcptt.CallEnded, ended.Stage)
		require.NoError(p, ended.Err)
		p.state("clear MEG=2")
		assert.Len(p, p.client.Alerts(), 1)
	})
}

func TestThePriorityOfAnIncomingCall(t *testing.T) {
	for rest, want := range map[string]mcptt.Priority{
		callBody(byUnit8()...): mcptt.Normal,
		"Resource-Priority: mcpttp.15\n" + callBody(byUnit8()...):     mcptt.Emergency,
		callBody(byUnit8("imminentperil-ind=true")...):                mcptt.ImminentPeril,
		callBody(byUnit8("emergency-ind=true", "alert-ind=false")...): mcptt.Emergency,
	} {
		withCallPeer(t, func(p *callPeer) {
			p.notify("alert-ind=true")
			p.answered(p.invite(rest), "")
			assert.Equal(p, want, next[mcptt.IncomingCall](p.client).Call.Status().Priority)
			assert.Len(p, p.client.Alerts(), 1, "alert-ind false in a call is no cancel")
		})
	}
}

func TestAnOrdinaryCallOnAGroupRememberedInEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		p.answered(p.invite(callBody(byUnit8()...)), "")
		call := next[mcptt.IncomingCall](p.client).Call
		assert.Equal(p, mcptt.Normal, call.Status().Priority)

		upgraded := p.upgrade(call, asImminentPeril)
		p.grant(p.Expect("INVITE "), callSDP)
		require.NoError(p, upgraded())
		p.state("clear MIG=2 MIGC=3")
	})
}

func TestARingingCall(t *testing.T) {
	ring := func(t *testing.T, byHeader bool, test func(*callPeer, siptest.Message, *mcptt.Call)) {
		withCallPeer(t, func(p *callPeer) {
			mode := map[bool]string{true: "Answer-Mode: Manual\n", false: "Answer-Mode: Auto\n"}[byHeader]
			invite := p.invite(mode + callBody(byUnit8("emergency-ind=true")...))
			p.Expect("SIP/2.0 183")
			incoming := next[mcptt.IncomingCall](p.client)
			assert.Equal(p, mcptt.CallRinging, incoming.Status.Stage)
			p.requireStateError(incoming.Call.Upgrade(p.ctx, nil), mcptt.ErrCallNotActive)
			test(p, invite, incoming.Call)
			p.state("clear MEG=2")
		}, func(c *mcptt.Config) { c.ManualAnswer = !byHeader })
	}
	t.Run("is answered", func(t *testing.T) {
		ring(t, true, func(p *callPeer, invite siptest.Message, call *mcptt.Call) {
			require.NoError(p, call.Answer(p.ctx))
			p.answered(invite, "")
			assert.Equal(p, mcptt.CallActive, call.Status().Stage)
			hungUp := p.begin(func() error { return call.Hangup(p.ctx) })
			p.Take("BYE " + callIdentity)
			require.NoError(p, hungUp())
		})
	})
	t.Run("is declined", func(t *testing.T) {
		ring(t, false, func(p *callPeer, _ siptest.Message, call *mcptt.Call) {
			require.NoError(p, call.Decline(p.ctx))
			assert.Regexp(p, `^399 \S+ "110 `, p.Expect("SIP/2.0 480").Header("Warning"))
			assert.Empty(p, p.client.Calls())
		})
	})
	t.Run("is cancelled", func(t *testing.T) {
		ring(t, false, func(p *callPeer, invite siptest.Message, call *mcptt.Call) {
			p.Do(fmt.Sprintf("CANCEL %s SIP/2.0\nVia: %s\nFrom: %s\nCall-ID: %s\nCSeq: 110 CANCEL\n",
				unit7, invite.Header("Via"), invite.Header("From"), invite.Header("Call-ID")), 200)
			p.Expect("SIP/2.0 487")
			<-call.Done()
			require.ErrorIs(p, call.Status().Err, mcptt.ErrCancelled)
			p.requireStateError(call.Answer(p.ctx), mcptt.ErrCallEnded)
		})
	})
}

func TestAnInviteWithoutAnOfferGetsOne(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		ok, _ := p.answered(p.invite(siptest.Info(byUnit8()...)), callSDP)
		assert.Contains(p, ok.Body(), "m=audio 4000 RTP/AVP 97")
		p.settle()
		assert.EqualValues(p, 55316, p.client.Calls()[0].Status().Remote.SpeechPort)
	}, new(callMedia).use)
}

func TestPartsInAnyOrderUnderAQuotedBoundary(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		body := siptest.Multipart(siptest.Info(byUnit8("emergency-ind=true")...), callSDP)
		p.answered(p.invite(strings.Replace(body, "boundary=part", `boundary="part"`, 1)), "")
		p.state("clear MEG=2")
		assert.EqualValues(p, 55317, p.client.Calls()[0].Status().Remote.FloorPort)
	})
}

func TestADatagramCutShortStartsNoCall(t *testing.T) {
	withCallPeerOverUDP(t, func(p *callPeer) {
		body := strings.ReplaceAll(callBody(byUnit8("emergency-ind=true")...), "\n", "\r\n")
		head, body, _ := strings.Cut(body, "\r\n\r\n")
		whole := fmt.Sprintf("INVITE %s SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.2:5060;branch=z9hG4bKcut\r\nFrom: <sip:mcptt@mcptt.example>;tag=peer\r\n"+
			"To: <%[1]s>\r\nCall-ID: cut\r\nCSeq: 1 INVITE\r\n%s\r\nContent-Length: %d\r\n\r\n%s", unit7, head, len(body), body)
		p.Repeat(siptest.Message(whole[:len(whole)-40]))
		p.Expect("SIP/2.0 400")
		assert.Len(p, only[mcptt.Problem](p.events()), 1)
		assert.Empty(p, p.client.Calls())
		p.state("clear")

		p.answered(p.invite(callBody(byUnit8("emergency-ind=true")...)), "")
		p.state("clear MEG=2")
	})
}

func TestInvitesThatStartNoCall(t *testing.T) {
	for name, c := range map[string]struct {
		rest   string
		status int
	}{
		"no group":              {callBody("emergency-ind=true"), 400},
		"unreadable indication": {callBody(byUnit8("<emergency-ind/>")...), 400},
		"unknown type":          {callBody(byUnit8("<session-type>ambient-listening</session-type>")...), 488},
		"broken offer":          {siptest.Multipart("Content-Type: application/sdp\n\nnonsense", siptest.Info(byUnit8("emergency-ind=true")...)), 488},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				p.invite(c.rest)
				p.Expect(fmt.Sprint("SIP/2.0 ", c.status))
				events := p.events()
				assert.Len(p, only[mcptt.Problem](events), 1)
				assert.Empty(p, only[mcptt.IncomingCall](events))
				p.state("clear")
			})
		})
	}
}

func TestCrossingInvitesMakeOneCall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, nil)
		ours := p.Expect("INVITE ")
		p.invite(callBody(byUnit8("emergency-ind=true", "alert-ind=true")...))
		p.Expect("SIP/2.0 486")
		p.grant(ours, callSDP)
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
		assert.Len(p, p.client.Alerts(), 1)
	})
}

func TestANewInviteReplacesACallThatTheNetworkForgot(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		old, _ := p.established(nil)
		invite := p.invite(callBody(byUnit8("emergency-ind=true")...))
		p.Reply(p.Expect("BYE "), 481, "")
		p.answered(invite, "")
		require.ErrorIs(p, old.Status().Err, mcptt.ErrCancelled)
		assert.Equal(p, mcptt.Emergency, p.client.Calls()[0].Status().Priority)
	})
}

func TestReinvitesRaiseAndEndAPriority(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(nil)
		for _, step := range []struct {
			says   []string
			state  string
			level  mcptt.Priority
			alerts int
		}{
			{[]string{"imminentperil-ind=true"}, "clear MIG=2", mcptt.ImminentPeril, 0},
			{[]string{"imminentperil-ind=false"}, "clear", mcptt.Normal, 0},
			{[]string{"imminentperil-ind=true"}, "clear MIG=2", mcptt.ImminentPeril, 0},
			{[]string{"emergency-ind=true", "alert-ind=true"}, "clear MEG=2", mcptt.Emergency, 1},
			{[]string{"emergency-ind=false", "alert-ind=false"}, "clear", mcptt.Normal, 0},
		} {
			p.events()
			ok := d.reinvite(callBody(byUnit8(step.says...)...), 200)
			assert.Contains(p, ok.Header("Contact"), callFeatureTag)
			assert.Contains(p, ok.Body(), "m=audio")
			p.state(step.state)
			events := p.events()
			require.Len(p, only[mcptt.CallChanged](events), 1)
			assert.Equal(p, step.level, only[mcptt.CallChanged](events)[0].Status.Priority)
			assert.Equal(p, unit8, only[mcptt.PriorityNotice](events)[0].User)
			assert.Len(p, p.client.Alerts(), step.alerts)
		}
		assert.Equal(p, mcptt.CallActive, call.Status().Stage)
	})
}

func TestADispatcherEndsOurEmergencyAndAlertInTheCall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.established(asEmergencyWithAlert)
		d.reinvite(callBody("mcptt-calling-user-id="+string(dispatcher), "emergency-ind=false", "alert-ind=false", "originated-by="+string(unit7)), 200)
		p.state("set")
		assert.Equal(p, mcptt.AlertCancelled{Group: fire1, User: unit7, By: dispatcher}, next[mcptt.AlertCancelled](p.client))
	})
}

func TestARefusedReinviteLeavesTheCallAsItWas(t *testing.T) {
	ends := siptest.Info(byUnit8("emergency-ind=false")...)
	for name, c := range map[string]struct {
		rest   string
		status int
	}{
		"broken offer":          {siptest.Multipart("Content-Type: application/sdp\n\nnonsense", ends), 488},
		"no codec in common":    {siptest.Multipart(strings.Replace(callSDP, "AMR-WB/16000", "G729/8000", 1), ends), 488},
		"unreadable indication": {callBody("<emergency-ind/>"), 400},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				call, d := p.established(asEmergency)
				before := call.Status()
				d.reinvite(c.rest, c.status)
				assert.Equal(p, before, call.Status())
				p.state("set MEG=2 MEGC=3")
				assert.Len(p, only[mcptt.Problem](p.events()), 1)
				d.reinvite(callSDP, 200)
			}, new(callMedia).use)
		})
	}
}

func TestAnAlertInACallThatCannotBeShownIsReported(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.established(nil)
		d.reinvite(callBody("emergency-ind=true", "alert-ind=true"), 200)
		require.ErrorContains(p, next[mcptt.Problem](p.client).Err, "names no user")
		p.state("clear MEG=2")

		p.notify("alert-ind=true")
		d.reinvite(callBody("mcptt-calling-user-id="+string(dispatcher), "emergency-ind=true", "alert-ind=true"), 200)
		require.ErrorIs(p, next[mcptt.Problem](p.client).Err, mcptt.ErrLimit)
		assert.Len(p, p.client.Alerts(), 1)
	}, func(c *mcptt.Config) { c.MaxAlerts = 1 })
}
