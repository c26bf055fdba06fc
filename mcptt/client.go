package mcptt

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Client is one MCPTT user on one device. Every method is safe for concurrent
// use, also from an event loop or a callback.
type Client struct {
	conn       *Conn
	config     Config
	priorities sipmsg.Priorities // in force
	auth       *sipua.Authenticator
	closed     bool
	flushed    <-chan struct{} // closed when Close's last write to the Store has ended

	user     emergency.User
	groups   map[URI]*group
	board    board
	sessions []*Session

	// A gateway has thousands of idle clients, so these are made when needed.
	membership *membership
	locating   *locating
	keeper     *keeper
	fetching   *fetching
	asking     *scope

	operations []*operation
	waiting    []*networkWaiter
	events     hub[Event]
}

// NewClient validates config, restores what its Store holds, and connects in the
// background. The client can be used at once.
func NewClient(config Config) (*Client, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	config.fillDefaults()
	c := &Client{conn: config.Conn, config: config}
	c.setServiceConfig(config.ServiceConfig)
	if !config.NoRegister {
		c.membership = newMembership(c)
	}
	var link sipua.LinkConfig
	var err error
	if c.conn == nil {
		if c.conn, link, err = newConn(&config); err != nil {
			return nil, err
		}
		c.conn.owner = c
	}
	c.auth = c.authenticator()
	saved := c.load()
	if c.config.ClientID == "" {
		c.config.ClientID = saved.clientID
	}
	if c.config.ClientID == "" {
		c.config.ClientID = uuid.New().URN()
	}
	c.conn.locked(func() {
		if err = c.conn.attach(c); err != nil {
			return
		}
		if c.conn.owner == c {
			c.conn.link = c.conn.agent.Connect(link)
		}
		c.restore(saved)
		if c.conn.up() {
			c.rejoin()
		}
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Client) authenticator() *sipua.Authenticator {
	credentials := sipua.Credentials{Username: c.config.Username, Password: c.config.Password}
	if sim := c.config.AKA; sim != nil {
		credentials.AKA = func(ctx context.Context, rand, autn []byte) (sipua.AKAResult, error) {
			result, err := detached(ctx, &c.conn.workers, func() (AKAResult, error) { return sim(ctx, rand, autn) }, nil)
			return sipua.AKAResult(result), err
		}
	} else if credentials.Password == "" {
		return nil
	}
	return sipua.NewAuthenticator(credentials)
}

// User returns the MCPTT ID.
func (c *Client) User() URI { return c.config.User }

// ClientID returns the MCPTT client ID.
func (c *Client) ClientID() string { return c.config.ClientID }

// State returns the user's emergency state and the machines of one group.
func (c *Client) State(group URI) (state State) {
	c.conn.locked(func() {
		if g := c.groups[group.Canonical()]; g != nil {
			state = g.machines.State()
		} else {
			state = c.user.State()
		}
	})
	return state
}

// States returns the state of every group on which some machine is not in state 1.
func (c *Client) States() map[URI]State {
	states := map[URI]State{}
	c.conn.locked(func() {
		for _, g := range c.groups {
			if state := g.machines.State(); state != c.user.State() {
				states[g.id] = state
			}
		}
	})
	return states
}

// ClearEmergency clears the user's emergency state by hand, as is needed after an
// alert was refused or a dispatcher cancelled it. It cancels nothing: an alert
// that is still pending sets the state again with its next attempt.
func (c *Client) ClearEmergency() {
	c.conn.locked(func() {
		if !c.closed {
			c.record("", c.user.ClearEmergency())
		}
	})
}

// Events returns a channel of what happens, in wire order, until ctx ends or the
// client is closed. Each call returns a new one.
//
// It starts with what stands, so that nothing is missed between [NewClient] and
// this call: the connection, the affiliations, the received alerts, ringing calls
// and any trouble with the store. A reader that falls 16,384 events behind gets
// [Resynchronise].
func (c *Client) Events(ctx context.Context) (events <-chan Event) {
	c.conn.locked(func() {
		r := c.events.subscribe(ctx, c.conn.agent, Resynchronise{})
		events = r.events
		if c.closed {
			c.events.close()
			return
		}
		// Events that still wait for the store are part of what stands.
		standing := c.standingEvents()
		r.paused = true
		c.whenStored(func() { r.resume(standing) })
	})
	return events
}

func (c *Client) standingEvents() []Event {
	events := []Event{ConnectionChanged{c.connection()}}
	if c.keeper != nil && c.keeper.trouble != nil {
		events = append(events, Problem{c.keeper.trouble})
	}
	if c.membership != nil {
		events = append(events, c.membership.standingAffiliations()...)
	}
	for _, alert := range slices.Backward(c.board.newestFirst()) {
		events = append(events, AlertRaised{Alert: alert})
	}
	for _, call := range c.calls() {
		if call.stage == CallRinging {
			events = append(events, IncomingCall{call, call.status()})
		}
	}
	return events
}

// emit reports an event once everything that it speaks of is stored.
func (c *Client) emit(event Event) {
	if c.keeper.busy() {
		c.whenStored(func() { c.publish(event) })
		return
	}
	c.publish(event)
}

func (c *Client) publish(event Event) {
	c.events.publish(event)
	c.conn.events.publish(ClientEvent{c, event})
}

func (c *Client) problem(err error) {
	c.conn.log.Warn("problem", "user", c.config.User, "error", err)
	c.emit(Problem{err})
}

// after runs work under the lock once delay has passed, unless the client has closed.
func (c *Client) after(delay time.Duration, work func()) *sipua.Timer {
	return c.conn.agent.AfterFunc(delay, func() {
		if !c.closed {
			work()
		}
	})
}

// sortedGroups gives a fixed order, so that a simulation can be replayed.
func (c *Client) sortedGroups() []*group {
	groups := make([]*group, 0, len(c.groups))
	for _, id := range slices.Sorted(maps.Keys(c.groups)) {
		groups = append(groups, c.groups[id])
	}
	return groups
}
