package journal

import (
	"errors"
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	fire1 xmlbody.URI = "sip:fire-1@fire.example"
	unit8 xmlbody.URI = "sip:unit8@fire.example"
)

var errDiskFull = errors.New("the disk is full")

// rig is a journal on a disk whose every write waits for the test to end it.
type rig struct {
	*testing.T
	*Journal
	loop    app.Loop
	saved   Saved
	records map[string]string
	loadErr error
	results chan error
	heard   []string // trouble and reports, in order
}

func (r *rig) Load() (records []Record, _ error) {
	for _, key := range slices.Sorted(maps.Keys(r.records)) {
		records = append(records, Record{key, []byte(r.records[key])})
	}
	return records, r.loadErr
}

func (r *rig) Save(changes []Record) error {
	if err, open := <-r.results; err != nil || !open {
		return err
	}
	for _, change := range changes {
		r.records[change.Key] = string(change.Value)
		if change.Value == nil {
			delete(r.records, change.Key)
		}
	}
	return nil
}

func withJournal(t *testing.T, records map[string]string, loadErr error, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		agent := sipua.New(sipua.Config{})
		r := &rig{T: t, loop: app.NewLoop(agent, &app.Workers{}), records: map[string]string{}, loadErr: loadErr, results: make(chan error)}
		maps.Copy(r.records, records)
		defer agent.Close()
		defer close(r.results)
		r.Journal, r.saved = Open(&r.loop, r, func(err error) { r.heard = append(r.heard, err.Error()) })
		r.do(r.Start)
		test(r)
	})
}

func (r *rig) do(work func()) {
	r.loop.Locked(work)
	synctest.Wait()
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
	r.do(func() {}) // What the timers did under the lock is now seen.
}

func (r *rig) endWrite(err error) {
	r.results <- err
	synctest.Wait()
}

func (r *rig) report(name string) { r.WhenStored(func() { r.heard = append(r.heard, name) }) }

func (r *rig) keys() []string { return slices.Sorted(maps.Keys(r.records)) }

func TestAReportWaitsForTheWriteThatHoldsItsChange(t *testing.T) {
	withJournal(t, nil, nil, func(r *rig) {
		r.do(func() { r.report("nothing to wait for") })
		r.do(func() { r.PutClient(Client{ID: "a"}); r.report("first") })
		r.do(func() { r.report("also first") })
		r.do(func() { r.PutAlert(Alert{Group: fire1, User: unit8}); r.report("second") })
		assert.Equal(r, []string{"nothing to wait for"}, r.heard)
		r.endWrite(nil)
		assert.Equal(r, []string{"nothing to wait for", "first", "also first"}, r.heard)
		assert.Equal(r, []string{"client"}, r.keys())
		assert.True(r, r.Behind())
		r.endWrite(nil)
		assert.Equal(r, "second", r.heard[3])
		assert.False(r, r.Behind())
		r.pass(time.Minute)
		assert.Len(r, r.heard, 4)
	})
}

func TestChangesMadeDuringAFailedWriteAreKept(t *testing.T) {
	withJournal(t, nil, nil, func(r *rig) {
		r.do(func() {
			r.PutClient(Client{ID: "old"})
			r.PutGroup(Group{ID: fire1, Emergency: true})
			r.report("result")
		})
		r.do(func() { r.PutClient(Client{ID: "new"}); r.PutAlert(Alert{Group: fire1, User: unit8}) })
		r.endWrite(errDiskFull)
		assert.Equal(r, []string{"the store has failed: the disk is full", "result"}, r.heard)
		require.ErrorIs(r, r.Trouble(), ErrFailed)
		assert.False(r, r.Works())

		r.pass(5 * time.Second)
		r.endWrite(errDiskFull)
		r.pass(5 * time.Second)
		r.endWrite(nil)
		assert.Len(r, r.heard, 2, "one spell of trouble is reported once")
		assert.Len(r, r.keys(), 3)
		assert.Contains(r, r.records["client"], "new")
		require.NoError(r, r.Trouble())
		assert.True(r, r.Works())
	})
}

func TestAStalledWriteHoldsReportsBackForASecond(t *testing.T) {
	withJournal(t, nil, nil, func(r *rig) {
		r.do(func() { r.PutClient(Client{}); r.report("result") })
		r.pass(time.Second - 1)
		r.do(func() { assert.Empty(r, r.heard) })
		r.pass(1)
		r.do(func() { r.report("at once") })
		assert.Equal(r, []string{"the store has failed: a write has taken over 1s", "result", "at once"}, r.heard)
	})
}

func TestFlushTriesAFailedWriteAtOnce(t *testing.T) {
	withJournal(t, nil, nil, func(r *rig) {
		var flushed <-chan struct{}
		r.do(func() { flushed = r.Flush() })
		assert.Nil(r, flushed)
		r.do(func() { r.PutClient(Client{}) })
		r.endWrite(errDiskFull)
		r.do(func() { r.loop.Close(); flushed = r.Flush() })
		r.endWrite(nil)
		<-flushed
		assert.Equal(r, []string{"client"}, r.keys())
	})
}

