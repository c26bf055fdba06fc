package boltstore_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
)

// soundFile returns a store's bytes. Both of its headers describe all the records.
func soundFile(t testing.TB, count int) (file []byte, records []mcptt.Record) {
	for n := range count {
		records = append(records, record(fmt.Sprintf("alert %04d", n), strings.Repeat(fmt.Sprint(n%10), 200+n/50*5000*(n%2))))
	}
	path := filepath.Join(t.TempDir(), "state.db")
	store := open(t, path)
	require.NoError(t, store.Save(unit7, records))
	require.NoError(t, store.Save(unit7, nil))
	require.NoError(t, store.Close())
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	used := len(bytes.TrimRight(file, "\x00"))
	return file[:used+(os.Getpagesize()-used%os.Getpagesize())%os.Getpagesize()], records
}

// openAnyFile checks what holds for any file: the store opens and works, and the
// file is either in use or kept whole under another name.
func openAnyFile(t testing.TB, file []byte) (records []mcptt.Record, damage error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "state.db")
	require.NoError(t, os.WriteFile(path, file, 0o600))
	store := open(t, path)
	records, damage = store.Load(unit7)
	aside, err := filepath.Glob(path + ".damaged-*")
	require.NoError(t, err)
	if damage == nil {
		require.Empty(t, aside)
	} else {
		require.ErrorIs(t, damage, mcptt.ErrStoreDamaged)
		require.Len(t, aside, 1)
		require.ErrorContains(t, damage, aside[0])
		kept, err := os.ReadFile(aside[0])
		require.NoError(t, err)
		require.True(t, bytes.Equal(file, kept), "the damaged file was changed")
	}
	require.NoError(t, store.Save(unit7, []mcptt.Record{record("later", "yes")}))
	require.NoError(t, store.Close())
	store = open(t, path)
	require.Equal(t, append(records[:len(records):len(records)], record("later", "yes")), load(t, store, unit7))
	require.NoError(t, store.Close())
	return records, damage
}

func TestWhatIsNoStoreIsSetAside(t *testing.T) {
	file, _ := soundFile(t, 3)
	for name, content := range map[string][]byte{
		"text":       []byte("not a database\n"),
		"zeros":      make([]byte, 1<<16),
		"cut short":  file[:os.Getpagesize()+100],
		"no data":    file[:2*os.Getpagesize()],
		"another db": boltFile(t, "settings", "colour", []byte("red")),
	} {
		t.Run(name, func(t *testing.T) {
			records, damage := openAnyFile(t, content)
			require.Error(t, damage)
			assert.Empty(t, records)
		})
	}
}

func TestAFileThatWasNeverWrittenIsNew(t *testing.T) {
	for _, content := range [][]byte{{}, boltFile(t, "", "", nil)} {
		records, damage := openAnyFile(t, content)
		require.NoError(t, damage)
		assert.Empty(t, records)
	}
}

func TestAChangedByteCostsOnlyItsRecord(t *testing.T) {
	file, want := soundFile(t, 40)
	file[bytes.Index(file, []byte("alert 0017777"))+20] = '8'
	records, damage := openAnyFile(t, file)
	require.ErrorContains(t, damage, "checksum")
	assert.Equal(t, append(want[:17:17], want[18:]...), records)
}

func TestALostPageCostsOnlyItsRecords(t *testing.T) {
	file, want := soundFile(t, 40)
	size := os.Getpagesize()
	page := file[bytes.Index(file, []byte("alert 0017777"))/size*size:][:size]
	var spared []mcptt.Record
	for _, r := range want {
		if !bytes.Contains(page, []byte(r.Key)) {
			spared = append(spared, r)
		}
	}
	clear(page)
	records, damage := openAnyFile(t, file)
	require.Error(t, damage)
	assert.ElementsMatch(t, spared, records)
}

// bbolt alone follows this file until memory runs out.
func TestAPageThatPointsAtItselfIsSetAside(t *testing.T) {
	file, _ := soundFile(t, 52)
	branches := 0
	for id, size := 2, os.Getpagesize(); id < len(file)/size; id++ {
		if page := file[id*size:]; binary.NativeEndian.Uint16(page[8:]) == 1 {
			binary.NativeEndian.PutUint64(page[24:], uint64(id))
			branches++
		}
	}
	require.Positive(t, branches)
	_, damage := openAnyFile(t, file)
	require.Error(t, damage)
}

