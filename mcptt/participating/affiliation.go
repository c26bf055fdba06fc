package participating

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/mcptt-go/sdk/xmlbody"
)

var errTooManyAffiliations = errors.New("participating: the user has N2 affiliations")

// ledger holds the implicit affiliations that wait for a controlling function's answer. They count towards N2.
type ledger struct {
	store Affiliations

	mu       sync.Mutex
	accounts map[xmlbody.URI]*account
}

// account is one user's page of the ledger. It exists while a request of that user is in progress.
type account struct {
	requests int
	waiting  []xmlbody.URI // one entry for each request, so a group may repeat
	// turn is held across calls to the store, so that no request counts a group twice or misses one that is
	// moving from waiting to the store. It is a channel because a waiter must be able to give up.
	turn chan struct{}
}

// affiliation is one request's share of the ledger.
type affiliation struct {
	ledger      *ledger
	account     *account
	user, group xmlbody.URI
	implicit    bool
}

// open returns a share that must be closed.
func (l *ledger) open(user, group xmlbody.URI) *affiliation {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.accounts[user.Canonical()]
	if a == nil {
		a = &account{turn: make(chan struct{}, 1)}
		put(&l.accounts, user, a)
	}
	a.requests++
	return &affiliation{ledger: l, account: a, user: user, group: group}
}

// begin affiliates the user implicitly unless it is affiliated already (9.2.2.2.11, 9.2.2.2.12).
func (a *affiliation) begin(ctx context.Context, limit int) error {
	return a.inTurn(ctx, func() error {
		groups, err := guard(func() ([]xmlbody.URI, error) { return a.ledger.store.Groups(ctx, a.user) })
		if err != nil || slices.ContainsFunc(groups, a.group.Equal) {
			return err
		}
		a.ledger.mu.Lock()
		defer a.ledger.mu.Unlock()
		joinsOther := slices.ContainsFunc(a.account.waiting, a.group.Equal)
		if limit > 0 && !joinsOther && countDistinct(groups, a.account.waiting) >= limit {
			return errTooManyAffiliations
		}
		a.account.waiting, a.implicit = append(a.account.waiting, a.group), true
		return nil
	})
}

// complete hands an implicit affiliation to the store (9.2.2.2.13).
func (a *affiliation) complete(ctx context.Context) error {
	if !a.implicit {
		return nil
	}
	return a.inTurn(ctx, func() error {
		_, err := guard(func() (struct{}, error) { return struct{}{}, a.ledger.store.Affiliate(ctx, a.user, a.group) })
		return err
	})
}

// close gives the share up. If it was not completed, that is the roll-back (9.2.2.2.14).
func (a *affiliation) close() {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	if a.implicit {
		i := slices.Index(a.account.waiting, a.group)
		a.account.waiting = slices.Delete(a.account.waiting, i, i+1)
	}
	if a.account.requests--; a.account.requests == 0 {
		delete(a.ledger.accounts, a.user.Canonical())
	}
}

func (a *affiliation) inTurn(ctx context.Context, work func() error) error {
	select {
	case a.account.turn <- struct{}{}:
		defer func() { <-a.account.turn }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func countDistinct(lists ...[]xmlbody.URI) int {
	distinct := map[xmlbody.URI]bool{}
	for _, uri := range slices.Concat(lists...) {
		distinct[uri.Canonical()] = true
	}
	return len(distinct)
}
