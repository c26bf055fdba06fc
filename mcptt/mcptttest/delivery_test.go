package mcptttest_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestNotificationsGoOneAtATimeUntilAnswered(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		unit.notify(alertOn)
		unit.notify(alertOff)

		console.Expect("MESSAGE ") // and no answer
		console.Quiet()
		assert.Equal(t, 2, r.Undelivered())
		for _, status := range []int{503, 480, 200} {
			again := console.Expect("MESSAGE ")
			assert.Equal(t, alertOn, again.Says())
			console.Reply(again, status, "")
		}
		console.Reply(console.Expect("MESSAGE "), 400, "") // an answer all the same
		time.Sleep(time.Minute)
		console.Quiet()
		assert.Zero(t, r.Undelivered())
	})
}

func TestNotificationsFollowAUserToItsNewFlow(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
			before, unit := r.connect(dispatch, transport), r.member(unit7)
			before.Do(before.affiliation(fire1), 200)
			unit.notify(alertOn)
			unit.notify(alertOff)
			before.Expect("MESSAGE ")

			began, after := time.Now(), r.connect(dispatch, transport)
			after.Do(after.affiliation(fire1), 200)
			after.hears(alertOn)
			assert.Zero(t, time.Since(began))
			after.hears(alertOff)
			if transport == "udp" { // A copy of the first may be on its way for T4.
				began = began.Add(5 * time.Second)
			}
			assert.Zero(t, time.Since(began))
		})
	}
}

func TestLateRequestFromAnOldAddressDoesNotStrandAUser(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
			old, present := r.connect(dispatch, transport), r.connect(dispatch, transport)
			present.Do(present.affiliation(fire1), 200)
			old.Do(old.affiliation(fire1), 200)
			r.member(unit7).notify(alertOn)
			old.Expect("MESSAGE ") // and no answer
			present.hears(alertOn)
		})
	}
}

func TestUDPTakesOverWhenTheConnectionForALargeRequestCloses(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
		udp := r.connect(dispatch, "udp")
		udp.Do(udp.affiliation(fire1), 200)
		r.member(dispatch).Close()
		r.member(unit7).notify(alertOn)
		udp.hears(alertOn)
	})
}

func TestUDPTakesOverFromASilentConnection(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
		udp := r.connect(dispatch, "udp")
		udp.Do(udp.affiliation(fire1), 200)
		silent := r.member(dispatch)
		r.member(unit7).notify(alertOn)
		silent.Expect("MESSAGE ")
		udp.hears(alertOn)
	})
}

func TestNewsThatAnInviteFailedToBringFollowsByMessage(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console := r.member(dispatch)
		r.member(unit7).call(prearranged, emergencyOn, alertOn)
		console.Reply(console.Expect("INVITE "), 486, "")
		console.Expect("ACK ")
		assert.Equal(t, "4194304", console.hears(emergencyOn, alertOn).Element("latitude"))
	})
}

func TestInviteThatArrivesAfterTheCancelIsCorrected(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console := r.member(dispatch)
		call := r.member(unit7).call(prearranged, emergencyOn, alertOn)
		late := console.Expect("INVITE ")
		call.change(200, emergencyOff, alertOff)
		console.hears(emergencyOff, alertOff)

		console.Reply(late, 200, contact+sdp)
		console.Expect("ACK ")
		console.hears(emergencyOff)
		assert.Equal(t, unit7, console.hears(alertOff).Element("mcptt-calling-user-id"))
	})
}

func TestInviteThatMayArriveAfterItsCallIsCorrected(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		call := unit.call(prearranged, emergencyOn, alertOn)
		console.Expect("INVITE ") // It is still on its way.
		call.Do(call.inDialog("BYE", ""), 200)
		console.hears(emergencyOn, alertOn)
		unit.notify(alertOff)
		console.hears(alertOff)

		console.hears(emergencyOn)
		assert.Equal(t, unit7, console.hears(alertOff).Element("mcptt-calling-user-id"))
	})
}

func TestAlertInAnInviteThatOvertakesACancelIsRepeated(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
		console, unit := r.member(dispatch), r.member(unit7)
		unit.notify(alertOn)
		unit.notify(alertOff)
		first := console.Expect("MESSAGE ")
		unit.call(prearranged, emergencyOn, alertOn)
		console.answer(emergencyOn, alertOn)

		console.Reply(first, 200, "")
		console.hears(alertOff)
		console.hears(emergencyOn, alertOn)
	})
}

func TestInviteBehindOneNotificationIsRepeatedOnlyIfThatWasSentAgain(t *testing.T) {
	for _, status := range []int{200, 503} {
		withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
			console, unit := r.member(dispatch), r.member(unit7)
			unit.notify(alertOn)
			console.hears(alertOn)
			unit.notify(alertOff)
			ahead := console.Expect("MESSAGE ")
			unit.call(prearranged, emergencyOn, alertOn)
			console.Reply(ahead, status, "")
			console.answer(emergencyOn, alertOn)
			if status != 200 {
				console.hears(alertOff)
				console.hears(emergencyOn, alertOn)
			}
			console.Quiet()
		})
	}
}

func TestCancellerHearsItsCancelAfterOlderNews(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
		console := r.member(dispatch)
		r.member(unit7).notify(alertOn)
		late := console.Expect("MESSAGE ")
		console.Do(console.message(alertOff, "originated-by="+unit7), 200)
		console.Reply(late, 200, "")
		console.hears(alertOff)
		console.hears(alertOff, alertReceived)
	})
}

func TestRestartKeepsWhatADatabaseWould(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		byUDP, byTCP, unit := r.connect(dispatch, "udp"), r.member(unit8), r.connect(unit7, "udp")
		byUDP.Do(byUDP.affiliation(fire1), 200)
		call := unit.call(prearranged, emergencyOn, alertOn)
		byUDP.Expect("INVITE ")
		r.Script("MESSAGE", mcptttest.Answer{Delay: time.Second})
		unit.Send(unit.message(alertOff))
		synctest.Wait()

		r.Restart()
		byUDP.hears(emergencyOn, alertOn)
		call.Do(call.inDialog("BYE", ""), 481)
		assert.False(t, r.User(unit8).Reachable)
		byTCP = r.member(byTCP.user)
		byTCP.hears(emergencyOn, alertOn)

		time.Sleep(time.Minute)
		assert.Equal(t, []xmlbody.URI{unit7}, r.alerting())
		want := mcptttest.GroupState{Priority: emergency.Emergency, Affiliated: []xmlbody.URI{unit8, dispatch, unit7}}
		assert.Equal(t, want, r.Group(fire1))
	})
}

func TestRestartSendsAgainOnceOldDatagramsHaveDrained(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "udp")
		unit.Do(unit.message(alertOn), 200)
		unit.Expect("MESSAGE ")
		began := time.Now()
		r.Restart()
		unit.hears(alertOn, alertReceived)
		assert.Equal(t, 5*time.Second, time.Since(began))
	})
}

func TestMembersAreToldInTheOrderOfTheirAffiliation(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		shared := r.connect("", "tcp")
		for i := range 30 {
			shared.user = fmt.Sprintf("sip:console%d@fire.example", i)
			shared.Do(shared.affiliation(fire1), 200)
		}
		r.member(unit7).notify(alertOn)
		for i := range 30 {
			assert.Equal(t, fmt.Sprintf("sip:console%d@fire.example", i), shared.hears(alertOn).Element("mcptt-request-uri"))
		}
	})
}