func TestRandomDamageIsHarmlessOrReported(t *testing.T) {
	random, reported := rand.New(rand.NewPCG(1, 2)), 0
	for _, count := range []int{1, 52} {
		file, want := soundFile(t, count)
		for range 40 {
			page, offset := random.IntN(len(file)/os.Getpagesize()), random.IntN(96) // where the structure is
			if checkOneChange(t, file, want, page*os.Getpagesize()+offset, 1<<random.IntN(8)) != nil {
				reported++
			}
		}
	}
	assert.Positive(t, reported)
}

func FuzzDamage(f *testing.F) {
	small, one := soundFile(f, 1)
	large, many := soundFile(f, 52)
	f.Add(true, uint8(5), uint8(10), uint8(1))
	f.Fuzz(func(t *testing.T, useLarge bool, page, offset, flip uint8) {
		file, want := small, one
		if useLarge {
			file, want = large, many
		}
		_ = checkOneChange(t, file, want, (int(page)*os.Getpagesize()+int(offset))%len(file), flip)
	})
}

func checkOneChange(t testing.TB, file []byte, want []mcptt.Record, at int, flip byte) (damage error) {
	file = bytes.Clone(file)
	file[at] ^= flip
	records, damage := openAnyFile(t, file)
	if damage == nil {
		require.Equal(t, want, records, "byte %d ^ %#x", at, flip)
	}
	require.Subset(t, want, records, "byte %d ^ %#x", at, flip)
	return damage
}

func TestASecondDamagedFileDoesNotReplaceTheFirst(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	for range 3 {
		require.NoError(t, os.WriteFile(path, []byte("rubbish"), 0o600))
		require.NoError(t, open(t, path).Close())
	}
	aside, err := filepath.Glob(path + ".damaged-*")
	require.NoError(t, err)
	assert.Len(t, aside, 3)
}

func TestALaterFormatIsLeftAsItIs(t *testing.T) {
	checksum := crc32.Checksum([]byte("format2"), crc32.MakeTable(crc32.Castagnoli))
	file := boltFile(t, "mcptt", "format", binary.BigEndian.AppendUint32([]byte("2"), checksum))
	path := filepath.Join(t.TempDir(), "state.db")
	require.NoError(t, os.WriteFile(path, file, 0o600))
	_, err := boltstore.Open(path)
	require.ErrorContains(t, err, "later release")
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.True(t, bytes.Equal(file, after))
}

// boltFile returns a bbolt file with one value, or with none if bucket is empty.
func boltFile(t *testing.T, bucket, key string, value []byte) []byte {
	path := filepath.Join(t.TempDir(), "other.db")
	db, err := bolt.Open(path, 0o600, nil)
	require.NoError(t, err)
	if bucket != "" {
		require.NoError(t, db.Update(func(tx *bolt.Tx) error {
			b, err := tx.CreateBucket([]byte(bucket))
			require.NoError(t, err)
			return b.Put([]byte(key), value)
		}))
	}
	require.NoError(t, db.Close())
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	return file
}

func TestDamageToAnOpenFileFailsTheSave(t *testing.T) {
	file, _ := soundFile(t, 40)
	size := os.Getpagesize()
	leaf := bytes.Index(file, []byte("alert 0017777")) / size * size
	for name, length := range map[string]int{"a leaf": size, "all from that leaf on": len(file) - leaf} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "state.db")
			require.NoError(t, os.WriteFile(path, file, 0o600))
			store := open(t, path)
			raw, err := os.OpenFile(path, os.O_WRONLY, 0)
			require.NoError(t, err)
			_, err = raw.WriteAt(make([]byte, length), int64(leaf))
			require.NoError(t, err)
			require.NoError(t, raw.Close())

			for range 2 {
				require.ErrorContains(t, store.Save(unit7, []mcptt.Record{record("alert 0017", "new")}), "unreadable")
			}
			require.NoError(t, store.Close())
			_, err = open(t, path).Load(unit7)
			require.ErrorIs(t, err, mcptt.ErrStoreDamaged)
		})
	}
}

func TestAFreeListThatNamesAPageInUseCostsNoRecord(t *testing.T) {
	file, want := soundFile(t, 40)
	size := os.Getpagesize()
	inUse := bytes.Index(file, []byte("alert 0017777")) / size
	for id := 2; id < len(file)/size; id++ {
		if page := file[id*size:]; binary.NativeEndian.Uint16(page[8:]) == 0x10 {
			binary.NativeEndian.PutUint64(page[16:], uint64(inUse))
		}
	}
	records, damage := openAnyFile(t, file)
	require.ErrorContains(t, damage, "listed as free")
	assert.Equal(t, want, records)
}
