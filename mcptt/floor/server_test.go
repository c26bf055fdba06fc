package floor_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func withServer(t *testing.T, test func(*lab)) {
	inLab(t, 1, func(l *lab) {
		l.serve(mcptttest.Options{})
		test(l)
	})
}

func (u *unit) stands(want string) {
	u.lab.Helper()
	require.Equal(u.lab, want, describe(u.call().Status().Floor))
	u.changes()
}

func TestTheServerGrantsQueuesAndDenies(t *testing.T) {
	withServer(t, func(l *lab) {
		first, second, third := l.join(unit7, floor.Options{}), l.join(unit8, floor.Options{}), l.join(unit9, floor.Options{NoQueueing: true})
		first.place(nil)
		first.told("granted, granted") // in the answer, and then with its limit
		second.told("listening, taken unit7")
		third.told("listening, taken unit7")

		require.NoError(l, second.call().PressTalk())
		require.NoError(l, third.call().PressTalk())
		third.told("requested unit7, denied 1 unit7")
		time.Sleep(20 * time.Second)
		second.told("requested unit7, queued unit7")
		assert.Equal(l, 1, second.call().Status().Floor.Position)

		require.NoError(l, first.call().ReleaseTalk())
		first.told("listening, taken unit8")
		second.told("granted")
		assert.Equal(l, unit8, l.server.Talker(fire1))

		time.Sleep(30 * time.Second)
		second.told("revoked 2, idle")
		assert.Empty(l, l.server.Talker(fire1))
	})
}

func TestALoneUserIsToldThatNobodyHears(t *testing.T) {
	withServer(t, func(l *lab) {
		alone := l.join(unit7, floor.Options{})
		require.NoError(l, alone.place(listening).PressTalk())
		alone.told("listening, idle, requested, denied 3")
	})
}

// takeovers are the ways in which a user in emergency comes to want the floor of a chat group's call.
var takeovers = map[string]func(u *unit) error{
	"joins": func(u *unit) error {
		_, err := u.Call(u.lab.ctx, fire1, emergency)
		return err
	},
	"upgrades": func(u *unit) error {
		call, err := u.Call(u.lab.ctx, fire1, &mcptt.CallOptions{Chat: true, NoFloorRequest: true})
		if err != nil {
			return err
		}
		return call.Upgrade(u.lab.ctx, nil)
	},
	"refers": func(u *unit) error {
		if _, err := u.PreEstablish(u.lab.ctx); err != nil {
			return err
		}
		_, err := u.Call(u.lab.ctx, fire1, emergency)
		return err
	},
}

var chat = &mcptt.CallOptions{Chat: true}

func TestAnEmergencyTakesTheFloorFromAnOrdinaryTalker(t *testing.T) {
	for name, takeOver := range takeovers {
		t.Run(name, func(t *testing.T) {
			withServer(t, func(l *lab) {
				talker, victim := l.join(unit8, floor.Options{}), l.join(unit7, floor.Options{})
				talker.place(chat)
				began := time.Now()
				require.NoError(l, takeOver(victim))
				talker.told("granted, granted, revoked 4, taken unit7")
				victim.stands("granted")
				assert.Zero(l, time.Since(began), "no timer had to run out")

				require.NoError(l, talker.call().PressTalk())
				talker.stands("queued unit7")
				victim.told("")
				require.NoError(l, victim.call().Hangup(l.ctx))
				talker.stands("granted")
			})
		})
	}
}

func TestAnEmergencyOutranksAnImminentPerilAndASilentTalker(t *testing.T) {
	withServer(t, func(l *lab) {
		talker, victim := l.join(unit8, floor.Options{}), l.join(unit7, floor.Options{NoQueueing: true})
		talker.place(&mcptt.CallOptions{Priority: mcptt.ImminentPeril})
		victim.stands("taken unit8")
		talker.host.SetDown(true)
		require.NoError(l, victim.call().Upgrade(l.ctx, nil))
		time.Sleep(3 * time.Second)
		victim.stands("granted")
	})
}

