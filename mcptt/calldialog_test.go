package mcptt_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
)

func TestEachSideCountsItsOwnRequests(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(nil)
		var ack siptest.Message
		for range 2692 {
			require.NoError(p, call.SetMedia(callMediaAt(4000)))
			p.Reply(p.Expect("INVITE "), 200, "")
			ack = p.Expect("ACK ")
		}
		assert.Equal(p, "2693 ACK", ack.Header("CSeq"))
		assert.Equal(p, "111 BYE", p.Do(d.head("BYE"), 200).Header("CSeq"))
		<-call.Done()
		require.NoError(p, call.Status().Err)
	})
}

func TestRouteSetTargetRefreshAndRepeated2xx(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, nil)
		ok := p.Reply(p.Expect("INVITE "), 200, "Record-Route: <sip:far.example;lr>, <sip:near.example;lr>\n"+callContact+callSDP)
		ack := p.Expect("ACK " + callIdentity)
		p.Repeat(ok)
		assert.Equal(p, ack, p.Expect("ACK "))
		call, err := placed()
		require.NoError(p, err)

		p.upgrade(call, nil)
		p.Reply(p.Expect("INVITE "+callIdentity), 200, "Contact: <sip:moved@127.0.0.2>\n"+callSDP)
		p.Expect("ACK sip:moved@127.0.0.2 ")
		p.begin(func() error { return call.Hangup(p.ctx) })
		assert.Equal(p, "<sip:near.example;lr>, <sip:far.example;lr>", p.Take("BYE sip:moved@127.0.0.2 ").Header("Route"))
	})
}

func TestAnUpdateRefreshesAndMovesNoMachine(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.established(asEmergency)
		assert.Empty(p, p.Do(d.head("UPDATE")+callContact, 200).Body())
		assert.Contains(p, p.Do(d.head("UPDATE")+callContact+callBody("emergency-ind=false"), 200).Body(), "m=audio")
		p.state("set MEG=2 MEGC=3")
	})
}

func TestInfoOfAnotherPackageGets469(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.dial(p.ctx, fire1, asEmergencyWithAlert)
		d := p.grant(p.Expect("INVITE "), call149+callSDP)
		for _, header := range []string{"Info-Package: dtmf\n", ""} {
			refusal := p.Do(d.head("INFO")+header+siptest.Info("alert-ind=false"), 469)
			assert.Equal(p, "g.3gpp.mcptt-info", refusal.Header("Recv-Info"))
		}
		p.Do(d.infoRequest("<alert-ind/>"), 400)
		p.state("set MEG=2 MEGC=3 MEA=2")
	})
}

func TestA422RaisesTheSessionInterval(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, asEmergencyWithAlert)
		first := p.Expect("INVITE ")
		assert.Equal(p, "90", first.Header("Session-Expires"))
		p.refuse(first, 422, "Min-SE: 600\n")
		second := p.Expect("INVITE ")
		assert.Equal(p, []string{"600", "600", first.Body()}, []string{second.Header("Session-Expires"), second.Header("Min-SE"), second.Body()})
		p.state("set MEG=4 MEGC=2 MEA=2")
		p.grant(second, callSDP)
		_, err := placed()
		require.NoError(p, err)
		p.state("set MEG=2 MEGC=3 MEA=3")
	}, func(c *mcptt.Config) { c.SessionExpires = 90 * time.Second })
}

func TestSessionRefreshOfAnEmergencyCall(t *testing.T) {
	const timer = "Session-Expires: 120;refresher=uac\nRequire: timer\n"
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, asEmergencyWithAlert)
		p.grant(p.Expect("INVITE "), timer+callSDP)
		call, err := placed()
		require.NoError(p, err)
		began := time.Now()

		refresh := p.Expect("INVITE ")
		assert.Equal(p, time.Minute, time.Since(began), "RFC 4028 10: half the interval")
		assert.Equal(p, []string{"mcpttp.15", "application/sdp"}, []string{refresh.Header("Resource-Priority"), refresh.Header("Content-Type")})
		assert.NotContains(p, refresh.Body(), "mc_implicit_request")
		p.refuse(refresh, 500, "")
		p.state("set MEG=2 MEGC=3 MEA=3") // A failed refresh is no refused emergency.
		p.grant(p.Expect("INVITE "), timer+callSDP)

		p.Expect("INVITE ") // The server goes silent.
		p.events()
		ended := next[mcptt.CallChanged](p.client).Status
		assert.Equal(p, mcptt.CallEnded, ended.Stage)
		require.ErrorIs(p, ended.Err, mcptt.ErrTimeout)
		<-call.Done()
		p.state("set MEG=2 MEGC=3 MEA=3")
	})
}

