package journal

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/client/app"
)

// loadPatience is how long a store that hangs can keep a client from starting.
const loadPatience = 5 * time.Second

// Saved is what a store held.
type Saved struct {
	Client Client
	Groups []*Group
	Peers  []*Group
	Alerts []*Alert
}

// Open reads the store, without the lock. It cannot fail: whatever is wrong with a
// store, the red button has to work. Trouble goes to report, from [Journal.Start] on.
func Open(loop *app.Loop, store Store, report func(error)) (*Journal, Saved) {
	j := &Journal{loop: loop, store: store, report: report}
	records, err := j.load()
	if err != nil && !errors.Is(err, ErrDamaged) {
		j.refuseWrites(err)
	} else {
		j.trouble = err
	}
	var saved Saved
	for _, record := range records {
		if strings.HasPrefix(record.Key, damagedPrefix) {
			continue
		}
		switch e, unreadable := decode(record.Value); {
		case errors.Is(unreadable, errNewerFormat):
			j.refuseWrites(unreadable)
			return j, Saved{}
		case unreadable != nil:
			j.setAside(record, unreadable)
		default:
			saved.add(e)
		}
	}
	return j, saved
}

func (j *Journal) load() ([]Record, error) {
	ctx, cancel := context.WithTimeout(context.Background(), loadPatience)
	defer cancel()
	records, err := app.Detached(ctx, j.loop.Workers(), j.store.Load, nil)
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("%w from Load within %v", app.ErrOverdue, loadPatience)
	}
	return records, err
}

// refuseWrites keeps the client from writing over what it could not read.
func (j *Journal) refuseWrites(cause error) {
	j.readOnly = true
	j.unwritten = nil
	j.trouble = fmt.Errorf("%w: %w", ErrFailed, cause)
}

func (j *Journal) setAside(record Record, cause error) {
	if j.readOnly {
		return
	}
	if j.trouble == nil {
		j.trouble = fmt.Errorf("%w: %w", ErrDamaged, cause)
	}
	key := fmt.Sprintf("%s%d %s", damagedPrefix, time.Now().UnixNano(), record.Key)
	j.queue(key, &entry{damaged: append([]byte{}, record.Value...)})
	j.queue(record.Key, nil)
}

// Start reports what Open found wrong, and writes what it has set aside.
func (j *Journal) Start() {
	if j.trouble != nil {
		j.report(j.trouble)
	}
	if len(j.unwritten) > 0 {
		j.startWriting()
	}
}

func (s *Saved) add(e *entry) {
	switch {
	case e.Client != nil:
		s.Client = *e.Client
	case e.Group != nil:
		s.Groups = append(s.Groups, e.Group)
	case e.Peer != nil:
		s.Peers = append(s.Peers, e.Peer)
	default:
		s.Alerts = append(s.Alerts, e.Alert)
	}
}
