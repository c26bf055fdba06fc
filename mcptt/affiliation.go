package mcptt

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Affiliate adds a group to those that the client is affiliated to (9.2.1.2), and
// returns when a NOTIFY confirms it. Unless the network refuses the group, the
// client keeps to it from then on, even if ctx ends. No alert waits for this.
func (c *Client) Affiliate(ctx context.Context, group URI) error {
	return c.changeAffiliation(ctx, group, true)
}

// Deaffiliate takes a group out of them, and returns when a NOTIFY confirms it.
func (c *Client) Deaffiliate(ctx context.Context, group URI) error {
	return c.changeAffiliation(ctx, group, false)
}

// Affiliations returns the status of each group as the network last gave it.
func (c *Client) Affiliations() (statuses map[URI]xmlbody.AffiliationStatus) {
	c.conn.locked(func() {
		if c.membership != nil {
			statuses = maps.Clone(c.membership.statuses)
		}
	})
	return statuses
}

// affiliation is the part of a membership that concerns groups. All its group IDs
// are canonical.
type affiliation struct {
	wanted    []URI
	published []URI // the set that the network last accepted
	statuses  map[URI]xmlbody.AffiliationStatus
	changes   []*affiliationChange

	subscription, publication lease
	subscriptionID            string // its Call-ID
	publishing, stale         bool   // stale: wanted has changed under the PUBLISH
	oneByOne                  bool   // finding out which group the network refuses
	publishFailures           int
	renewal, resubscription   *sipua.Timer
}

// affiliationChange is a caller who waits for a NOTIFY.
type affiliationChange struct {
	group URI
	join  bool
	done  func(error)
	timer *sipua.Timer
}

func newAffiliation(groups []URI) affiliation {
	a := affiliation{subscription: lease{ask: sipmsg.Forever}, publication: lease{ask: sipmsg.Forever}}
	for _, group := range groups {
		a.want(group.Canonical(), true)
	}
	return a
}

func (a *affiliation) want(group URI, join bool) {
	if !join {
		a.wanted = slices.DeleteFunc(a.wanted, group.Equal)
	} else if !slices.Contains(a.wanted, group) {
		a.wanted = append(a.wanted, group)
	}
}

func (c *Client) changeAffiliation(ctx context.Context, group URI, join bool) error {
	var check checks
	check.uri("group", group)
	if check.that("Config.NoRegister", !c.config.NoRegister, "is set, so there is no affiliation"); check.err != nil {
		return check.err
	}
	return c.perform(ctx, func(done func(error)) {
		m := c.membership
		m.want(group.Canonical(), join)
		change := &affiliationChange{group: group.Canonical(), join: join, done: done}
		change.timer = c.after(transactionLimit, func() {
			m.answerChanges(withLatest(ErrUnconfirmed, c.connection().Err), func(other *affiliationChange) bool { return other == change })
		})
		m.changes = append(m.changes, change)
		m.affiliate()
	}, nil)
}

func (a *affiliation) answerChanges(err error, which func(*affiliationChange) bool) {
	a.changes = slices.DeleteFunc(a.changes, func(change *affiliationChange) bool {
		if !which(change) {
			return false
		}
		change.timer.Stop()
		change.done(err)
		return true
	})
}

func (a *affiliation) confirmChanges() {
	a.answerChanges(nil, func(change *affiliationChange) bool {
		status := a.statuses[change.group]
		return change.join && status == xmlbody.Affiliated || !change.join && status == "" && !a.publishing
	})
}

func (a *affiliation) stopAffiliating() {
	a.subscription.tx.Abandon()
	a.publication.tx.Abandon()
	a.renewal.Stop()
	a.resubscription.Stop()
	a.subscriptionID, a.publishing, a.stale = "", false, false
}

// affiliate brings the network to the wanted set of groups.
func (m *membership) affiliate() {
	if m == nil || !m.joined || m.left || len(m.wanted)+len(m.published)+len(m.changes) == 0 {
		return
	}
	if m.subscriptionID == "" {
		m.subscribe(0)
	}
	m.publish()
}

// subscribe is 9.2.1.3. A new subscription renews the old, which then gets 481.
func (m *membership) subscribe(failures int) {
	c := m.client
	m.resubscription.Stop()
	m.subscription.renew(c, func() (*sip.Request, error) {
		req, err := c.reachableSender("").SubscribeAffiliation(m.subscription.ask)
		if err == nil {
			m.subscriptionID = sipsyntax.Value(req, "Call-ID")
		}
		return req, err
	}, func(re reply, _ sipmsg.Grant) {
		if re.err == nil {
			m.resubscribeIn(renewalIn(&m.subscription), 0)
			return
		}
		c.problem(fmt.Errorf("subscribe to the affiliations: %w", re.err))
		m.resubscribeIn(c.rejoinDelay(failures+1, re.err), failures+1)
	})
}

