package boltstore_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
)

const (
	unit7  mcptt.URI = "sip:unit7@fire.example"
	unit70 mcptt.URI = "sip:unit7@fire.example0"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t testing.TB, path string) *boltstore.Store {
	t.Helper()
	store, err := boltstore.Open(path)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store
}

func load(t testing.TB, store mcptt.Store, user mcptt.URI) []mcptt.Record {
	t.Helper()
	records, err := store.Load(user)
	require.NoError(t, err)
	return records
}

func record(key, value string) mcptt.Record { return mcptt.Record{Key: key, Value: []byte(value)} }

func TestRecordsOutliveTheStoreAndUsersStayApart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "directory", "state.db")
	store := open(t, path)
	assert.Empty(t, load(t, store, unit7))
	require.NoError(t, store.Save(unit7, []mcptt.Record{record("b", "old"), record("a", ""), record("c", "gone")}))
	require.NoError(t, store.Save(unit70, []mcptt.Record{record("b", "other")}))
	require.NoError(t, store.Save(unit7, []mcptt.Record{record("b", "new"), {Key: "c"}, {Key: "never there"}}))
	require.NoError(t, store.Close())

	store = open(t, path)
	assert.Equal(t, []mcptt.Record{record("a", ""), record("b", "new")}, load(t, store, unit7))
	assert.Equal(t, []mcptt.Record{record("b", "other")}, load(t, store, unit70))
	if info, err := os.Stat(path); assert.NoError(t, err) && runtime.GOOS != "windows" {
		assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())
	}
}

func TestABadSaveChangesNothing(t *testing.T) {
	store := open(t, filepath.Join(t.TempDir(), "state.db"))
	require.ErrorContains(t, store.Save(unit7, []mcptt.Record{record("a", "1"), record(strings.Repeat("k", 1<<15), "2")}), "32768 bytes")
	require.ErrorContains(t, store.Save(unit7+"\x00a", []mcptt.Record{record("a", "1")}), "NUL")
	assert.Empty(t, load(t, store, unit7))

	require.NoError(t, store.Close())
	require.ErrorContains(t, store.Save(unit7, []mcptt.Record{record("a", "1")}), "not open")
	_, err := store.Load(unit7)
	require.ErrorContains(t, err, "not open")
}

func TestConcurrentSavesAreEachThereWhenTheyReturn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	store := open(t, path)
	var users sync.WaitGroup
	for n := range 200 {
		users.Go(func() {
			user := mcptt.URI(fmt.Sprintf("sip:radio%d@fire.example", n))
			for turn := range 3 {
				want := []mcptt.Record{record("turn", fmt.Sprint(n, turn))}
				err := store.Save(user, want)
				got, _ := store.Load(user)
				assert.Equal(t, want, got, "Save: %v", err)
			}
		})
	}
	users.Wait()
	require.NoError(t, store.Close())
	assert.Equal(t, []mcptt.Record{record("turn", "199 2")}, load(t, open(t, path), "sip:radio199@fire.example"))
}

func TestOpenLeavesAloneWhatIsNotDamaged(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "state.db")
	open(t, path)
	for path, cause := range map[string]string{path: "in use", dir: "not a file", "": "empty", filepath.Join(path, "below"): "state.db"} {
		_, err := boltstore.Open(path)
		require.ErrorContains(t, err, cause)
	}
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}

// The refusal must not come from bbolt's lock, which on Android lets the same process in.
func TestASecondOpenInOneProcessIsRefusedUnderAnyName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "state.db")
		first := open(t, path)
		require.NoError(t, os.Link(path, path+".link"))
		for _, name := range []string{path, path + ".link"} {
			_, err := boltstore.Open(name)
			require.ErrorContains(t, err, "another Store of this process")
		}
		require.NoError(t, first.Save(unit7, []mcptt.Record{record("a", "1")}))

		time.AfterFunc(time.Millisecond, func() { assert.NoError(t, first.Close()) })
		assert.Len(t, load(t, open(t, path), unit7), 1, "a Store that is being closed is waited for")
	})
}
