package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryTroubleMeetsItsTargetInVirtualTime(t *testing.T) {
	for _, trouble := range troubles {
		ways := map[string]security{"in clear": inClear, "ready key": readyKey}
		if trouble.name == "dead connection" { // Identity keys are too costly for every case.
			ways["uploaded key"] = uploadedKey
		}
		for name, security := range ways {
			t.Run(trouble.name+", "+name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					took, err := trouble.measure(t.Context(), security)
					require.NoError(t, err)
					t.Log(took)
					assert.LessOrEqual(t, took, trouble.target)
					assert.GreaterOrEqual(t, took, time.Duration(trouble.fewest)*roundTrip)
				})
			})
		}
	}
}

func TestEveryAlertGetsThroughHeavyLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		times, err := alertsUnderLoss(t.Context(), 50, 0.3)
		require.NoError(t, err)
		assert.Equal(t, roundTrip, times[0])
		assert.Greater(t, times[len(times)-1], roundTrip, "some were lost")
	})
}
