package sipua

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

func TestRepeatedRequestIsSeenOnceAndAnsweredAgain(t *testing.T) {
	run(t, UDP, func(r *rig) {
		req := r.peer.request("MESSAGE", 1)
		r.peer.send(req, req)
		r.peer.expectNothing()
		r.do(func() { r.requests[0].Reply(200) })
		first := r.peer.expectStatus(200)
		r.pass(31 * time.Second)
		r.peer.send(req)
		require.Equal(r.t, first.text, r.peer.expectStatus(200).text)
		require.Len(r.t, r.requests, 1)
		r.holdsNothing()
	})
}

func TestReusedBranchIsNotTakenForARepeat(t *testing.T) {
	run(t, UDP, func(r *rig) {
		const via = "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKsame"
		r.peer.send(r.peer.request("MESSAGE", 1, via), r.peer.request("MESSAGE", 2, via),
			r.peer.request("MESSAGE", 1, via, "Call-ID: other"))
		require.Len(r.t, r.requests, 3)
	}, answering(200))
}

func TestRequestCanBeAnsweredLaterButOnlyOnce(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send(r.peer.request("MESSAGE", 1), r.peer.request("MESSAGE", 2))
		r.pass(20 * time.Second)
		r.do(func() {
			r.requests[0].Reply(202)
			r.requests[0].Reply(500)
		})
		require.Regexp(r.t, `^<sip:unit7@fire.example>;tag=\w+$`, r.peer.expectStatus(202).header("To"))
		r.holdsNothing()
		r.peer.expectNothing()
	})
}

func TestResponseNotesTheSource(t *testing.T) {
	run(t, UDP, func(r *rig) {
		for sent, want := range map[string]string{
			"SIP/2.0/UDP 192.0.2.2:5060;branch=z9hG4bKa":        "SIP/2.0/UDP 192.0.2.2:5060;branch=z9hG4bKa",
			"SIP/2.0/UDP pc.example;branch=z9hG4bKb":            "SIP/2.0/UDP pc.example;branch=z9hG4bKb;received=192.0.2.2",
			"SIP/2.0/UDP [2001:db8::1]:9;rport;branch=z9hG4bKc": "SIP/2.0/UDP [2001:db8::1]:9;branch=z9hG4bKc;received=192.0.2.2;rport=5060",
			"SIP/2.0/UDP a;branch=z9hG4bKd, SIP/2.0/TCP b":      "SIP/2.0/UDP a;branch=z9hG4bKd;received=192.0.2.2, SIP/2.0/TCP b",
		} {
			r.peer.send(r.peer.request("MESSAGE", 1, "Via: "+sent, "Call-ID: "+sent))
			require.Equal(r.t, want, r.peer.expectStatus(200).header("Via"))
		}
	}, answering(200))
}

func TestAgentAnswersWhatNeedsNoHandler(t *testing.T) {
	run(t, TCP, func(r *rig) {
		const unknownDialog = "To: <sip:unit7@fire.example>;tag=gone"
		r.peer.send(r.peer.request("OPTIONS", 1))
		require.Contains(r.t, r.peer.expectStatus(200).header("Allow"), "MESSAGE")
		r.peer.send(r.peer.request("MESSAGE", 1, "Require: timer, sec-agree", "Require: precondition"))
		require.Equal(r.t, "sec-agree, precondition", r.peer.expectStatus(420).header("Unsupported"))
		for _, method := range []string{"INVITE", "UPDATE", "INFO", "BYE", "CANCEL"} {
			r.peer.send(r.peer.request(method, 1, unknownDialog))
			r.peer.expectStatus(481)
		}
		r.peer.send(r.peer.request("ACK", 1, unknownDialog))
		r.peer.expectNothing()
		require.Empty(r.t, r.requests)

		r.peer.send(r.peer.request("NOTIFY", 1, unknownDialog),
			r.peer.request("REFER", 1, "Require: Timer, norefersub, multiple-refer, resource-priority, tdialog"))
		require.Len(r.t, r.requests, 2)
	})
}

func TestMalformedRequestGets400AndTheConnectionLives(t *testing.T) {
	overBoth(t, func(r *rig) {
		good := func(lines ...string) string { return r.peer.request("MESSAGE", 1, append(lines, "Subject: s3cret")...) }
		for cause, bad := range map[string]string{
			"unreadable start line":  strings.Replace(good(), "@"+ourIP, "@s3cret:port", 1),
			"unreadable header line": good("s3cret without a colon"),
			"unreadable CSeq":        good("CSeq: s3cret"),
			"another method":         good("CSeq: 1 INVITE"),
			"no Call-ID":             good("Call-ID:"),
			"no From":                strings.Replace(good(), "From:", "Form:", 1),
			"closing >":              good("To: <sip:s3cret@fire.example"),
			"does not end in CRLF":   strings.ReplaceAll(good(), "\r\n", "\n"),
			"line does not end":      good("From: <sip:a@b>;tag=1\nEvil: s3cret"),
		} {
			r.faults = nil
			r.peer.send(bad)
			refusal := r.peer.expectStatus(400)
			require.Contains(r.t, refusal.header("Warning"), cause)
			require.NotContains(r.t, refusal.text, "Evil")
			require.Len(r.t, r.faults, 1)
			require.ErrorIs(r.t, r.faults[0], sipsyntax.ErrMalformed)
			require.NotContains(r.t, r.faults[0].Error(), "s3cret")
		}
		r.peer.send(strings.Replace(good(), " SIP/2.0\r\n", " SIP/3.0\r\n", 1))
		r.peer.expectStatus(505)
		r.peer.send("hello\r\n\r\n", "SIP/2.0 200 OK\r\n\r\n", r.peer.request("ACK", 1, "CSeq: x"))
		r.peer.expectNothing()
		require.Empty(r.t, r.requests)

		r.peer.send(good("Contact: <sip:a@h:port>", "Content-Type:"))
		r.peer.expectStatus(200)
		require.Equal(r.t, []error{nil}, r.changes)
	}, answering(200))
}

