package mcptt

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// subscribe is 9.2.1.3. A new subscription renews the old, which then gets 481.
func (m *membership) subscribe() {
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
			m.resubscribeIn(renewalIn(&m.subscription))
			return
		}
		c.problem(fmt.Errorf("subscribe to the affiliations: %w", re.err))
		m.subscribeFailures++
		m.resubscribeIn(c.rejoinDelay(m.subscribeFailures, re.err))
	})
}

func (m *membership) resubscribeIn(delay time.Duration) {
	m.resubscription.Stop()
	m.resubscription = m.client.after(delay, m.subscribe)
}

var errAffiliationDropped = errors.New("the network gave up the affiliation: check that the user is a member of the group")

func (m *membership) receiveNotify(tx *sipua.ServerTx, n *sipmsg.Notice) error {
	if m == nil || sipsyntax.Value(tx.Request, "Call-ID") != m.subscriptionID {
		tx.Reply(sip.StatusCallTransactionDoesNotExists)
		return nil
	}
	tx.Reply(sip.StatusOK)
	if sipsyntax.HasToken(tx.Request, "Subscription-State", "terminated") {
		m.subscription.tx.Abandon() // A 2xx that this overtook grants nothing (RFC 6665 4.1.2.4).
		m.subscribeFailures++
		m.resubscribeIn(m.client.backOff(firstRefusedBackOff, maxRefusedBackOff, m.subscribeFailures))
	} else {
		m.subscribeFailures = 0
	}
	if n.Presence != nil {
		m.takeStatuses(n.Presence)
	}
	return nil
}

func (m *membership) takeStatuses(presence *xmlbody.Presence) {
	before := m.statuses
	m.statuses, m.heard = map[URI]xmlbody.AffiliationStatus{}, true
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
			event.Err = wire.Also(errAffiliationDropped, ErrDenied)
			m.answerChanges(event.Err, func(change *affiliationChange) bool { return change.join && change.group == group })
		}
		if event.Status != before[group] {
			m.client.emit(event)
		}
	}
	m.confirmChanges()
}