func TestWhatIsStoredComesBackAndWhatIsEmptyIsDeleted(t *testing.T) {
	position := location.At(45, 90)
	position.Time = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	group := Group{ID: fire1, OwnAlert: OwnAlert{Goal: Cancel, Position: PositionOf(position)}}
	withJournal(t, nil, nil, func(r *rig) {
		r.do(func() {
			r.PutClient(Client{ID: "a"})
			r.PutGroup(group)
			r.PutPeer(Group{ID: unit8, Emergency: true})
			r.PutAlert(Alert{Group: fire1, User: unit8})
		})
		r.endWrite(nil)
		_, saved := Open(&r.loop, r, nil)
		assert.Equal(r, Saved{Client: Client{ID: "a"}, Groups: []*Group{&group}, Peers: []*Group{{ID: unit8, Emergency: true}},
			Alerts: []*Alert{{Group: fire1, User: unit8}}}, saved)
		assert.Equal(r, position, saved.Groups[0].Position.Position())

		r.do(func() { r.PutGroup(Group{ID: fire1}); r.PutPeer(Group{ID: unit8}); r.DeleteAlert(fire1, unit8) })
		r.endWrite(nil)
		assert.Equal(r, []string{"client"}, r.keys())
	})
}

func TestATimeThatJSONCannotHoldIsLeftOut(t *testing.T) {
	for year, kept := range map[int]bool{-1: false, 0: true, 9999: true, 10000: false} {
		position := location.At(45, 90)
		position.Time = time.Date(year, 6, 1, 0, 0, 0, 0, time.UTC)
		assert.Equal(t, kept, !PositionOf(position).Time.IsZero(), year)
	}
	assert.Nil(t, PositionOf(location.Position{}))
	assert.Zero(t, (*Position)(nil).Position())
}

func TestADamagedRecordIsSetAside(t *testing.T) {
	for cause, value := range map[string]string{
		"not valid JSON": "{", "no known kind": `{"format":1}`, "known kind": `{"format":0,"client":{}}`,
		"client.id":      `{"format":1,"client":{"id":"a\nb"}}`,
		"1,024":          `{"format":1,"client":{"id":"` + string(slices.Repeat([]byte("x"), 1025)) + `"}}`,
		"group.id":       `{"format":1,"group":{"id":"x"}}`,
		"group.goal":     `{"format":1,"group":{"id":"sip:g@x","goal":"panic"}}`,
		"group.position": `{"format":1,"group":{"id":"sip:g@x","position":{"point":{"latitude":91}}}}`,
	} {
		longest := `{"format":1,"client":{"id":"` + string(slices.Repeat([]byte("x"), 1024)) + `"}}`
		withJournal(t, map[string]string{"bad": value, "client": longest, "damaged 1 x": "{"}, nil, func(r *rig) {
			require.ErrorIs(r, r.Trouble(), ErrDamaged)
			require.Len(r, r.heard, 1)
			assert.Contains(r, r.heard[0], cause)
			assert.Len(r, r.saved.Client.ID, 1024)
			r.endWrite(nil)
			require.Len(r, r.keys(), 3)
			assert.Equal(r, value, r.records[r.keys()[2]])
		})
	}
}

func TestNothingIsWrittenOverWhatCouldNotBeRead(t *testing.T) {
	for value, loadErr := range map[string]error{`{"format":2}`: nil, "{": errDiskFull} {
		withJournal(t, map[string]string{"a": "{", "client": value}, loadErr, func(r *rig) {
			require.ErrorIs(r, r.Trouble(), ErrFailed)
			if loadErr != nil {
				require.ErrorIs(r, r.Trouble(), loadErr)
			}
			r.do(func() { r.PutClient(Client{}) })
			assert.False(r, r.Behind())
			assert.False(r, r.Works())
		})
	}
}

func TestALoadThatHangsIsGivenUp(t *testing.T) {
	withJournal(t, nil, nil, func(r *rig) {
		began := time.Now()
		j, _ := Open(&r.loop, hangingStore{r}, nil)
		assert.Equal(r, 5*time.Second, time.Since(began))
		require.ErrorIs(r, j.Trouble(), app.ErrOverdue)
	})
}

type hangingStore struct{ *rig }

func (s hangingStore) Load() ([]Record, error) { return nil, <-s.results }

func TestStartingWritesNothingByItself(t *testing.T) {
	withJournal(t, nil, nil, func(r *rig) {
		r.do(func() { r.Start(); assert.False(r, r.Behind()) })
	})
}

func TestAStoreThatHasMendedItselfIsUsed(t *testing.T) {
	withJournal(t, map[string]string{"client": `{"format":1,"client":{"id":"a"}}`}, ErrDamaged, func(r *rig) {
		assert.Equal(r, []string{ErrDamaged.Error()}, r.heard)
		assert.Equal(r, "a", r.saved.Client.ID)
		assert.True(r, r.Works())
		assert.False(r, r.Behind())
	})
}

func TestWithoutAStoreNothingWaits(t *testing.T) {
	var j *Journal
	j.PutClient(Client{})
	j.PutGroup(Group{})
	j.PutAlert(Alert{})
	j.DeleteAlert(fire1, unit8)
	j.ReleaseAll()
	reported := false
	j.WhenStored(func() { reported = true })
	assert.True(t, reported)
	assert.False(t, j.Works())
	require.NoError(t, j.Trouble())
	assert.Nil(t, j.Flush())
}
