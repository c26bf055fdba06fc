package mcptttest_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func background[T any](work func() T) <-chan T {
	result := make(chan T, 1)
	go func() { result <- work() }()
	return result
}

var noAlert = emergency.Indications{Alert: emergency.False}

func TestScriptedRejectionHasNoEffect(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		r.Script("message", mcptttest.Answer{
			Status: 503, Warning: sipmsg.WarningGroupDisabled, RetryAfter: 1500 * time.Millisecond, Indications: noAlert,
			Headers: []sip.Header{sip.NewHeader("Reason", "SIP;cause=503")},
		})
		unit := r.member(unit7)
		res := unit.Do(unit.message(alertOn), 503)
		assertWarning(t, "115 group is disabled", res)
		assert.Equal(t, "2", res.Header("Retry-After"))
		assert.Equal(t, "SIP;cause=503", res.Header("Reason"))
		assert.Equal(t, alertOff, res.Says())
		assert.Empty(t, r.Alerts())
		unit.notify(alertOn)
	})
}

func TestScriptPicksAndRepeats(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
		r.Script("MESSAGE", mcptttest.Answer{Status: 480, Repeat: true, When: func(r mcptttest.Request) bool { return r.User == unit8 }})
		picked := r.member(unit8)
		picked.Do(picked.message(alertOff), 480)
		r.member(unit7).notify(alertOff)
		picked.Do(picked.message(alertOff), 480)
		r.Script("MESSAGE")
		picked.notify(alertOff)
	})
}

func TestScriptedInfoComesInEitherOrderOrNever(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		r.Script("INVITE",
			mcptttest.Answer{Info: noAlert, InfoFirst: true}, mcptttest.Answer{Info: noAlert, InfoFirst: true},
			mcptttest.Answer{Info: noAlert}, mcptttest.Answer{Indications: noAlert},
			mcptttest.Answer{Warning: sipmsg.WarningInfoPending})
		unit := r.member(unit7)

		unit.Send(unit.invite("", chat, emergencyOn, alertOn))
		info, res := unit.Take("INFO "), unit.Expect("SIP/2.0 200")
		assert.Equal(t, alertOff, info.Says())
		assert.Equal(t, res.Header("To"), info.Header("From"))
		assertWarning(t, infoPending, res)
		call := unit.newLeg(res, res.Header("From"), res.Header("To")).ack()

		call.Send(call.inDialog("INVITE", body([]string{sdp}, emergencyOn, alertOn)))
		assert.Equal(t, "1 INFO", unit.Take("INFO ").Header("CSeq"))
		call.last = unit.Expect("SIP/2.0 200")
		call.ack().change(200, emergencyOn, alertOn)
		assert.Equal(t, alertOff, unit.Take("INFO ").Says())

		res = call.change(200, emergencyOn, alertOn)
		assert.Equal(t, alertOff, res.Says())
		assert.Empty(t, res.Header("Warning"))
		assert.Empty(t, r.Alerts(), "each answer denied it")

		assert.Contains(t, call.change(200, emergencyOn, alertOn).Header("Warning"), infoPending)
		unit.Quiet()
	})
}

func TestScriptTurnsPerilIntoAnEmergency(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		r.Script("INVITE", mcptttest.Answer{Indications: emergency.Indications{Emergency: emergency.True, ImminentPeril: emergency.False}})
		assert.Equal(t, emergencyOn+" "+perilOff, r.member(unit7).call(chat, perilOn).last.Says())
		assert.Equal(t, emergency.Emergency, r.Group(fire1).Priority)
	})
}

func TestScriptLosesAndDelays(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		hold, unit := make(chan struct{}), r.member(unit7)
		r.Script("MESSAGE",
			mcptttest.Answer{Drop: true}, mcptttest.Answer{Unanswered: true, NoReceipt: true},
			mcptttest.Answer{Delay: 3 * time.Second, Status: 202, NoReceipt: true}, mcptttest.Answer{Hold: hold})

		unit.Send(unit.message(alertOn))
		unit.Quiet()
		assert.Empty(t, r.Alerts())
		unit.Send(unit.message(alertOn))
		unit.Quiet()
		assert.Len(t, r.Alerts(), 1)

		began := time.Now()
		unit.Do(unit.message(alertOff), 202)
		assert.Equal(t, 3*time.Second, time.Since(began))

		unit.Send(unit.message(alertOn))
		unit.Quiet()
		close(hold)
		unit.Expect("SIP/2.0 200")
	})
}

func TestDelayedInviteThatIsCancelledHasNoEffect(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		r.Script("INVITE", mcptttest.Answer{Delay: time.Second})
		unit := r.member(unit7)
		invite := unit.Send(unit.invite("", chat, emergencyOn, alertOn))
		cseq := strings.Replace(invite.Header("CSeq"), "INVITE", "CANCEL", 1)
		unit.Do(unit.request("CANCEL", "Via: "+invite.Header("Via")+"\nCall-ID: "+invite.Header("Call-ID")+"\nCSeq: "+cseq+"\n"), 200)
		unit.Expect("SIP/2.0 487")
		time.Sleep(time.Minute)
		assert.Empty(t, r.Alerts())
	})
}

