package boltstore

import (
	"errors"
	"os"
	"sync"
	"time"
)

// On Android, bbolt locks its file with fcntl. That lock does not keep out the
// process that holds it, and closing any descriptor of the file gives it up. So the
// process keeps its own list of open files, and looks there before it opens one.

var errOpenTwice = errors.New("the file is in use by another Store of this process")

var (
	// opening makes the look at the list and the entry in it one step.
	opening sync.Mutex
	holds   sync.Map // the keys are each a *hold
)

// hold is an open Store's entry in the list.
type hold struct {
	file     os.FileInfo
	released chan struct{}
}

func (h *hold) release() {
	if _, held := holds.LoadAndDelete(h); held {
		close(h.released)
	}
}

func openAlone(path string) (*Store, error) {
	opening.Lock()
	defer opening.Unlock()
	if other := holdOn(path); other != nil {
		select {
		case <-other.released:
		case <-time.After(lockPatience):
			return nil, errOpenTwice
		}
	}
	s, err := open(path)
	if err != nil {
		return nil, err
	}
	file, err := os.Stat(path)
	if err != nil {
		return nil, errors.Join(err, s.db.Close())
	}
	s.hold = &hold{file: file, released: make(chan struct{})}
	holds.Store(s.hold, nil)
	return s, nil
}

// holdOn finds the file under any of its names.
func holdOn(path string) *hold {
	file, err := os.Stat(path)
	if err != nil {
		return nil // If it matters, open will say so.
	}
	for key := range holds.Range {
		if h, ok := key.(*hold); ok && os.SameFile(h.file, file) {
			return h
		}
	}
	return nil
}
