package sipua

import (
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

func TestRefresherRefreshesAtHalfTheInterval(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall("x: 120;refresher=uac")
		for i := 1; i <= 3; i++ {
			r.pass(time.Minute)
			refresh := r.peer.expect("INVITE sip:session@")
			require.Equal(r.t, time.Duration(i)*time.Minute, refresh.at)
			require.Equal(r.t, []string{"120;refresher=uac", "timer"}, []string{refresh.header("Session-Expires"), refresh.header("Supported")})
			r.peer.reply(refresh, 200, "Session-Expires: 120;refresher=uac")
			r.peer.expect("ACK")
		}
		require.Equal(r.t, 3, c.refreshes)
	})
}

func TestSessionWithoutAnIntervalNeverExpires(t *testing.T) {
	for _, line := range []string{"Subject: none", "Session-Expires: soon", "Session-Expires: 99999999999999999999"} {
		run(t, TCP, func(r *rig) {
			c := r.outgoingCall(line)
			r.pass(1000 * time.Hour)
			r.peer.expectNothing()
			c.ended.pending()
		})
	}
}

func TestSessionThatThePeerDoesNotRefreshEnds(t *testing.T) {
	for interval, end := range map[string]time.Duration{"90": 60 * time.Second, "1800": 1768 * time.Second} {
		run(t, TCP, func(r *rig) {
			c := r.outgoingCall("Session-Expires: " + interval + ";refresher=uas")
			r.pass(30 * time.Second)
			c.fromPeer("UPDATE", 1, "Supported: timer", "Session-Expires: "+interval)
			require.Equal(r.t, interval+";refresher=uac", r.answerRequest(200).header("Session-Expires"))
			r.pass(end)
			require.Equal(r.t, 30*time.Second+end, r.peer.expect("BYE").at)
			c.ended.failed(ErrSessionExpired)
		})
	}
}

func TestSilenceAtARefreshEndsTheCall(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall("Session-Expires: 1800;refresher=uac")
		r.pass(932 * time.Second)
		r.peer.expect("INVITE")
		r.peer.expect("BYE")
		c.ended.failed(ErrSessionExpired)
		r.holdsNothing()
	})
}

func TestRefusedRefreshIsRetriedUntilTheSessionExpires(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c := r.outgoingCall("Session-Expires: 128;refresher=uac")
		var tries []time.Duration
		r.peer.setReaction(func(m message) bool {
			if m.header("Session-Expires") != "" {
				tries = append(tries, m.at)
				m.back(m.response(503))
			}
			return true
		})
		r.pass(128 * time.Second)
		require.Equal(r.t, secondsOf(64, 96, 112, 120, 124, 126), tries)
		c.ended.failed(ErrSessionExpired)
		require.Equal(r.t, 128*time.Second, c.ended.at)
	})
}

func TestIntervalTooSmallIsRaised(t *testing.T) {
	run(t, TCP, func(r *rig) {
		c, invite := r.place(ourRequest(sip.INVITE, "Supported: timer", "Session-Expires: 90"))
		r.peer.reply(invite, 422, "Min-SE: 3600")
		r.peer.expect("ACK")
		invite = r.peer.expect("INVITE")
		fields := func(m message) []string {
			return []string{m.header("CSeq"), m.header("Session-Expires"), m.header("Min-SE"), m.header("Supported")}
		}
		require.Equal(r.t, []string{"2694 INVITE", "3600", "3600", "timer"}, fields(invite))
		require.Equal(r.t, "<sip:psi@fire.example>", invite.header("To"))
		r.peer.reply(invite, 200, theirContact)
		require.Equal(r.t, "2694 ACK", r.peer.expect("ACK").header("CSeq"))
		c.answer.is(200)

		_, o := c.upgrade()
		r.peer.reply(r.peer.expect("INVITE"), 422, "Min-SE: 4000")
		r.peer.expect("ACK")
		invite = r.peer.expect("INVITE")
		require.Equal(r.t, []string{"2696 INVITE", "4000", "4000", "timer"}, fields(invite))
		r.peer.reply(invite, 422, "Min-SE: 4000")
		o.is(422)
	})
}

func TestIntervalUnder90SecondsGets422(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send(r.peer.request("INVITE", 1, "Supported: timer", "Session-Expires: 89"))
		require.Equal(r.t, "90", r.peer.expectStatus(422).header("Min-SE"))
		require.Empty(r.t, r.requests)
	})
}

func TestCalleeChoosesTheRefresher(t *testing.T) {
	for _, test := range []struct {
		lines            []string
		granted, require string
		next             string
	}{
		{[]string{"Supported: timer", "Session-Expires: 600"}, "600;refresher=uas", "timer", "INVITE"},
		{[]string{"k: timer", "x: 600;refresher=uac"}, "600;refresher=uac", "timer", "BYE"},
		{[]string{"Supported: timer", "Session-Expires: 600;refresher=uas"}, "600;refresher=uas", "timer", "INVITE"},
		{[]string{"Session-Expires: 600"}, "600;refresher=uas", "", "INVITE"},
		{[]string{"Supported: timer"}, "1800;refresher=uas", "timer", "INVITE"},
		{[]string{"Supported: timer", "Min-SE: 1900"}, "1900;refresher=uas", "timer", "INVITE"},
		{nil, "", "", ""},
	} {
		run(t, TCP, func(r *rig) {
			c, ok := r.offeredCall(test.lines...)
			require.Equal(r.t, []string{test.granted, test.require}, []string{ok.header("Session-Expires"), ok.header("Require")})
			c.fromPeer("ACK", 111)
			if r.pass(time.Hour); test.next == "" {
				r.peer.expectNothing()
			} else {
				r.peer.expect(test.next)
			}
		})
	}
}

func TestDialogWithoutABuilderRefreshesByUpdate(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.do(func() { r.agent.Invite(r.link, ourRequest(sip.INVITE, ourContact), nil, DialogHandler{}, nil) })
		r.peer.reply(r.peer.expect("INVITE"), 200, theirContact, "Session-Expires: 90;refresher=uac")
		r.peer.expect("ACK")
		for range 3 {
			r.pass(45 * time.Second)
			update := r.peer.expect("UPDATE sip:session@")
			require.Equal(r.t, "90;refresher=uac", update.header("Session-Expires"))
			r.peer.reply(update, 200, "Session-Expires: 90;refresher=uac")
		}
	})
}
