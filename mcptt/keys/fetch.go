package keys

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/mikey/kmsdoc"
)

const (
	firstRetry = 5 * time.Second
	lastRetry  = 10 * time.Minute
	// A daily look finds keys that the KMS has revoked or replaced.
	checkInterval = 24 * time.Hour
	// Many a KMS issues the next period's keys only shortly before it begins.
	aheadInterval = time.Hour
	aheadWarning  = 24 * time.Hour
)

// keepCurrent is the Source's goroutine, and the only one to change its ring.
func (s *Source) keepCurrent(ctx context.Context) {
	for retry := firstRetry; ; {
		wait, err := s.fetch(ctx)
		if ctx.Err() != nil {
			return
		}
		select {
		case <-s.wanted: // This fetch answers whoever asked while it ran.
		default:
		}
		s.change(func() {
			s.fetches++
			s.failure = err
		})
		if err != nil {
			s.report("fetch the identity keys", err)
			wait, retry = retry/2+rand.N(retry/2), min(2*retry, lastRetry)
		} else {
			retry = firstRetry
		}
		select {
		case <-time.After(wait):
		case <-s.wanted:
		case <-ctx.Done():
			return
		}
	}
}

// fetch gets the keys of this period and the next, and says when to do so again.
func (s *Source) fetch(ctx context.Context) (wait time.Duration, _ error) {
	domain, skew, err := s.kms.certificate(ctx)
	// A wrong clock must not stop an alert, so the KMS's is used while it can be asked.
	s.change(func() { s.skew = skew })
	now := time.Now().Add(skew)
	if err == nil {
		err = s.fetchPeriod(ctx, domain, now, now)
	}
	if errors.Is(err, kmsdoc.ErrRevoked) {
		s.publish(ring{})
	}
	if err != nil {
		return 0, err
	}

	next := domain.Start(domain.PeriodAt(now) + 1)
	wait = checkInterval
	if s.ring.handleAt(next) == nil {
		err = s.fetchPeriod(ctx, domain, now, next)
	}
	if err != nil {
		wait = aheadInterval
	}
	if next.Sub(now) < aheadWarning && ctx.Err() == nil {
		s.report("fetch the keys for the period that begins at "+next.Format(time.RFC3339), err)
	}
	if skew != 0 {
		return 0, clockError(skew)
	}
	return max(min(wait, next.Sub(now)), time.Second), nil
}

// fetchPeriod succeeds if it has put keys for the time wanted into the ring.
func (s *Source) fetchPeriod(ctx context.Context, domain mikey.Domain, now, wanted time.Time) error {
	keys, err := s.kms.keys(ctx, domain, now, wanted)
	if err != nil {
		return err
	}
	period := domain.PeriodAt(wanted)
	uid := domain.UID(string(s.config.User), period)
	form, err := domain.CheckKeys(uid, keys)
	if err != nil {
		return err
	}
	handle, err := s.config.Vault.Import(KeySet{
		ID: form.Of(uid), KPAK: domain.PubAuthKey, Z: domain.PubEncKey, PVT: keys.PVT, SSK: keys.SSK, RSK: keys.RSK,
	})
	if err != nil {
		return fmt.Errorf("put the keys into the vault: %w", err)
	}
	domain.Form = form
	held := s.ring.under(domain, now)
	held.Handles[period] = append([]byte{}, handle...)
	s.publish(held)
	return nil
}

// publish hands the keys to those who wait before it saves them, since an alert may be one.
func (s *Source) publish(held ring) {
	held.User, held.URL = s.config.User, s.config.URL
	s.change(func() { s.ring = held })
	if s.config.Save == nil {
		return
	}
	data, err := held.marshal()
	if err == nil {
		err = s.config.Save(data)
	}
	s.report("save the identity keys, without which a restart needs the KMS", err)
}

func clockError(skew time.Duration) error {
	if skew > 0 {
		return fmt.Errorf("this device is %v behind the KMS: %w", skew.Round(time.Second), ErrClock)
	}
	return fmt.Errorf("this device is %v ahead of the KMS: %w", -skew.Round(time.Second), ErrClock)
}