func TestTheServerConnectsAndDisconnects(t *testing.T) {
	withServer(t, func(l *lab) {
		caller, callee := l.join(unit7, floor.Options{}), l.join(unit8, floor.Options{})
		must(caller.PreEstablish(l.ctx))
		call := caller.place(nil)
		caller.stands("granted")
		callee.stands("taken unit7")
		require.NoError(l, l.server.Bye(l.ctx, unit7, fire1))
		<-call.Done()

		l.network.SetFilter(func(_, _ net.Addr, payload []byte) bool { return !strings.Contains(string(payload), "MCPC") })
		_, err := caller.Call(l.ctx, fire1, nil)
		require.ErrorIs(l, err, mcptt.ErrUnconfirmed)
		assert.NotContains(l, l.server.Group(fire1).Participants, unit7)
	})
}

// TestUnderLossAnEmergencyGetsTheFloorOrIsToldWhyNot loses a fifth of all datagrams, of SIP too, and repeats and
// reorders others.
func TestUnderLossAnEmergencyGetsTheFloorOrIsToldWhyNot(t *testing.T) {
	const seeds = 30
	outcomes := map[mcptt.FloorStage]int{}
	for name, takeOver := range takeovers {
		for seed := range uint64(seeds) {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
				inLab(t, seed, func(l *lab) { outcomes[underLoss(l, takeOver, floor.Options{NoQueueing: seed%2 == 1})]++ })
			})
		}
	}
	t.Log(outcomes)
	assert.Greater(t, outcomes[mcptt.FloorGranted], len(takeovers)*seeds*9/10)
}

// underLoss returns FloorOff if the call or its upgrade failed, and the user was told.
func underLoss(l *lab, takeOver func(*unit) error, options floor.Options) mcptt.FloorStage {
	l.serve(mcptttest.Options{})
	join := func(user mcptt.URI) *unit {
		config := l.server.Config(user)
		config.Server, config.Groups = l.server.UDPURL, []mcptt.URI{fire1}
		return l.start(config, options)
	}
	talker, victim := join(unit8), join(unit7)
	talker.place(chat)
	l.network.SetFaults(simnet.Faults{Loss: 0.2, Duplication: 0.05, MinDelay: 20 * time.Millisecond, MaxDelay: 120 * time.Millisecond})
	if takeOver(victim) != nil {
		return mcptt.FloorOff
	}
	call, talked := victim.call(), false
	for range 50 {
		time.Sleep(200 * time.Millisecond)
		if !slices.Contains(l.server.Group(fire1).Participants, unit7) { // Every acknowledgement of the Connect was lost.
			time.Sleep(5 * time.Second)
			require.Equal(l, mcptt.CallEnded, call.Status().Stage, "the user was not told that the call is over")
			return mcptt.FloorOff
		}
		if call.Status().Floor.Stage == mcptt.FloorGranted {
			require.Equal(l, unit7, l.server.Talker(fire1), "permission that the server did not give")
			talked = true
		}
	}
	status := call.Status()
	if talked {
		require.Equal(l, mcptt.FloorGranted, status.Floor.Stage, "the floor was lost again")
		assert.NotEqual(l, mcptt.FloorGranted, talker.call().Status().Floor.Stage, "the old talker was not told")
	} else {
		require.Regexp(l, "denied|unanswered", victim.changes(), "the user was not told why")
	}
	return status.Floor.Stage
}

func TestTheFloorFollowsAChangeOfNetwork(t *testing.T) {
	withServer(t, func(l *lab) {
		mover, other := l.join(unit7, floor.Options{}), l.join(unit8, floor.Options{})
		call := mover.place(listening)
		mover.host.SetIP("10.0.1.1")
		mover.NetworkChanged()
		time.Sleep(time.Second)
		require.NoError(l, call.PressTalk())
		mover.stands("granted")
		other.stands("taken unit7")
	})
}

func TestAPrivateCallHasAFloor(t *testing.T) {
	withServer(t, func(l *lab) {
		caller, callee := l.join(unit7, floor.Options{}), l.join(unit8, floor.Options{})
		must(caller.PrivateCall(l.ctx, unit8, nil))
		caller.stands("granted")
		callee.stands("taken unit7")
		require.NoError(l, callee.call().Upgrade(l.ctx, nil))
		callee.stands("granted")
		caller.stands("taken unit8")
	})
}