func TestServerSpeaksFirst(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		type method = func(context.Context, xmlbody.URI, mcptttest.Content) (sipmsg.Outcome, error)
		status := func(send method, content mcptttest.Content) <-chan int {
			return background(func() int {
				outcome, err := send(t.Context(), unit7, content)
				assert.NoError(t, err)
				return outcome.Status
			})
		}
		saying := func(said emergency.Indications) mcptttest.Content {
			return mcptttest.Content{Info: xmlbody.Info{CallingGroup: fire1, CallingUser: unit8, Indications: said}}
		}
		alert := saying(emergency.Indications{Alert: emergency.True})
		alert.Position = location.At(45, 90)
		answered := status(r.Notify, alert)
		synctest.Wait()
		unit := r.member(unit7) // it waited for the user
		req := unit.Expect("MESSAGE ")
		assert.Equal(t, "4194304", req.Element("latitude"))
		unit.Reply(req, 503, "")
		assert.Equal(t, 503, <-answered)

		call := saying(emergency.Indications{ImminentPeril: emergency.True})
		call.Headers = []sip.Header{sip.NewHeader("Answer-Mode", "Manual")}
		answered = status(r.Call, call)
		invite := unit.answer(perilOn).last
		assert.Equal(t, "Manual", invite.Header("Answer-Mode"))
		assert.Equal(t, "mcpttp.10", invite.Header("Resource-Priority"))
		assert.Equal(t, 200, <-answered)

		answered = status(r.Reinvite, mcptttest.Content{SDP: []byte("not SDP")})
		req = unit.Expect("INVITE ")
		assert.Equal(t, "not SDP", req.Body())
		unit.Reply(req, 488, "")
		unit.Expect("ACK ")
		assert.Equal(t, 488, <-answered)

		answered = status(r.SendInfo, saying(noAlert))
		assert.Equal(t, alertOff, unit.Take("INFO ").Says())
		assert.Equal(t, 200, <-answered)

		ended := background(func() error { return r.Bye(t.Context(), unit7, fire1) })
		unit.Take("BYE ")
		require.NoError(t, <-ended)
		assert.Empty(t, r.Alerts())
	})
}

func TestOriginationThatCannotWorkSaysWhy(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		ctx, inGroup := t.Context(), mcptttest.Content{Info: xmlbody.Info{CallingGroup: fire1}}
		_, err := r.Call(ctx, unit7, inGroup)
		require.ErrorContains(t, err, "no open connection")
		unit := r.member(unit7)
		_, err = r.Call(ctx, unit7, mcptttest.Content{})
		require.ErrorContains(t, err, "CallingGroup")
		_, err = r.Reinvite(ctx, unit7, inGroup)
		require.ErrorContains(t, err, "no such call")
		_, err = r.Notify(ctx, unit7, mcptttest.Content{Info: xmlbody.Info{CallingUser: "a\r\nb"}})
		require.ErrorContains(t, err, "mcptt-calling-user-id")
		_, err = r.Notify(ctx, unit7, mcptttest.Content{Position: location.At(91, 0)})
		require.ErrorContains(t, err, "Position")

		failed := background(func() error { _, err := r.Call(ctx, unit7, inGroup); return err })
		unit.Expect("INVITE ")
		r.Restart()
		require.ErrorContains(t, <-failed, "ended")
		r.Close()
		_, err = r.Notify(ctx, unit7, inGroup)
		require.ErrorIs(t, err, mcptttest.ErrClosed)
	})
}

func TestRecordAndTrace(t *testing.T) {
	var traced []string
	trace := func(m mcptttest.Message) {
		traced = append(traced, map[bool]string{true: "out ", false: "in "}[m.Sent]+strings.Fields(string(m.Wire))[0])
	}
	withRig(t, mcptttest.Options{Trace: trace}, func(t *testing.T, r *rig) {
		isCancel := func(r mcptttest.Request) bool { return r.Info.Indications == noAlert }
		waiting := background(func() mcptttest.Request {
			req, _ := r.Next(t.Context(), "MESSAGE", isCancel)
			return req
		})
		unit := r.connect(unit7, "udp")
		sent := unit.Send(unit.message(alertOn))
		unit.Expect("SIP/2.0 200")
		unit.Take("MESSAGE ")
		unit.Repeat(sent)
		unit.Expect("SIP/2.0 200")
		unit.notify(alertOff)
		assert.Equal(t, xmlbody.URI(unit7), (<-waiting).User)
		unit.call(chat).hangUp()

		req, err := r.Next(t.Context(), "")
		require.NoError(t, err)
		assert.Equal(t, string(sent), string(req.Wire))
		assert.Equal(t, "udp", req.Transport)
		assert.Equal(t, sent.Header("Call-ID"), req.Header("i"))

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err = r.Next(ctx, "MESSAGE")
		require.ErrorIs(t, err, context.DeadlineExceeded)

		var methods []string
		for _, req := range r.Requests() {
			methods = append(methods, req.Method)
		}
		assert.Equal(t, []string{"MESSAGE", "MESSAGE", "INVITE", "ACK", "BYE"}, methods)
	})
	assert.Equal(t, []string{"in MESSAGE", "out SIP/2.0", "out MESSAGE", "in SIP/2.0", "in MESSAGE", "out SIP/2.0"}, traced[:6])
}

func TestRecordIsBounded(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		for range 4096 {
			unit.Send(unit.request("ACK", ""))
		}
		synctest.Wait()
		assert.Empty(t, r.Requests("PUBLISH"))
	})
}