func (m *membership) resubscribeIn(delay time.Duration, failures int) {
	m.resubscription.Stop()
	m.resubscription = m.client.after(delay, func() { m.subscribe(failures) })
}

func (m *membership) buildAffiliation(groups []URI) func() (*sip.Request, error) {
	return func() (*sip.Request, error) {
		sender := m.client.sender("")
		return sender.PublishAffiliation(sipmsg.Publication{ETag: m.publication.etag, Expires: m.publication.ask}, groups)
	}
}

// publish is 9.2.1.2: always the whole set, one PUBLISH at a time (RFC 3903 4).
func (m *membership) publish() {
	if m.stale = m.publishing; m.stale {
		return
	}
	groups, added := m.nextSet()
	m.publishing = true
	m.renewal.Stop()
	m.publication.renew(m.client, m.buildAffiliation(groups), func(re reply, _ sipmsg.Grant) {
		m.publishing = false
		switch {
		case re.err == nil:
			m.publishAccepted(groups)
		case refusesAGroup(re.err) && len(added) == 1:
			m.groupRefused(added[0], re.err)
			m.publish()
		case refusesAGroup(re.err) && (len(added) > 1 || len(m.published) > 0):
			// One bad group must not cost the others.
			m.oneByOne, m.published = true, nil
			m.publish()
		default:
			m.publishFailed(re.err)
		}
	})
}

func (a *affiliation) nextSet() (groups, added []URI) {
	for _, group := range a.wanted {
		if !slices.Contains(a.published, group) {
			if a.oneByOne && len(added) == 1 {
				continue
			}
			added = append(added, group)
		}
		groups = append(groups, group)
	}
	return groups, added
}

func refusesAGroup(err error) bool {
	switch rejected(err).Warning.Code {
	case sipmsg.WarningTooManyAffiliations, sipmsg.WarningUnknownGroup, sipmsg.WarningGroupDisabled,
		sipmsg.WarningNotMember, sipmsg.WarningNotAffiliated, sipmsg.WarningNoControllingFunction:
		return true
	}
	return false
}

func (m *membership) publishAccepted(groups []URI) {
	m.published, m.publishFailures = groups, 0
	if _, missing := m.nextSet(); m.stale || len(missing) > 0 {
		m.publish()
		return
	}
	m.oneByOne = false
	m.renewal = m.client.after(renewalIn(&m.publication), m.publish)
	m.confirmChanges()
}

func (m *membership) groupRefused(group URI, err error) {
	err = fmt.Errorf("affiliate to %s: %w", group, err)
	m.want(group, false)
	m.client.emit(AffiliationChanged{Group: group, Err: err})
	m.answerChanges(err, func(change *affiliationChange) bool { return change.join && change.group == group })
}

func (m *membership) publishFailed(err error) {
	c := m.client
	err = fmt.Errorf("affiliate: %w", err)
	if c.problem(err); isVerdict(err) {
		m.answerChanges(err, func(*affiliationChange) bool { return true })
	}
	m.publishFailures++
	m.renewal = c.after(c.rejoinDelay(m.publishFailures, err), m.publish)
}

var errAffiliationDropped = errors.New("the network gave up the affiliation: check that the user is a member of the group")

func (m *membership) receiveNotify(tx *sipua.ServerTx, n *sipmsg.Notice) error {
	if m == nil || sipsyntax.Value(tx.Request, "Call-ID") != m.subscriptionID {
		tx.Reply(sip.StatusCallTransactionDoesNotExists)
		return nil
	}
	tx.Reply(sip.StatusOK)
	if sipsyntax.HasToken(tx.Request, "Subscription-State", "terminated") {
		m.resubscribeIn(m.client.backOff(firstRefusedBackOff, maxRefusedBackOff, 1), 1)
	}
	if n.Presence != nil {
		m.takeStatuses(n.Presence)
	}
	return nil
}

func (m *membership) takeStatuses(presence *xmlbody.Presence) {
	before := m.statuses
	m.statuses = map[URI]xmlbody.AffiliationStatus{}
	for _, client := range presence.Clients {
		if strings.EqualFold(client.ClientID, m.client.config.ClientID) {
			for _, a := range client.Affiliations {
				m.statuses[a.Group.Canonical()] = a.Status
			}
		}
	}
	groups := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(m.statuses))
	slices.Sort(groups)
	for _, group := range slices.Compact(groups) {
		event := AffiliationChanged{Group: group, Status: m.statuses[group]}
		if event.Status == "" && before[group] == xmlbody.Affiliating && slices.Contains(m.wanted, group) {
			event.Err = &causedError{errAffiliationDropped, ErrDenied}
			m.answerChanges(event.Err, func(change *affiliationChange) bool { return change.join && change.group == group })
		}
		if event.Status != before[group] {
			m.client.emit(event)
		}
	}
	m.confirmChanges()
}
