package boltstore

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/mcptt-go/sdk/mcptt"
)

// lockPatience lets a process that is being replaced let go of the file.
const lockPatience = time.Second

// Store is an open file. It is safe for concurrent use.
type Store struct {
	db *bolt.DB
	// damage is what Open found wrong with the file before this one.
	damage error
	hold   *hold

	queueing, committing sync.Mutex
	queue                []*write
}

var _ mcptt.Store = (*Store)(nil)

// write is one Save on its way to the disk.
type write struct {
	rows []row
	done bool
	err  error
}

// Open opens the file at path, and makes it and its directory if need be. It
// fails if another process or Store has the file, if a later release wrote it in another
// format, or if the system refuses. Damage is not a failure.
func Open(path string) (*Store, error) {
	s, err := openAlone(path)
	if err != nil {
		return nil, fmt.Errorf("boltstore: %s: %w", path, err)
	}
	return s, nil
}

func open(path string) (*Store, error) {
	if path == "" {
		return nil, errors.New("the path is empty")
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	found, err := inspect(path)
	if err != nil {
		return nil, err
	}
	s := new(Store)
	var salvage []row
	if found.damage != nil {
		aside, err := setAside(path)
		if err != nil {
			return nil, fmt.Errorf("%w, and cannot be set aside: %w", found.damage, err)
		}
		s.damage, salvage = fmt.Errorf("%w as %s: %w", mcptt.ErrStoreDamaged, aside, found.damage), found.sound
	}
	// NoFreelistSync must stay off. With it, bbolt answers a failed write by walking the
	// file on a goroutine of its own, where a damaged page ends the process.
	if s.db, err = openBolt(path, bolt.Options{FreelistType: bolt.FreelistMapType}); err != nil {
		return nil, err
	}
	if found.damage != nil || len(found.sound) == 0 {
		if err := s.commit([]*write{{rows: append(salvage, formatRow())}}); err != nil {
			return nil, errors.Join(err, s.db.Close())
		}
		syncDirectoryOf(path)
	}
	return s, nil
}

// Load returns the user's records, ordered by key. If Open set a file aside, they
// are those that could be saved, and the error matches [mcptt.ErrStoreDamaged].
func (s *Store) Load(user mcptt.URI) (records []mcptt.Record, _ error) {
	prefix := rowKey(user, "")
	err := guarded(func() error {
		return s.db.View(func(tx *bolt.Tx) error {
			cursor := tx.Bucket(bucketName).Cursor()
			for key, sealed := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, sealed = cursor.Next() {
				value, sound := unseal(key, sealed)
				if !sound {
					return errChecksum
				}
				records = append(records, mcptt.Record{Key: string(key[len(prefix):]), Value: bytes.Clone(value)})
			}
			return nil
		})
	})
	if err != nil {
		return nil, fmt.Errorf("boltstore: %w", err)
	}
	return records, s.damage
}

// Save applies all the changes or none, and returns when they are on the disk.
func (s *Store) Save(user mcptt.URI, changes []mcptt.Record) error {
	if strings.Contains(string(user), userEnd) {
		return fmt.Errorf("boltstore: the user %q has a NUL", user)
	}
	w := &write{rows: make([]row, len(changes))}
	for i, change := range changes {
		// Checked here, so that it cannot fail a write that others share.
		if w.rows[i] = (row{rowKey(user, change.Key), change.Value}); len(w.rows[i].key) > bolt.MaxKeySize {
			return fmt.Errorf("boltstore: a user and a key have over %d bytes", bolt.MaxKeySize)
		}
	}
	s.queueing.Lock()
	s.queue = append(s.queue, w)
	s.queueing.Unlock()

	// Whoever gets the disk next writes for all who wait. bbolt's own Batch would
	// delay a lone write in the hope of company.
	s.committing.Lock()
	defer s.committing.Unlock()
	if !w.done {
		s.queueing.Lock()
		writes := s.queue
		s.queue = nil
		s.queueing.Unlock()

		err := s.commit(writes)
		for _, each := range writes {
			each.done, each.err = true, err
		}
	}
	if w.err != nil {
		return fmt.Errorf("boltstore: %w", w.err)
	}
	return nil
}

// commit does without bbolt's Update, which keeps the write lock for good if it
// meets a damaged page while it rolls back.
func (s *Store) commit(writes []*write) error {
	return guarded(func() error {
		tx, err := s.db.Begin(true)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }() // After a commit there is nothing to roll back.
		bucket, err := tx.CreateBucketIfNotExists(bucketName)
		if err != nil {
			return err
		}
		for _, w := range writes {
			if err := apply(bucket, w.rows); err != nil {
				return err
			}
		}
		return tx.Commit()
	})
}

// Close waits for a write under way and lets go of the file. It may be called
// more than once.
func (s *Store) Close() error {
	defer s.hold.release()
	return s.db.Close()
}

var errInUse = errors.New("the file is in use by another process")

func openBolt(path string, options bolt.Options) (db *bolt.DB, err error) {
	options.Timeout = lockPatience
	err = guarded(func() (err error) {
		db, err = bolt.Open(path, 0o600, &options)
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, errInUse
	}
	return db, err
}

// guarded turns a panic or a memory fault into an error. They are how bbolt meets
// a file that goes bad while it is open.
func guarded(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a page is unreadable: %v", cause)
		}
	}()
	return work()
}

// syncDirectoryOf makes a new file's name survive a power cut, on the systems
// that need that. The others refuse it.
func syncDirectoryOf(path string) {
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}