func TestACallEndsWhenTheServerFailsToRefreshIt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, asEmergency)
		p.grant(p.Expect("INVITE "), "Session-Expires: 120;refresher=uas\n"+callSDP)
		call, err := placed()
		require.NoError(p, err)
		p.Take("BYE ")
		require.ErrorIs(p, call.Status().Err, mcptt.ErrTimeout)
		p.state("set MEG=2 MEGC=3")
	})
}

func TestAnEmergencyWaitsForNoOtherCall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		other, _ := p.establishedOn("sip:fire-3@fire.example", nil)
		p.upgrade(other, asImminentPeril)
		p.Expect("INVITE ") // never answered
		p.dial(p.ctx, fire2, nil)
		p.Expect("INVITE ") // nor is this

		began := time.Now()
		p.established(asEmergency)
		assert.Zero(p, time.Since(began))
		p.state("set MEG=2 MEGC=3")
		p.client.requireState(fire2, "set")
		p.client.requireState(other.Group(), "set MIG=4 MIGC=2")
		assert.Len(p, p.client.Calls(), 3)
	})
}

func TestALesserCallOnTheGroupGivesWayToAnEmergency(t *testing.T) {
	for _, lesser := range []*mcptt.CallOptions{nil, asImminentPeril} {
		withCallPeer(t, func(p *callPeer) {
			first := p.dial(p.ctx, fire1, lesser)
			overtaken := p.Expect("INVITE ")
			second := p.dial(p.ctx, fire1, asEmergency)
			_, err := first()
			require.ErrorIs(p, err, mcptt.ErrCancelled)
			invite := p.Expect("INVITE ")
			_, err = p.client.Call(p.ctx, fire1, asEmergency)
			p.requireStateError(err, emergency.ErrInProgress)

			p.grant(overtaken, callSDP)
			assert.Equal(p, overtaken.Header("Call-ID"), p.Take("BYE ").Header("Call-ID"))
			p.state("set MEG=4 MEGC=2")
			p.grant(invite, callSDP)
			_, err = second()
			require.NoError(p, err)
			p.state("set MEG=2 MEGC=3")
		})
	}
}

func TestMaxCallsStopsAllButTheUsersEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.establishedOn(fire2, nil)
		_, err := p.client.Call(p.ctx, fire1, nil)
		require.ErrorIs(p, err, mcptt.ErrLimit)
		require.ErrorContains(p, err, "MaxCalls")

		p.invite(callBody(byUnit8("emergency-ind=true", "alert-ind=true")...))
		p.Expect("SIP/2.0 486")
		p.state("clear MEG=2")
		assert.Len(p, p.client.Alerts(), 1, "the call is refused, but not its news")

		p.established(asEmergency)
		assert.Len(p, p.client.Calls(), 2)
	}, func(c *mcptt.Config) { c.MaxCalls = 1 })
}

// outage breaks the connection, runs meanwhile, and lets the client come back on a new address.
func (p *callPeer) outage(meanwhile func()) {
	p.client.host.SetDown(true)
	p.client.host.Reset()
	p.settle()
	meanwhile()
	p.client.host.SetIP("127.0.2.9")
	p.client.host.SetDown(false)
	p.client.NetworkChanged()
	p.acceptConnection()
}

func TestACallSurvivesAReconnection(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(asEmergency)
		p.outage(func() {})
		refresh := p.Expect("INVITE " + callIdentity)
		assert.Equal(p, d.id, refresh.Header("Call-ID"))
		assert.Contains(p, refresh.Header("Contact"), "127.0.2.9")
		assert.Contains(p, refresh.Body(), "c=IN IP4 127.0.2.9")
		p.grant(refresh, callSDP)
		assert.Equal(p, mcptt.CallActive, call.Status().Stage)
		p.state("set MEG=2 MEGC=3")
	})
}

func TestACallThatTheNetworkForgotEndsOnReconnection(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergency)
		p.outage(func() {})
		p.refuse(p.Expect("INVITE "), 481, "")
		<-call.Done()
		require.ErrorIs(p, call.Status().Err, mcptt.ErrCallEnded)
		p.state("set MEG=2 MEGC=3")
	})
}

func TestOperationsWaitOutAnOutage(t *testing.T) {
	for says, c := range map[string]struct {
		before    *mcptt.CallOptions
		operation func(*callPeer, *mcptt.Call) error
		ends      string
	}{
		"emergency-ind=true alert-ind=false": {nil, func(p *callPeer, call *mcptt.Call) error { return call.Upgrade(p.ctx, nil) }, "set MEG=2 MEGC=3"},
		"emergency-ind=false":                {asEmergency, func(p *callPeer, call *mcptt.Call) error { return call.CancelEmergency(p.ctx, nil) }, "clear"},
	} {
		withCallPeer(t, func(p *callPeer) {
			call, _ := p.established(c.before)
			var result func() error
			p.outage(func() {
				result = p.begin(func() error { return c.operation(p, call) })
				p.pass(3 * time.Second)
			})
			req := p.Expect("INVITE ")
			assert.Equal(p, says, req.Says())
			assert.Contains(p, req.Body(), "c=IN IP4 127.0.2.9")
			p.grant(req, callSDP)
			require.NoError(p, result())
			p.state(c.ends)
		})
	}
}

