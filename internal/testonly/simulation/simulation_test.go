package simulation

import (
	"flag"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	seeds     = flag.Uint64("seeds", defaultSeeds(), "how many seeds to run")
	firstSeed = flag.Uint64("first-seed", 1, "the first of them")
	oneSeed   = flag.Uint64("seed", 0, "run only this seed, and print its trace")
)

// maxFailures ends a run that is plainly broken.
const maxFailures = 20

func TestMain(m *testing.M) {
	debug.SetGCPercent(800) // A run keeps little and throws much away.
	m.Run()
}

func defaultSeeds() uint64 {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 40
	}
	return 150
}

// experiment is all that decides a run.
type experiment struct {
	seed            uint64
	noRetry, traced bool
}

type outcome struct {
	failures []string
	tally    tally
	trace    string
}

func (e experiment) run(t *testing.T) (o outcome) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, e)
		w.storm()
		w.heal()
		o.tally = w.judge()
		w.close()
		o.failures, o.trace = w.journal.failures, w.journal.String()
	})
	return o
}

func TestNoAlertIsLost(t *testing.T) {
	if *oneSeed != 0 {
		o := experiment{seed: *oneSeed, traced: true}.run(t)
		fmt.Fprint(t.Output(), o.trace)
		assert.Empty(t, o.failures)
		return
	}
	var total tally
	failed := 0
	for i := range *seeds {
		seed := *firstSeed + i
		o := experiment{seed: seed}.run(t)
		if total.add(o.tally); len(o.failures) > 0 {
			t.Errorf("replay with -seed %d: %s", seed, strings.Join(o.failures, "; "))
			failed++
			require.Less(t, failed, maxFailures, "too many failures in %d seeds", i+1)
		}
	}
	t.Logf("%d seeds, %d failed. %v", *seeds, failed, total)
	if *seeds >= defaultSeeds() {
		assert.NotContains(t, total[:open], 0, "the seeds must put each promise to the test")
	}
}

func TestASeedReplaysIdentically(t *testing.T) {
	for seed := range max(*seeds/50, 2) {
		e := experiment{seed: *firstSeed + seed, traced: true}
		first := e.run(t)
		require.Contains(t, first.trace, "MESSAGE")
		require.Equal(t, first.trace, e.run(t).trace, "seed %d", e.seed)
	}
}

func TestWithoutRetryAlertsAreLost(t *testing.T) {
	for seed := range uint64(100) {
		for _, failure := range (experiment{seed: seed + 1, noRetry: true}).run(t).failures {
			if strings.Contains(failure, lost) {
				t.Logf("seed %d: %s", seed+1, failure)
				return
			}
		}
	}
	t.Error("the simulation finds no fault with a client that does not retry")
}
