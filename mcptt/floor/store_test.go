package floor_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
)

// slowStore keeps nothing, and takes its time over that.
type slowStore struct{}

const writeTime = 900 * time.Millisecond

func (slowStore) Load(mcptt.URI) ([]mcptt.Record, error) { return nil, nil }

func (slowStore) Save(mcptt.URI, []mcptt.Record) error {
	time.Sleep(writeTime)
	return nil
}

func (l *lab) joinWithSlowStore(user mcptt.URI) *unit {
	config := l.server.Config(user)
	config.Groups, config.Store = []mcptt.URI{fire1}, slowStore{}
	u := l.start(config, floor.Options{})
	time.Sleep(3 * writeTime)
	return u
}

// callEvents returns the events of calls and of their floors that have come so far.
func callEvents(events <-chan mcptt.Event) (told []string) {
	synctest.Wait()
	for len(events) > 0 {
		switch e := (<-events).(type) {
		case mcptt.FloorChanged:
			told = append(told, describe(e.Status))
		case mcptt.CallChanged:
			told = append(told, fmt.Sprintf("%s %s call: %s", e.Status.Stage, e.Status.Priority, describe(e.Status.Floor)))
		}
	}
	return told
}

func TestAPreEmptedTalkerIsToldWithoutWaitingForTheStore(t *testing.T) {
	withServer(t, func(l *lab) {
		talker, victim := l.joinWithSlowStore(unit8), l.join(unit7, floor.Options{})
		talker.place(chat)
		talker.stands("granted")
		require.NoError(l, takeovers["upgrades"](victim))
		assert.Subset(l, callEvents(talker.events), []string{"revoked 4", "taken unit7"})

		late := talker.Events(l.ctx)
		require.NoError(l, victim.call().ReleaseTalk())
		assert.Equal(l, []string{"idle"}, callEvents(talker.events))
		assert.Equal(l, []string{"idle"}, callEvents(late))

		time.Sleep(3 * writeTime)
		assert.Equal(l, []string{"active emergency call: idle"}, callEvents(talker.events), "it has no stale grant")
	})
}

func TestAGrantDoesNotOvertakeItsCall(t *testing.T) {
	withServer(t, func(l *lab) {
		talker := l.joinWithSlowStore(unit8)
		l.join(unit7, floor.Options{})
		talker.place(emergency)
		time.Sleep(3 * writeTime)
		told := callEvents(talker.events)
		require.Contains(l, told, "granted")
		assert.Contains(l, told[:slices.Index(told, "granted")], "active emergency call: granted")
	})
}
