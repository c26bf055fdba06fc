package sipua

import (
	"strconv"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

func TestEachSideHasItsOwnCSeq(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		c.info()
		info := r.peer.expect("INFO")
		require.Equal(r.t, []string{"2694 INFO", "call", ""}, []string{info.header("CSeq"), info.header("Call-ID"), info.header("Route")})
		r.peer.reply(info, 200)
		c.fromPeer("INFO", 110, infoPackage)
		r.answerRequest(200)
		c.fromPeer("BYE", 109)
		r.peer.expectStatus(500)
		c.ended.pending()
		c.fromPeer("BYE", 111)
		r.peer.expectStatus(200)
		c.ended.is(0)

		c.info().failed(ErrEnded)
		_, late := c.upgrade()
		late.failed(ErrEnded)
		r.holdsNothing()
		r.peer.expectNothing()
	})
}

func TestCallerReversesALooseRouteSet(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall(`Record-Route: <sip:far;lr>;x="a,b", <sip:middle;lr=on>`, "Record-Route: <sip:a;b@near;LR>")
		c.hangUp()
		bye := r.peer.expect("BYE sip:session@192.0.2.2;transport=tcp SIP/2.0")
		require.Equal(r.t, []string{"<sip:a;b@near;LR>", "<sip:middle;lr=on>", `<sip:far;lr>;x="a,b"`}, bye.headers("Route"))
	})
}

func TestCalleeFollowsAStrictRouteSet(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, _ := r.offeredCall("Record-Route: <sip:proxy1>, <sip:proxy2>, <sip:proxy3;lr>")
		c.info()
		require.Equal(r.t, []string{"<sip:proxy2>", "<sip:proxy3;lr>", "<sip:session@192.0.2.2;transport=tcp>"},
			r.peer.expect("INFO sip:proxy1 SIP/2.0").headers("Route"))
	})
}

func TestOnlyAnAcceptedReinviteMovesTheTarget(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall("Record-Route: <sip:proxy;lr>")
		c.fromPeer("INVITE", 1, "Contact: <sip:refused@h>")
		r.answerRequest(488)
		require.Equal(r.t, "sip:session@192.0.2.2;transport=tcp", c.RemoteTarget())
		c.fromPeer("INVITE", 2, "Contact: <sip:second@h?Subject=x>")
		ok := r.answerRequest(200)
		require.Equal(r.t, []string{"<sip:unit7@fire.example>;tag=ours", "<sip:unit7@192.0.2.1>"}, []string{ok.header("To"), ok.header("Contact")})
		c.fromPeer("ACK", 2)

		_, o := c.upgrade()
		invite := r.peer.expect("INVITE sip:second@h SIP/2.0")
		require.Equal(r.t, "<sip:unit7@192.0.2.1>", invite.header("Contact"))
		c.info()
		r.peer.expect("INFO")
		for range 2 {
			r.peer.reply(invite, 200, "Contact: <sip:third@h>", "Record-Route: <sip:ignored;lr>")
			require.Equal(r.t, "2694 ACK", r.peer.expect("ACK sip:third@h ").header("CSeq"))
		}
		o.is(200)
		c.hangUp()
		require.Equal(r.t, "<sip:proxy;lr>", r.peer.expect("BYE sip:third@h ").header("Route"))
	})
}

func TestGlareIsWaitedOut(t *testing.T) {
	overBoth(t, func(r *rig) {
		c := r.outgoingCall()
		_, o := c.upgrade()
		for try := 1; try <= 2; try++ {
			invite := r.peer.expect("INVITE")
			require.Equal(r.t, strconv.Itoa(2693+try)+" INVITE", invite.header("CSeq"))
			c.fromPeer("INVITE", try, "Via: SIP/2.0/UDP h;branch=z9hG4bKglare")
			r.peer.expectStatus(491)
			c.fromPeer("ACK", try, "Via: SIP/2.0/UDP h;branch=z9hG4bKglare")
			r.peer.reply(invite, 491)
			r.peer.expect("ACK")
			r.pass(2100*time.Millisecond - 1)
			r.peer.expectNothing()
			r.pass(c.turn.due - r.now())
			require.LessOrEqual(r.t, r.now()-invite.at, 4*time.Second)
		}
		r.peer.reply(r.peer.expect("INVITE"), 200)
		o.is(200)
	})
}

