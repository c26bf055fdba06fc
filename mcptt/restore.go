package mcptt

import (
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/journal"
)

// userStore is one user's share of a Store.
type userStore struct {
	store Store
	user  URI
}

func (s userStore) Load() ([]journal.Record, error) {
	loaded, err := s.store.Load(s.user)
	records := make([]journal.Record, len(loaded))
	for i, record := range loaded {
		records[i] = journal.Record(record)
	}
	return records, err
}

func (s userStore) Save(records []journal.Record) error {
	changes := make([]Record, len(records))
	for i, record := range records {
		changes[i] = Record(record)
	}
	return s.store.Save(s.user, changes)
}

// savedState is what a Store held, with the app's word on where each group's requests go.
type savedState struct {
	journal.Saved
	psis []URI
}

// load runs the app's code, and so comes before the client is on its connection.
func (c *Client) load(store Store) (saved savedState) {
	if store == nil {
		return saved
	}
	c.journal, saved.Saved = journal.Open(&c.loop, userStore{store, c.config.User.Canonical()}, c.problem)
	for _, stored := range saved.Groups {
		psi, _ := c.psiFor(stored.ID) // Without one the alert goes to the next hop, which may know.
		saved.psis = append(saved.psis, psi)
	}
	return saved
}

func (c *Client) restore(saved savedState) {
	if c.journal == nil {
		return
	}
	c.journal.Start()
	c.board.Restore(c.journal, saved.Alerts)
	// With the client's own record lost, an alert speaks for the emergency state.
	inEmergency := saved.Client.Emergency ||
		saved.Client.ID == "" && slices.ContainsFunc(slices.Concat(saved.Groups, saved.Peers), func(g *journal.Group) bool { return g.Outstanding })
	c.user.NewGroup().Restore(State{Emergency: inEmergency}, false)
	for i, stored := range saved.Groups {
		g := c.group(stored.ID)
		g.psi, g.stored = saved.psis[i], *stored
		g.adHoc.AdHoc = stored.AdHoc
		c.record(target{id: g.id}, g.machines.Restore(stateOf(stored), stored.Outstanding))
	}
	for _, stored := range saved.Groups {
		c.group(stored.ID).alert.Restore(stored.OwnAlert)
	}
	for _, stored := range saved.Peers {
		c.peer(stored.ID).restore(stored)
	}
	if saved.Client.ID != c.config.ClientID {
		c.storeClient()
	}
}

func stateOf(stored *journal.Group) (state State) {
	if stored.Emergency {
		state.MEG = emergency.MEGInProgress
	}
	if stored.ImminentPeril {
		state.MIG = emergency.MIGInProgress
	}
	if stored.Accepted {
		state.MEA = emergency.MEAInitiated
	}
	return state
}

func (c *Client) storeClient() {
	c.journal.PutClient(journal.Client{ID: c.config.ClientID, Emergency: c.user.InEmergency()})
}

// store writes the group if it has changed in a way that a restart would keep.
func (g *group) store() {
	j := g.client.journal
	if j == nil {
		return
	}
	state := g.machines.State()
	now := journal.Group{
		ID:            g.id,
		Emergency:     state.MEG == emergency.MEGInProgress || state.MEG == emergency.MEGCancelPending,
		ImminentPeril: state.MIG == emergency.MIGInProgress || state.MIG == emergency.MIGCancelPending,
		OwnAlert:      g.alert.Record(g.stored.OwnAlert),
	}
	if now.OwnAlert != (journal.OwnAlert{}) {
		now.AdHoc = g.adHoc.AdHoc
	}
	if now != g.stored {
		g.stored = now
		j.PutGroup(now)
	}
}
