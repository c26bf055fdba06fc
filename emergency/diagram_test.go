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
	var diagrams []string
	for machine, name := range groupStates {
		diagrams = append(diagrams, diagram(name, machine, withAlerts(), withPeril()))
	}
	for machine, name := range peerStates {
		diagrams = append(diagrams, diagram(name, machine, withPeer()))
	}
	for _, want := range diagrams {
		if !strings.Contains(strings.ReplaceAll(string(page), "\r\n", "\n"), want) {
			assert.Fail(t, "docs/states.md is out of date", "it should have\n%s", want)
		}
	}
}

// stateName names the states of one machine by their numbers.
type stateName func(number uint8) string

func nameAs[Machine interface {
	~uint8
	fmt.Stringer
}](number uint8) string {
	return Machine(number).String()
}

var (
	groupStates = []stateName{nameAs[MEG], nameAs[MEGC], nameAs[MEA], nameAs[MIG], nameAs[MIGC]}
	peerStates  = []stateName{nameAs[MEPP], nameAs[MEPC], nameAs[MPEA]}
)

func diagram(nameOf stateName, machine int, walks ...exploration) string {
	var states, moves strings.Builder
	for from := uint8(1); from <= 4; from++ {
		name := nameOf(from)
		if !strings.HasSuffix(name, "invalid") {
			fmt.Fprintf(&states, "    state %q as s%d\n", name, from)
		}
		for to := uint8(1); to <= 4; to++ {
			if causes := causes(walks, machine, from, to); causes != nil {
				fmt.Fprintf(&moves, "    s%d --> s%d: %s\n", from, to, strings.Join(causes, ", "))
			}
		}
	}
	return "```mermaid\nstateDiagram-v2\n" + states.String() + "    [*] --> s1\n" + moves.String() + "```\n"
}
