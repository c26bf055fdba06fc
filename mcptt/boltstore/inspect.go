package boltstore

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
)

var errForeign = errors.New("it is not a store of this package's")

// findings is what a file holds.
type findings struct {
	sound  []row
	damage error // the first that was found
}

func (f *findings) note(damage error) { f.damage = cmp.Or(f.damage, damage) }

// inspect reads the whole file and changes nothing. Its error is for a file that
// may be sound, and so has to be left where it is.
func inspect(path string) (found findings, _ error) {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return found, nil
	case err != nil:
		return found, err
	case !info.Mode().IsRegular():
		return found, errors.New("it is not a file")
	case info.Size() == 0:
		return found, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return found, err
	}
	defer file.Close()
	db, err := openBolt(path, bolt.Options{ReadOnly: true})
	if _, refused := errors.AsType[syscall.Errno](err); refused || errors.Is(err, errInUse) {
		return found, err
	} else if err != nil {
		return findings{damage: err}, nil
	}
	defer db.Close()
	if err := db.View(func(tx *bolt.Tx) error { found.read(tx, file); return nil }); err != nil {
		return found, err
	}
	for _, r := range found.sound {
		if string(r.key) == formatKey && string(r.value) != formatVersion {
			return found, fmt.Errorf("format %q is a later release's, and the file is left as it is", r.value)
		}
	}
	return found, nil
}

// read takes only the file's header, which has a checksum, from bbolt.
func (f *findings) read(tx *bolt.Tx, file *os.File) {
	if tx.ID() <= 1 {
		return // The process died before its first write.
	}
	size := uint64(tx.DB().Info().PageSize)
	pages := pageReader{file: file, size: size, count: uint64(tx.Size()) / size, claimed: map[uint64]bool{}}
	buckets := pages.appendTree(nil, uint64(tx.Cursor().Bucket().Root()))
	if len(buckets) != 1 {
		f.damage = cmp.Or(pages.damage, errForeign)
		return
	}
	leaves, count := pages.bucket(buckets[0].value)
	pages.checkFreeList(uint64(tx.ID()))
	f.note(pages.damage)
	if buckets[0].flags != bucketLeaf || !bytes.Equal(buckets[0].key, bucketName) {
		f.note(errForeign)
	}
	for _, l := range leaves {
		value, sound := unseal(l.key, l.value)
		if sound = sound && len(l.key) > 0; sound {
			f.sound = append(f.sound, row{l.key, value})
		}
		if !sound || l.flags != 0 {
			f.note(errChecksum)
		}
	}
	if uint64(len(leaves)) != count {
		f.note(fmt.Errorf("it has %d rows of %d", len(leaves), count))
	}
}

// setAside renames a file to a name that no other has.
func setAside(path string) (aside string, _ error) {
	stem := path + ".damaged-" + time.Now().UTC().Format("20060102T150405Z")
	aside = stem
	for n := 2; exists(aside); n++ {
		aside = fmt.Sprintf("%s-%d", stem, n)
	}
	return aside, os.Rename(path, aside)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