func TestAnEmergencyUpgradeOfAForgottenCallPlacesANewOne(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		old, _ := p.established(nil)
		placed := p.dial(p.ctx, fire1, asEmergency)
		p.refuse(p.Expect("INVITE "+callIdentity), 481, "")
		invite := p.Expect("INVITE sip:mcptt@mcptt.example ")
		assert.Equal(p, "emergency-ind=true alert-ind=false", invite.Says())
		p.grant(invite, callSDP)
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, []mcptt.CallStage{mcptt.CallEnded, mcptt.CallActive}, []mcptt.CallStage{old.Status().Stage, call.Status().Stage})
		p.state("set MEG=2 MEGC=3")
	})
}

func TestAnEmergencyOutlivesAByeButNotAHangup(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.established(&mcptt.CallOptions{Chat: true})
		placed := p.dial(p.ctx, fire1, asEmergencyWithAlert)
		d.bye() // The upgrade still waits for its position.
		sent := map[bool]siptest.Message{}
		for range 2 {
			req := p.Expect("")
			sent[strings.HasPrefix(string(req), "INVITE ")] = req
		}
		assert.Equal(p, "alert-ind=true", sent[false].Says())
		assert.Equal(p, []string{"true", "chat"}, []string{sent[true].Element("emergency-ind"), sent[true].Element("session-type")})
		p.Reply(sent[false], 200, "")
		p.grant(sent[true], callSDP)
		_, err := placed()
		require.NoError(p, err)
		p.state("set MEG=2 MEGC=3 MEA=3")

		p.client.ClearEmergency()
		call, _ := p.establishedOn(fire2, nil)
		placed = p.dial(p.ctx, fire2, asEmergency)
		p.Expect("INVITE ")
		p.begin(func() error { return call.Hangup(p.ctx) })
		p.Take("BYE ")
		_, err = placed()
		require.ErrorIs(p, err, mcptt.ErrCallEnded)
		p.Quiet()
	}, func(c *mcptt.Config) { c.Locator = slowFix(100 * time.Millisecond) })
}

func TestCallsGiveUpOnANetworkThatStaysDown(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(nil)
		d.reinvite(callBody(byUnit8("imminentperil-ind=true")...), 200)
		p.client.host.SetDown(true)
		p.client.host.Reset()
		p.settle()
		require.ErrorIs(p, call.Upgrade(p.ctx, nil), mcptt.ErrOffline)
		require.ErrorIs(p, call.CancelImminentPeril(p.ctx), mcptt.ErrOffline)
		p.state("set MIG=2")
		_, err := p.client.PreEstablish(p.ctx)
		require.ErrorIs(p, err, mcptt.ErrOffline)
		_, err = p.client.Call(p.ctx, fire2, asEmergencyWithAlert)
		require.ErrorIs(p, err, mcptt.ErrOffline)
		require.Len(p, p.client.Alerts(), 1)
		assert.Equal(p, mcptt.AlertPending, p.client.Alerts()[0].Status)
	})
}

func TestCloseEndsCallsAndTheirOperations(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(nil)
		upgraded, placed := p.upgrade(call, nil), p.dial(p.ctx, fire2, nil)
		require.NoError(p, p.client.Close())
		require.ErrorIs(p, upgraded(), mcptt.ErrClosed)
		_, err := placed()
		require.ErrorIs(p, err, mcptt.ErrClosed)
		require.ErrorIs(p, call.Status().Err, mcptt.ErrClosed)

		ended, cancel := context.WithCancel(p.ctx)
		cancel()
		for range 20 { // Both the result and the context are ready, and either may be seen first.
			require.ErrorIs(p, call.Upgrade(ended, nil), mcptt.ErrClosed)
		}
	})
}

func TestTheFloorControlLineSurvivesAnswerAndUpgrade(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		const floor = "m=application 4002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=4"
		ok, _ := p.answered(p.invite(callBody(byUnit8()...)), "")
		assert.True(p, strings.HasSuffix(ok.Body(), floor+"\r\n"), ok.Body())
		call := next[mcptt.IncomingCall](p.client).Call
		upgraded := p.upgrade(call, nil)
		req := p.Expect("INVITE ")
		assert.Contains(p, req.Body(), floor+";mc_implicit_request\r\n")
		p.grant(req, callSDP)
		require.NoError(p, upgraded())
		remote := call.Status().Remote
		assert.Equal(p, []any{uint16(55317), true, 4}, []any{remote.FloorPort, remote.Floor.Queueing, remote.Floor.Priority})
	}, new(callMedia).use)
}