func TestCalleeBacksOffForAtMostTwoSecondsAndNotForEver(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, _ := r.offeredCall()
		c.fromPeer("ACK", 111)
		var tries []time.Duration
		r.peer.setReaction(func(m message) bool {
			if m.header("Contact") != "" {
				tries = append(tries, m.at)
				m.back(m.response(491))
			}
			return true
		})
		_, o := c.upgrade()
		r.pass(time.Minute)
		require.Len(r.t, tries, maxGlare+1)
		for _, gap := range gaps(tries) {
			require.LessOrEqual(r.t, gap, 2*time.Second)
			require.Zero(r.t, gap%(10*time.Millisecond))
		}
		o.is(491)
	})
}

func TestReinviteCanBeWithdrawnDuringItsBackOff(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		upgrade, o := c.upgrade()
		r.do(func() { require.False(r.t, upgrade.Withdraw()) })
		r.peer.reply(r.peer.expect("INVITE"), 491)
		r.peer.expect("ACK")
		r.do(func() { require.True(r.t, upgrade.Withdraw()) })
		r.pass(time.Minute)
		r.peer.expectNothing()
		o.pending()
	})
}

func TestReinvitesTakeTurns(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		c.fromPeer("INVITE", 1)
		_, first := c.upgrade()
		_, second := c.upgrade()
		c.fromPeer("INVITE", 2)
		require.Regexp(r.t, `^(\d|10)$`, r.peer.expectStatus(500).header("Retry-After"))
		r.answerRequest(200)
		r.peer.expectNothing()
		c.fromPeer("ACK", 1)
		invite := r.peer.expect("INVITE")
		r.peer.expectNothing()
		r.peer.reply(invite, 403)
		r.peer.expect("ACK")
		r.peer.reply(r.peer.expect("INVITE"), 200)
		first.is(403)
		second.is(200)
		c.ended.pending()
	})
}

func TestReinviteThatOvertakesTheAckIsTaken(t *testing.T) {
	run(t, UDP, func(r *rig) {
		c, _ := r.offeredCall()
		c.fromPeer("INVITE", 112)
		r.answerRequest(200)
		c.fromPeer("INVITE", 113, "Via: SIP/2.0/UDP h;branch=z9hG4bKearly")
		r.peer.expectStatus(491) // that 200 made the offer, and its answer is still to come
		c.fromPeer("ACK", 113, "Via: SIP/2.0/UDP h;branch=z9hG4bKearly")
		c.fromPeer("ACK", 112)
		r.pass(time.Minute)
		r.peer.expectNothing()
		c.ended.pending()
	})
}

func TestOverdueReinviteIsCancelledAndTheCallKept(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		_, o := c.upgrade()
		invite := r.peer.expect("INVITE")
		r.peer.reply(invite, 100)
		r.pass(tryingDeadline)
		r.peer.reply(r.peer.expect("CANCEL"), 200)
		r.peer.reply(invite, 487)
		o.failed(ErrTimeout)
		c.ended.pending()
	})
}

func TestUnbuildableReinviteDoesNotBlockTheNext(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, o := r.outgoingCall(), &outcome{rig: r}
		r.do(func() {
			c.Reinvite(func() *sip.Request { return nil }, o.take)
			c.Reinvite(reinvite, nil)
		})
		o.failed(errNotBuilt)
		r.peer.expect("INVITE")
	})
}