func TestDatagramCutShortStartsNothing(t *testing.T) {
	run(t, UDP, func(r *rig) {
		whole := r.peer.request("INVITE", 1, "Content-Length: 5", "Content-Type: application/sdp") + "v=0\r\n"
		for size := 1; size < len(whole); size++ {
			r.peer.send(whole[:size])
		}
		require.Empty(r.t, r.requests)
		require.Len(r.t, r.faults, len(whole)-1)
		require.NotEmpty(r.t, r.peer.times("SIP/2.0 400 "))
		r.peer.send(whole)
		require.Len(r.t, r.requests, 1)
	})
}

func TestLargeAndBinaryBodiesArriveWhole(t *testing.T) {
	overBoth(t, func(r *rig) {
		body := strings.Repeat("\x00", 60000)
		r.peer.send(r.peer.request("MESSAGE", 1, "Content-Length: 60000") + body)
		require.Equal(r.t, body, string(r.requests[0].Request.Body()))
	})
}

func TestOversizedRequestGets513AndTheConnectionLives(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send(r.peer.request("MESSAGE", 1, "Content-Length: 200000"))
		require.Contains(r.t, r.peer.expectStatus(513).header("Warning"), "65536", "refused before the body comes")
		r.peer.send(strings.Repeat("x", 200000), r.peer.request("MESSAGE", 2))
		require.Equal(r.t, "2 MESSAGE", r.peer.expectStatus(200).header("CSeq"))
		require.ErrorIs(r.t, r.faults[0], ErrTooLarge)
	}, answering(200))
}

func TestStreamThatCannotBeFramedIsAnsweredAndClosed(t *testing.T) {
	for line, status := range map[string]int{
		"Content-Length: -1":          400,
		"l: 7":                        400,
		"Content-Length: 99999999999": 513,
		"Subject: " + strings.Repeat("x", 70<<10): 513,
	} {
		run(t, TCP, func(r *rig) {
			r.peer.send(r.peer.request("MESSAGE", 1, line))
			r.peer.expectStatus(status)
			require.ErrorIs(r.t, r.changes[1], ErrTransport)
			require.Empty(r.t, r.requests)
		})
	}
}

func TestPingGetsPong(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send("\r\n")
		r.peer.expectNothing()
		r.peer.send("\r\n")
		require.Len(r.t, r.peer.times("\r\n"), 1)
		require.Empty(r.t, r.faults)
	})
}

func TestPendingRequestsAreLimited(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send(r.peer.request("MESSAGE", 1), r.peer.request("MESSAGE", 2), r.peer.request("MESSAGE", 3))
		busy := r.peer.expectStatus(503)
		require.Equal(r.t, "1", busy.header("Retry-After"))
		require.Contains(r.t, busy.header("Warning"), "limit of 2 pending")
		r.do(func() { r.requests[0].Reply(200) })
		r.peer.send(r.peer.request("MESSAGE", 4))
		require.Len(r.t, r.requests, 3)
	}, func(r *rig) { r.config.MaxPending = 2 })
}

func TestBurstOfTenThousandCanWaitForItsAnswers(t *testing.T) {
	run(t, TCP, func(r *rig) {
		var burst strings.Builder
		for i := range 10000 {
			burst.WriteString(r.peer.request("MESSAGE", i))
		}
		r.peer.send(burst.String())
		require.Len(r.t, r.requests, 10000)
		r.peer.expectNothing()
	})
}

func TestAnswerMemoryForgetsTheOldestAtItsLimit(t *testing.T) {
	run(t, UDP, func(r *rig) {
		response := make([]byte, 1<<20)
		r.do(func() {
			for i := range 100 {
				r.agent.remember(serverKey(fmt.Sprint(i)), response)
			}
		})
		require.Len(r.t, r.agent.answers.responses, 31)
		require.Contains(r.t, r.agent.answers.responses, serverKey("99"))
		r.holdsNothing()
	})
}

func TestPanicInAHandlerGets500(t *testing.T) {
	var log strings.Builder
	run(t, TCP, func(r *rig) {
		for range 2 {
			r.peer.send(r.peer.request("MESSAGE", 1))
			r.peer.expectStatus(500)
		}
		require.Contains(r.t, log.String(), "handler bug")
	}, func(r *rig) {
		r.config.OnRequest = func(*ServerTx) { panic("handler bug") }
		r.config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	})
}

