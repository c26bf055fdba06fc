package emergency

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestStatesAreNamedAsInAnnexG(t *testing.T) {
	assert.Equal(t, "MEG 3: cancel-pending", MEGCancelPending.String())
	assert.Equal(t, "MEG 4: confirm-pending", MEGConfirmPending.String())
	assert.Equal(t, "MEGC 2: emergency-call-requested", MEGCRequested.String())
	assert.Equal(t, "MEA 3: emergency-alert-initiated", MEAInitiated.String())
	assert.Equal(t, "MIG 4: confirm-pending", MIGConfirmPending.String())
	assert.Equal(t, "MIGC 1: imminent-peril-gc-capable", MIGCCapable.String())
	assert.Equal(t, "MEPP 4: confirm-pending", MEPPConfirmPending.String())
	assert.Equal(t, "MEPC 3: emergency-pc-granted", MEPCGranted.String())
	assert.Equal(t, "MPEA 2: emergency-alert-confirm-pending", MPEAConfirmPending.String())
	assert.Equal(t, "emergency set, MEPP 4, MEPC 3, MPEA 2", State{Emergency: true, MEG: 4, MEGC: 3, MEA: 2}.Private().String())
	assert.Equal(t, "MEA 0: invalid", MEA(0).String())
	assert.Equal(t, [2]Indication{True, False}, [2]Indication{Indicate(true), Indicate(false)})
}

func TestPriorityCountsOnlyWhatTheNetworkHolds(t *testing.T) {
	assert.Equal(t, Normal, State{MEG: MEGConfirmPending, MIG: MIGConfirmPending}.Priority())
	assert.Equal(t, ImminentPeril, State{MEG: MEGConfirmPending, MIG: MIGInProgress}.Priority())
	assert.Equal(t, Emergency, State{MEG: MEGCancelPending, MIG: MIGInProgress}.Priority())
}

func TestATransitionAllocatesNothing(t *testing.T) {
	inputs := append(append(userInputs(), answerInputs(0)...), unaskedInputs()...)
	w := new(world)
	for i, in := range slices.Concat(inputs, inputs) {
		allocations := testing.AllocsPerRun(2, func() {
			w.user, w.group = User{}, Group{user: &w.user, peer: i >= len(inputs), meg: 1, megc: 1, mea: 1, mig: 1, migc: 1}
			w.awaited[0], _, _ = w.group.Call(CallRequest{Priority: Emergency, Alert: true}, AllRights)
			_, _, _ = in.apply(w)
		})
		assert.Zero(t, allocations, in.name)
	}
}

func TestAPeerNamesEachClauseOnce(t *testing.T) {
	_, transition, _ := new(User).NewPeer().Call(CallRequest{Priority: Emergency, Alert: true}, AllRights)
	assert.Equal(t, []Clause{"6.2.8.3.2", "6.2.8.3.3"}, transition.Branches())
}
