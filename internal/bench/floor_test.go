package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPermissionToTalkTakesTheFewestRoundTripsInVirtualTime(t *testing.T) {
	for _, c := range floorCases {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				took, err := c.measure(t.Context())
				require.NoError(t, err)
				assert.Equal(t, time.Duration(c.fewest)*roundTrip, took)
			})
		})
	}
}
