package mcptt

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
)

func (c *Client) storeClient() {
	if c.keeper != nil {
		c.keeper.put(clientKey, &entry{Client: &storedClient{ID: c.config.ClientID, Emergency: c.user.InEmergency()}})
	}
}

// storeAlert stores a received alert or, with nil, deletes it.
func (c *Client) storeAlert(group, user URI, alert *Alert) {
	if c.keeper == nil {
		return
	}
	var e *entry
	if alert != nil {
		e = &entry{Alert: &storedAlert{
			Group: group, User: user, Alias: alert.Alias, Organisation: alert.Organisation,
			Position: storePosition(alert.Position), Raised: alert.Raised, Updated: alert.Updated,
		}}
	}
	c.keeper.put(storedAlertKey(group, user), e)
}

// store writes the group if it has changed in a way that a restart would keep. The
// swing of MEA between attempts is not one.
func (g *group) store() {
	k := g.client.keeper
	if k == nil {
		return
	}
	now := g.toStore()
	if now == g.stored {
		return
	}
	if g.stored = now; now == (storedGroup{}) {
		k.put(groupKey(g.id), nil)
		return
	}
	if now.ID = g.id; now.Outstanding {
		if now.Position = storePosition(g.alert.position); now.Goal == raising {
			now.Position = storePosition(g.client.locating.known())
		}
	}
	k.put(groupKey(g.id), &entry{Group: &now})
}

func (g *group) toStore() storedGroup {
	a, state := &g.alert, g.machines.State()
	stored := storedGroup{
		Emergency:     state.MEG == emergency.MEGInProgress || state.MEG == emergency.MEGCancelPending,
		ImminentPeril: state.MIG == emergency.MIGInProgress || state.MIG == emergency.MIGCancelPending,
		Goal:          a.goal,
		Outstanding:   g.machines.AlertOutstanding() || a.goal == raising,
		Accepted:      state.MEA == emergency.MEAInitiated,
	}
	if a.goal == settled && (a.strays.repeat == cancelling || stored.Accepted) {
		stored.Goal = a.strays.repeat
	}
	stored.Crossed = stored.Goal != settled && a.strays.against(stored.Goal).mayArriveAfter(time.Now())
	if stored.Acknowledged = stored.Accepted && a.acknowledged; stored.Outstanding {
		stored.Raised = a.raised
	}
	return stored
}

// savedState is what a Store held.
type savedState struct {
	clientID  string
	emergency bool
	groups    []*storedGroup
	psis      []URI // of groups
	alerts    []*storedAlert
	damaged   []Record
}

// load reads the Store, before the client is on its connection. It cannot fail:
// whatever is wrong with a store, the red button has to work.
func (c *Client) load() (saved savedState) {
	if c.config.Store == nil {
		return saved
	}
	k := &keeper{client: c}
	c.keeper = k
	records, err := c.loadRecords()
	for _, record := range records {
		if strings.HasPrefix(record.Key, damagedPrefix) {
			continue
		}
		switch e, unreadable := decodeEntry(record.Value); {
		case errors.Is(unreadable, errNewerFormat):
			k.readOnly, k.trouble = true, fmt.Errorf("%w: %w", ErrStoreFailed, unreadable)
			return savedState{}
		case unreadable != nil:
			saved.damaged = append(saved.damaged, record)
			if err == nil {
				err = fmt.Errorf("%w: %w", ErrStoreDamaged, unreadable)
			}
		default:
			saved.add(e)
		}
	}
	if k.trouble = err; err != nil && !errors.Is(err, ErrStoreDamaged) {
		k.readOnly, k.trouble = true, fmt.Errorf("%w: %w", ErrStoreFailed, err)
	}
	for _, stored := range saved.groups {
		// With the client's own record lost, an alert speaks for the emergency state.
		saved.emergency = saved.emergency || saved.clientID == "" && stored.Outstanding
		psi, _ := c.psiFor(stored.ID) // Without one the alert goes to the next hop, which may know.
		saved.psis = append(saved.psis, psi)
	}
	return saved
}

func (c *Client) loadRecords() ([]Record, error) {
	ctx, cancel := context.WithTimeout(context.Background(), loadPatience)
	defer cancel()
	store, user := c.config.Store, c.config.User.Canonical()
	records, err := detached(ctx, &c.conn.workers, func() ([]Record, error) { return store.Load(user) }, nil)
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("%w from Load within %v", errOverdue, loadPatience)
	}
	return records, err
}

func (s *savedState) add(e *entry) {
	switch {
	case e.Client != nil:
		s.clientID, s.emergency = e.Client.ID, e.Client.Emergency
	case e.Group != nil:
		s.groups = append(s.groups, e.Group)
	default:
		s.alerts = append(s.alerts, e.Alert)
	}
}

func (c *Client) restore(saved savedState) {
	k := c.keeper
	if k == nil {
		return
	}
	if k.trouble != nil {
		c.problem(k.trouble)
	}
	for _, record := range saved.damaged {
		k.put(fmt.Sprintf("%s%d %s", damagedPrefix, time.Now().UnixNano(), record.Key), &entry{damaged: append([]byte{}, record.Value...)})
		k.put(record.Key, nil)
	}
	for _, a := range saved.alerts {
		c.board.put(&Alert{
			Group: a.Group, User: a.User, Alias: a.Alias, Organisation: a.Organisation,
			Position: a.Position.position(), Raised: a.Raised, Updated: a.Updated, Status: AlertReceived,
		})
	}
	c.user.NewGroup().Restore(State{Emergency: saved.emergency}, false)
	for i, stored := range saved.groups {
		g := c.group(stored.ID)
		g.psi = saved.psis[i]
		g.restore(stored)
	}
	for _, stored := range saved.groups {
		c.group(stored.ID).alert.resume(stored)
	}
	if saved.clientID != c.config.ClientID {
		c.storeClient()
	}
}

func (g *group) restore(stored *storedGroup) {
	state := State{Emergency: g.client.user.InEmergency()}
	if stored.Emergency {
		state.MEG = emergency.MEGInProgress
	}
	if stored.ImminentPeril {
		state.MIG = emergency.MIGInProgress
	}
	if stored.Accepted {
		state.MEA = emergency.MEAInitiated
	}
	a := &g.alert
	a.raised, a.updated, a.position = stored.Raised, stored.Raised, stored.Position.position()
	a.acknowledged, a.mayBeKnown = stored.Acknowledged, stored.Outstanding
	g.client.record(g.id, g.machines.Restore(state, stored.Outstanding))
	g.stored = *stored
}

// resume goes on with an alert or a cancel that a restart interrupted.
func (a *ownAlert) resume(stored *storedGroup) {
	if stored.Goal == settled {
		a.group.stored = a.group.toStore()
		return
	}
	a.strays.add(stored.Goal)
	a.strays.against(stored.Goal).adrift = stored.Crossed
	if stored.Goal == raising {
		a.goal = raising
		a.group.client.remember(a.position)
		a.raise(location.Position{}, nil)
	} else if a.cancel(nil) != nil {
		a.repeatCancel()
	}
}
