package emergency

import (
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// skipUnderRaceDetector spares a walk on one goroutine a twentyfold slowdown.
func skipUnderRaceDetector(t *testing.T) {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the walk has no concurrency; it runs without -race")
	}
}

func TestDiagramsShowTheCode(t *testing.T) {
	skipUnderRaceDetector(t)
	page, err := os.ReadFile("../docs/states.md")
	require.NoError(t, err)
	for machine, name := range machineNames {
		if want := diagram(machine); !strings.Contains(strings.ReplaceAll(string(page), "\r\n", "\n"), want) {
			assert.Fail(t, "docs/states.md is out of date", "the diagram of %s should be\n%s", name, want)
		}
	}
}

func diagram(machine int) string {
	var states, moves strings.Builder
	for from := uint8(1); from <= 4; from++ {
		name := []fmt.Stringer{MEG(from), MEGC(from), MEA(from), MIG(from), MIGC(from)}[machine].String()
		if !strings.HasSuffix(name, "invalid") {
			fmt.Fprintf(&states, "    state %q as s%d\n", name, from)
		}
		for to := uint8(1); to <= 4; to++ {
			if causes := oneGroup().causes(machine, from, to); causes != nil {
				fmt.Fprintf(&moves, "    s%d --> s%d: %s\n", from, to, strings.Join(causes, ", "))
			}
		}
	}
	return "```mermaid\nstateDiagram-v2\n" + states.String() + "    [*] --> s1\n" + moves.String() + "```\n"
}
