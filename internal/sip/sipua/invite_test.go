package sipua

import (
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

func TestEvery2xxGetsTheSameAck(t *testing.T) {
	overBoth(t, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE, ourContact))
		r.peer.reply(invite, 183)
		c.answer.pending()
		r.peer.reply(invite, 200, theirContact)
		ack := r.peer.expect("ACK sip:session@192.0.2.2;transport=tcp SIP/2.0")
		require.Equal(r.t, "2693 ACK", ack.header("CSeq"))
		require.Equal(r.t, "<sip:psi@fire.example>;tag=theirs", ack.header("To"))
		require.NotEqual(r.t, invite.header("Via"), ack.header("Via"))
		require.Equal(r.t, []string{"call", "ours", "theirs"}, []string{c.CallID(), c.LocalTag(), c.RemoteTag()})

		c.info()
		r.peer.reply(r.peer.expect("INFO"), 200)
		r.pass(31 * time.Second)
		r.peer.reply(invite, 200, theirContact)
		require.Equal(r.t, ack.text, r.peer.expect("ACK").text)
		c.answer.is(200)
	})
}

func TestRefusedInviteIsAcknowledgedOnItsBranch(t *testing.T) {
	run(t, UDP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE, "Route: <sip:proxy.example;lr>"))
		for range 2 {
			r.peer.reply(invite, 403)
			ack := r.peer.expect("ACK sip:psi@fire.example SIP/2.0")
			require.Equal(r.t, invite.header("Via"), ack.header("Via"))
			require.Equal(r.t, "<sip:proxy.example;lr>", ack.header("Route"))
			require.Equal(r.t, "<sip:psi@fire.example>;tag=theirs", ack.header("To"))
			require.Equal(r.t, "2693 ACK", ack.header("CSeq"))
		}
		c.answer.is(403)
		c.ended.pending()
		c.hangUp().is(0)
		r.holdsNothing()
		r.peer.expectNothing()
	})
}

func TestInviteIsRepeatedOverUDPUntilTimerB(t *testing.T) {
	run(t, UDP, func(r *rig) {
		c, _ := r.place(ourRequest(sip.INVITE))
		r.holdsNothing()
		require.Equal(r.t, secondsOf(0.5, 1.5, 3.5, 7.5, 15.5, 31.5), r.peer.times("INVITE"))
		c.answer.failed(ErrTimeout)
		require.Equal(r.t, 32*time.Second, c.answer.at)
	})
}

func TestInviteWithOnlyProvisionalResponsesIsCancelled(t *testing.T) {
	for status, deadline := range map[int]time.Duration{100: 32 * time.Second, 180: time.Minute} {
		run(t, TCP, func(r *rig) {
			c, invite := r.place(ourRequest(sip.INVITE))
			for range 2 {
				r.peer.reply(invite, status)
				r.pass(deadline / 2)
			}
			c.answer.failed(ErrTimeout)
			require.Equal(r.t, deadline, r.peer.expect("CANCEL").at)
			r.holdsNothing()
			c.ended.pending()
		})
	}
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE, "Route: <sip:proxy.example;lr>"))
		left := c.hangUp()
		r.peer.expectNothing()
		r.peer.reply(invite, 100)
		r.peer.reply(invite, 180)
		cancel := r.peer.expect("CANCEL sip:psi@fire.example SIP/2.0")
		for _, name := range []string{"Via", "Route", "From", "To", "Call-ID"} {
			require.Equal(r.t, invite.header(name), cancel.header(name))
		}
		require.Equal(r.t, "2693 CANCEL", cancel.header("CSeq"))
		r.peer.reply(cancel, 200)
		left.pending()
		r.peer.reply(invite, 487)
		r.peer.expect("ACK")
		left.is(0)
		c.answer.pending()
		r.holdsNothing()
		r.peer.expectNothing()
	})
}

func TestLateProvisionalResponseLeavesTheCancelItsDeadline(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		left := c.hangUp()
		r.peer.reply(invite, 100)
		r.peer.reply(r.peer.expect("CANCEL"), 481)
		r.peer.reply(invite, 100)
		r.pass(transactionTimeout)
		left.failed(ErrTimeout)
	})
}

func TestAnswerThatCrossesCancelGetsAckThenBye(t *testing.T) {
	overBoth(t, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		r.peer.reply(invite, 180)
		left := c.hangUp()
		cancel := r.peer.expect("CANCEL")
		r.peer.reply(invite, 200, theirContact)
		r.peer.reply(cancel, 481)
		r.peer.expect("ACK sip:session@")
		bye := r.peer.expect("BYE sip:session@")
		require.Equal(r.t, "2694 BYE", bye.header("CSeq"))
		r.peer.reply(bye, 100)
		left.pending()
		r.peer.reply(bye, 200)
		left.is(0)
		c.answer.pending()
		c.ended.pending()
		r.holdsNothing()
	})
}

