//go:build interop

package emergency

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The quick walks leave out either alerts or imminent peril. This one takes both.
func TestInvariantsHoldWithAlertsAndPerilTogether(t *testing.T) {
	skipUnderRaceDetector(t)
	full := explore(newWorld(), firstGroupInputs())
	require.Empty(t, full.violation, "from %+v", full.before)
	t.Logf("%d states, %d transitions", full.worlds, full.steps)
	for machine := range machineNames {
		assert.Equal(t, diagram(groupStates[machine], machine, full), diagram(groupStates[machine], machine, withAlerts(), withPeril()))
	}
}