func TestUnsendableResponseBecomes500(t *testing.T) {
	overBoth(t, func(r *rig) {
		r.peer.send(r.peer.request("MESSAGE", 1), r.peer.request("INVITE", 2))
		ended := &outcome{rig: r}
		r.do(func() {
			r.requests[0].Respond(newResponse(r.requests[0].Request, 200, sip.NewHeader("Subject", "a\r\nEvil: 1")))
			res := newResponse(r.requests[1].Request, 200)
			res.SetBody(make([]byte, 64<<10))
			r.requests[1].Accept(r.link, res, nil, DialogHandler{OnEnd: ended.takeError})
			ended.pending()
		})
		require.NotContains(r.t, r.peer.expectStatus(500).text, "Evil")
		require.Contains(r.t, r.peer.expectStatus(500).header("Warning"), "65536")
		ended.failed(ErrTooLarge)
		r.holdsNothing()
	})
}

func TestLargeResponseGoesByUDP(t *testing.T) {
	run(t, UDP, func(r *rig) {
		r.peer.send(r.peer.request("MESSAGE", 1))
		res := newResponse(r.requests[0].Request, 200)
		res.SetBody(make([]byte, 2500))
		r.do(func() { r.requests[0].Respond(res) })
		require.Equal(r.t, "2500", r.peer.expectStatus(200).header("Content-Length"))
	})
}

func TestRefusalOfInviteIsRepeatedUntilItsAck(t *testing.T) {
	run(t, UDP, func(r *rig) {
		invite := r.peer.request("INVITE", 1)
		r.peer.send(invite)
		r.pass(12 * time.Second)
		require.Equal(r.t, secondsOf(0, 0.5, 1.5, 3.5, 7.5, 11.5), r.peer.times("SIP/2.0 486 "))
		r.peer.send(sibling(invite, "ACK"), invite)
		r.holdsNothing()
		r.peer.expectNothing()
		require.Len(r.t, r.requests, 1)
	}, answering(486))
}

func TestUnansweredInviteGetsTryingAndFinally480(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send(r.peer.request("INVITE", 1))
		cancelled := 0
		r.do(func() { r.requests[0].OnCancel(func() { cancelled++ }) })
		r.pass(3 * time.Minute)
		require.Equal(r.t, 200*time.Millisecond, r.peer.expectStatus(100).at)
		r.peer.expectStatus(480)
		require.Equal(r.t, 1, cancelled)
		r.holdsNothing()
	})
}

func TestCancelEndsAnIncomingInvite(t *testing.T) {
	overBoth(t, func(r *rig) {
		invite := r.peer.request("INVITE", 1)
		r.peer.send(invite)
		tx, cancelled := r.requests[0], 0
		r.do(func() {
			tx.OnCancel(func() { cancelled++ })
			tx.Reply(183)
		})
		to := r.peer.expectStatus(183).header("To")
		r.peer.send(sibling(invite, "CANCEL"))
		confirmation, refusal := r.peer.expectStatus(200), r.peer.expectStatus(487)
		require.Equal(r.t, []string{"1 CANCEL", to}, []string{confirmation.header("CSeq"), confirmation.header("To")})
		require.Equal(r.t, []string{"1 INVITE", to}, []string{refusal.header("CSeq"), refusal.header("To")})
		r.peer.send(sibling(invite, "ACK"), sibling(invite, "CANCEL"))
		r.peer.expectStatus(200)
		require.Equal(r.t, 1, cancelled)

		late := &outcome{rig: r}
		r.do(func() { tx.Accept(r.link, newResponse(tx.Request, 200), nil, DialogHandler{OnEnd: late.takeError}) })
		late.failed(ErrEnded)
		r.holdsNothing()
		r.peer.expectNothing()
	})
}

func TestLostConnectionCancelsAnIncomingInvite(t *testing.T) {
	run(t, TCP, func(r *rig) {
		r.peer.send(r.peer.request("INVITE", 1))
		cancelled := 0
		r.do(func() { r.requests[0].OnCancel(func() { cancelled++ }) })
		r.peer.hangUp()
		r.settle()
		require.Equal(r.t, 1, cancelled)
		r.holdsNothing()
	})
}

func TestRingingEndsWithoutAPrackAndAtExpires(t *testing.T) {
	for line, status := range map[string]int{"Require: 100rel": 504, "Expires: 32": 487} {
		run(t, TCP, func(r *rig) {
			cancelled := false
			r.peer.send(r.peer.request("INVITE", 1, line, "Content-Type: application/sdp"))
			r.do(func() {
				r.requests[0].OnCancel(func() { cancelled = true })
				r.requests[0].Reply(180)
			})
			r.pass(transactionTimeout)
			sent := r.peer.all()
			require.Contains(r.t, sent[len(sent)-1].text, "SIP/2.0 "+strconv.Itoa(status))
			require.True(r.t, cancelled)
			r.holdsNothing()
			require.Empty(r.t, r.agent.early)
		})
	}
}