func TestCancelAndAckFollowALargeInviteOverTCP(t *testing.T) {
	run(t, UDP, func(r *rig) {
		c, invite := r.place(sized(ourRequest(sip.INVITE), 2500))
		r.peer.reply(invite, 100)
		c.hangUp()
		r.peer.reply(invite, 487)
		for _, method := range []string{"CANCEL", "ACK"} {
			m := r.peer.expect(method)
			require.Equal(r.t, TCP, m.transport)
			require.Equal(r.t, invite.header("Via"), m.header("Via"))
		}
	})
}

func TestInviteEndedBeforeItLeftIsNeverSent(t *testing.T) {
	run(t, UDP, func(r *rig) {
		c, handler := r.newCall()
		r.do(func() {
			c.Dialog = r.agent.Invite(r.link, sized(ourRequest(sip.INVITE), 2500), nil, handler, c.answer.take)
		})
		c.hangUp().is(0)
		r.holdsNothing()
		r.peer.expectNothing()
	}, withSlowTCP(time.Second/2))
}

func TestSecondForkIsAcknowledgedAndHungUp(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		r.peer.reply(invite, 200, theirContact)
		r.peer.expect("ACK sip:session@")
		fork := []string{"To: <sip:psi@fire.example>;tag=fork", "Contact: <sip:fork@192.0.2.2>"}
		r.peer.reply(invite, 200, fork...)
		r.peer.expect("ACK sip:fork@")
		bye := r.peer.expect("BYE sip:fork@")
		require.Equal(r.t, "<sip:psi@fire.example>;tag=fork", bye.header("To"))
		r.peer.reply(bye, 200)
		r.peer.reply(invite, 200, fork...)
		r.peer.expect("ACK sip:fork@")
		r.peer.expectNothing()

		c.fromPeer("BYE", 1, "From: <sip:psi@fire.example>;tag=fork")
		r.peer.expectStatus(481)
		c.ended.pending()
		c.hangUp()
		r.peer.expect("BYE sip:session@")
	})
}

func TestInfoThatOvertakesThe2xxIsDelivered(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		c.fromPeer("INFO", 1, infoPackage)
		r.answerRequest(200)
		r.peer.reply(invite, 200, theirContact)
		require.Equal(r.t, []string{"INFO", "outcome 200"}, r.events)
	})
}

func TestByeThatOvertakesThe2xxEndsTheCall(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE))
		c.fromPeer("BYE", 1)
		r.peer.expectStatus(200)
		r.peer.reply(invite, 200, theirContact)
		r.peer.expect("ACK")
		c.answer.failed(ErrEnded)
		c.ended.is(0)
		r.holdsNothing()
	})
}

func TestOur2xxIsRepeatedUntilItsAck(t *testing.T) {
	overBoth(t, func(r *rig) {
		c, ok := r.offeredCall("Record-Route: <sip:p1;lr>;x=1", "Recv-Info: g.3gpp.mcptt-info")
		require.Equal(r.t, "<sip:p1;lr>;x=1", ok.header("Record-Route"))
		require.Equal(r.t, "g.3gpp.mcptt-info", ok.header("Recv-Info"))
		require.Equal(r.t, "<"+r.link.Flow().Contact("")+">", ok.header("Contact"))
		c.fromPeer("INFO", 112, infoPackage)
		r.answerRequest(200)
		c.fromPeer("ACK", 110)
		r.pass(12 * time.Second)
		require.Equal(r.t, secondsOf(0.5, 1.5, 3.5, 7.5, 11.5), r.peer.times(ok.text))
		c.fromPeer("ACK", 111)
		c.fromPeer("ACK", 111)
		r.pass(time.Minute)
		r.peer.expectNothing()
		require.Equal(r.t, 1, c.acks)
	})
}

func TestRepeatOfAnAcceptedInviteStartsNoSecondCall(t *testing.T) {
	run(t, UDP, func(r *rig) {
		const via = "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKfirst"
		c, _ := r.offeredCall(via)
		r.peer.send(r.peer.request("INVITE", 111, via), r.peer.request("CANCEL", 111, via))
		require.Equal(r.t, "111 CANCEL", r.peer.expectStatus(200).header("CSeq"))
		require.Empty(r.t, r.requests)
		c.ended.pending()
	})
}

func TestMissingAckEndsTheCallWithBye(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, _ := r.offeredCall()
		r.pass(32*time.Second - 1)
		r.peer.times("SIP/2.0 200 ")
		r.pass(1)
		bye := r.peer.expect("BYE sip:session@")
		require.Equal(r.t, "<sip:unit7@fire.example>;tag="+c.LocalTag(), bye.header("From"))
		require.Equal(r.t, "<sip:psi@fire.example>;tag=theirs", bye.header("To"))
		c.ended.failed(ErrNoAck)
		r.holdsNothing()
	})
}

func TestCalleeHoldsItsByeUntilTheAck(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, _ := r.offeredCall()
		left := c.hangUp()
		r.peer.expectNothing()
		c.fromPeer("ACK", 111)
		r.peer.reply(r.peer.expect("BYE"), 200)
		left.is(0)
		require.Zero(r.t, c.acks)
		r.holdsNothing()
		r.peer.expectNothing()
	})
}
