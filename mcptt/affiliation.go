package mcptt

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Affiliate adds a group to those that the client is affiliated to (9.2.1.2), and
// returns when a NOTIFY confirms it. Unless the network refuses the group, the
// client keeps to it from then on, even if ctx ends. No alert waits for this.
func (c *Client) Affiliate(ctx context.Context, group URI) error {
	return c.changeAffiliation(ctx, group, true)
}

// Deaffiliate ends the affiliation to a group, and returns when a NOTIFY confirms it.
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
	published []URI         // the set that the network last accepted
	dropped   map[URI]error // by the network's refusal or, with nil, by the app
	statuses  map[URI]xmlbody.AffiliationStatus
	heard     bool // statuses came over this connection
	changes   []*affiliationChange

	subscription, publication          lease
	subscriptionID                     string // its Call-ID
	publishing, stale                  bool   // stale: wanted has changed under the PUBLISH
	search                             search
	publishFailures, subscribeFailures int
	renewal, resubscription            *sipua.Timer
}

// search is how far the client has come in finding the group that the network
// refuses, since a refusal does not name it.
type search uint8

const (
	wholeSet search = iota // nothing was refused
	knownSet               // are those that it took before still good?
	oneByOne               // they are, so the next one added is to blame
)

// affiliationChange is a caller who waits for a NOTIFY.
type affiliationChange struct {
	group URI
	join  bool
	done  func(error)
	timer *sipua.Timer
}

func newAffiliation(groups []URI) affiliation {
	a := affiliation{dropped: map[URI]error{}, subscription: lease{ask: sipmsg.Forever}, publication: lease{ask: sipmsg.Forever}}
	for _, group := range groups {
		a.want(group.Canonical())
	}
	return a
}

func (a *affiliation) want(group URI) {
	if delete(a.dropped, group); !slices.Contains(a.wanted, group) {
		a.wanted = append(a.wanted, group)
	}
}

func (a *affiliation) drop(group URI, refusal error) {
	a.wanted, a.dropped[group] = slices.DeleteFunc(a.wanted, group.Equal), refusal
}

func (a *affiliation) standingAffiliations() (events []Event) {
	for _, group := range slices.Sorted(maps.Keys(a.statuses)) {
		events = append(events, AffiliationChanged{Group: group, Status: a.statuses[group]})
	}
	for _, group := range slices.Sorted(maps.Keys(a.dropped)) {
		if refusal := a.dropped[group]; refusal != nil && a.statuses[group] == "" {
			events = append(events, AffiliationChanged{Group: group, Err: refusal})
		}
	}
	return events
}

func (c *Client) changeAffiliation(ctx context.Context, group URI, join bool) error {
	var check checks
	check.uri("group", group)
	if check.that("Config.NoRegister", !c.config.NoRegister, "is set, so there is no affiliation"); check.err != nil {
		return check.err
	}
	return c.perform(ctx, func(done func(error)) {
		m, change := c.membership, &affiliationChange{group: group.Canonical(), join: join, done: done}
		if join {
			m.want(change.group)
		} else {
			m.drop(change.group, nil)
		}
		m.answerChanges(ErrCancelled, func(other *affiliationChange) bool { return other.group == change.group && other.join != join })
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
		return a.heard && (change.join && status == xmlbody.Affiliated || !change.join && status == "" && !a.publishing)
	})
}

func (a *affiliation) stopAffiliating() {
	a.subscription.tx.Abandon()
	a.publication.tx.Abandon()
	a.renewal.Stop()
	a.resubscription.Stop()
	a.subscriptionID, a.publishing, a.stale, a.heard = "", false, false, false
}

// restoreAffiliation follows a join. A configured group that was refused gets
// another chance, as the operator may have mended it.
func (m *membership) restoreAffiliation() {
	if m == nil {
		return
	}
	for _, group := range m.client.config.Groups {
		if m.dropped[group.Canonical()] != nil {
			m.want(group.Canonical())
		}
	}
	m.affiliate()
}

// affiliate brings the network to the wanted set of groups.
func (m *membership) affiliate() {
	if !m.joined || m.left || len(m.wanted)+len(m.published)+len(m.changes) == 0 {
		return
	}
	if m.subscriptionID == "" {
		m.subscribe()
	}
	m.publish()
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
	m.keepImplicit()
	groups, added := m.nextSet()
	m.publishing = true
	m.renewal.Stop()
	m.publication.renew(m.client, m.buildAffiliation(groups), func(re reply, _ sipmsg.Grant) {
		m.publishing = false
		switch {
		case re.err == nil:
			m.publishAccepted(groups)
		case refusesAGroup(re.err) && len(groups) > 0:
			m.narrowDown(groups, added, re.err)
			m.publish()
		default:
			m.publishFailed(re.err)
		}
	})
}

// keepImplicit adds the groups to which an alert or a call has affiliated the
// user. A set without them would cut the user off in an emergency.
func (m *membership) keepImplicit() {
	for _, g := range m.client.sortedGroups() {
		if _, dropped := m.dropped[g.id.Canonical()]; !dropped && (g.alert.Active() || g.call != nil) {
			m.want(g.id.Canonical())
		}
	}
}

// narrowDown takes a refused set, so that one bad group does not cost the others.
func (m *membership) narrowDown(groups, added []URI, err error) {
	switch {
	case len(groups) == 1:
		m.groupRefused(groups[0], err)
	case len(added) == 1 && m.search == oneByOne:
		m.groupRefused(added[0], err)
	case len(added) > 0 && len(added) < len(groups):
		m.search = knownSet
	default:
		m.search, m.published = oneByOne, nil
	}
}

func (a *affiliation) nextSet() (groups, added []URI) {
	for _, group := range a.wanted {
		if !slices.Contains(a.published, group) {
			if a.search == knownSet || a.search == oneByOne && len(added) == 1 {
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
	if m.search == knownSet {
		m.search = oneByOne
	}
	if _, missing := m.nextSet(); m.stale || len(missing) > 0 {
		m.publish()
		return
	}
	m.search = wholeSet
	m.renewal = m.client.after(renewalIn(&m.publication), m.publish)
	m.confirmChanges()
}

func (m *membership) groupRefused(group URI, err error) {
	err = fmt.Errorf("affiliate to %s: %w", group, err)
	m.drop(group, err)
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
	retry := m.publish
	if forgotten(err) {
		retry = m.startOver
	}
	m.renewal = c.after(c.rejoinDelay(m.publishFailures, err), retry)
}