func TestPeerThatHasLeftEndsTheDialog(t *testing.T) {
	for status, cause := range map[int]error{481: ErrEnded, 408: ErrTimeout} {
		run(t, TCP, func(r *rig) {
			c := r.outgoingCall()
			o := c.info()
			r.peer.reply(r.peer.expect("INFO"), status)
			o.is(status)
			c.ended.failed(cause)
			if status == 408 {
				r.peer.expect("BYE")
			}
			r.holdsNothing()
			r.peer.expectNothing()
		})
	}
}

func TestCallSurvivesALostConnection(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		_, o := c.upgrade()
		r.peer.expect("INVITE")
		r.do(r.link.Reconnect)
		o.failed(ErrTransport)
		r.do(c.Refresh)
		r.peer.reply(r.peer.expect("INVITE"), 200)
		require.Equal(r.t, 1, c.refreshes)
		c.ended.pending()
	})
}

func TestPendingReinvitesFailBeforeTheEndIsReported(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		_, sent := c.upgrade()
		_, queued := c.upgrade()
		invite := r.peer.expect("INVITE")
		r.events = nil
		c.fromPeer("BYE", 1)
		r.peer.expectStatus(200)
		r.peer.reply(invite, 200)
		r.peer.expect("ACK")
		sent.failed(ErrEnded)
		queued.failed(ErrEnded)
		require.Equal(r.t, []string{"outcome 0", "outcome 0", "end"}, r.events)
		r.holdsNothing()
	})
}

func TestByeTerminatesAnUnansweredReinvite(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, cancelled := r.outgoingCall(), 0
		c.fromPeer("INVITE", 1)
		r.do(func() { r.takeRequest().OnCancel(func() { cancelled++ }) })
		c.fromPeer("BYE", 2)
		r.peer.expectStatus(200)
		require.Equal(r.t, "1 INVITE", r.peer.expectStatus(487).header("CSeq"))
		require.Equal(r.t, 1, cancelled)
		r.holdsNothing()
	})
}

func TestNoCallbackFollowsEnd(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		_, upgrade := c.upgrade()
		info := c.info()
		left, again := c.hangUp(), c.hangUp()
		r.peer.reply(r.peer.expect("INVITE"), 200)
		r.peer.reply(r.peer.expect("INFO"), 200)
		bye := r.peer.expect("BYE")
		r.peer.expect("ACK")
		c.fromPeer("INFO", 1, infoPackage)
		r.peer.expectStatus(481)
		c.fromPeer("BYE", 2)
		r.peer.expectStatus(200)
		r.peer.reply(bye, 481)
		left.is(0)
		again.is(0)
		upgrade.pending()
		info.pending()
		c.ended.pending()
		r.holdsNothing()
	})
}

func TestInfoOfAnotherPackageGets469(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall()
		c.fromPeer("INFO", 1, "Info-Package: dtmf")
		require.Equal(r.t, "g.3gpp.mcptt-info", r.peer.expectStatus(469).header("Recv-Info"))
		c.fromPeer("INFO", 2, "Info-Package: G.3GPP.MCPTT-INFO ;x=1")
		r.answerRequest(200)
	})
}

func TestResetForgetsWithoutAWord(t *testing.T) {
	run(t, UDP, func(r *rig) {
		c := r.outgoingCall("Session-Expires: 90;refresher=uac")
		_, upgrade := c.upgrade()
		r.peer.expect("INVITE")
		r.peer.send(r.peer.request("MESSAGE", 1))
		r.do(func() {
			r.agent.Reset()
			r.takeRequest().Reply(200)
		})
		r.holdsNothing()
		r.peer.expectNothing()
		upgrade.pending()
		c.ended.pending()
		c.fromPeer("BYE", 2)
		r.peer.expectStatus(481)
	})
	run(t, TCP, func(r *rig) {
		r.do(r.agent.Reset)
		require.ErrorIs(r.t, r.changes[1], errReset)
	})
}
