package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	savedFormat  = 1
	maxSavedSize = 1 << 20
)

// ring is the keys at hand. One that a Source has published is never changed.
type ring struct {
	User    xmlbody.URI
	URL     string
	Domain  mikey.Domain
	Handles map[int64][]byte // by key period
}

// handleAt is nil if there are no keys for that time.
func (r ring) handleAt(t time.Time) []byte {
	if len(r.Handles) == 0 {
		return nil
	}
	return r.Handles[r.Domain.PeriodAt(t)]
}

// explain adds, to the reason why no keys came, why those at hand do not serve.
func (r ring) explain(now time.Time, err error) error {
	if len(r.Handles) == 0 {
		return err
	}
	periods := slices.Sorted(maps.Keys(r.Handles))
	if start := r.Domain.Start(periods[0]); now.Before(start) {
		return fmt.Errorf("%w; the keys at hand begin only at %s: %w", err, start.Format(time.RFC3339), ErrClock)
	}
	end := r.Domain.Start(periods[len(periods)-1] + 1)
	return fmt.Errorf("%w; the keys at hand ended at %s: %w", err, end.Format(time.RFC3339), ErrExpired)
}

// under returns a ring to add to, with the keys that are still of use under a
// certificate. Those of the last period open a message sent just before it ended.
func (r ring) under(domain mikey.Domain, now time.Time) ring {
	next := ring{Domain: domain, Handles: map[int64][]byte{}}
	if reflect.DeepEqual(domain, r.Domain) {
		maps.Copy(next.Handles, r.Handles)
		maps.DeleteFunc(next.Handles, func(period int64, _ []byte) bool { return period < domain.PeriodAt(now)-1 })
	}
	return next
}

// savedRing has a checksum, since a damaged key would make uploads that the server
// refuses without a reason.
type savedRing struct {
	Format int
	Ring   json.RawMessage
	SHA256 []byte
}

func (r ring) marshal() ([]byte, error) {
	data, err := json.Marshal(r)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(data)
	return json.Marshal(savedRing{savedFormat, data, sum[:]})
}

func restore(config Config) (r ring, _ error) {
	var saved savedRing
	if len(config.Saved) > maxSavedSize || json.Unmarshal(config.Saved, &saved) != nil {
		return ring{}, errors.New("they are damaged")
	}
	switch sum := sha256.Sum256(saved.Ring); {
	case saved.Format != savedFormat:
		return ring{}, fmt.Errorf("their format %d is unknown", saved.Format)
	case !bytes.Equal(sum[:], saved.SHA256) || json.Unmarshal(saved.Ring, &r) != nil:
		return ring{}, errors.New("they are damaged")
	case r.User != config.User || r.URL != config.URL:
		return ring{}, errors.New("they are those of another user or another KMS")
	case len(r.Handles) == 0:
		return ring{}, nil
	}
	if err := r.Domain.Check(); err != nil {
		return ring{}, err
	}
	return r, nil
}
