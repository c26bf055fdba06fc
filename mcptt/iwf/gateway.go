package iwf

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/mcptt-go/sdk/mcptt"
)

var (
	// ErrUnknownUser reports a user who is not homed in the gateway.
	ErrUnknownUser = errors.New("the user is not homed in this gateway")
	// ErrUserExists reports a user who is added twice.
	ErrUserExists = errors.New("the user is already homed in this gateway")
)

// Gateway is an interworking function in the participating role. Its methods are
// safe for concurrent use.
type Gateway struct {
	config Config
	conn   *mcptt.Conn

	mu    sync.RWMutex
	users map[mcptt.URI]*mcptt.Client
	// changing has the users who are being added or removed, each with a channel
	// that is closed afterwards.
	changing map[mcptt.URI]chan struct{}
}

// New validates config and connects in the background.
func New(config Config) (*Gateway, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	conn, err := mcptt.NewConn(config.connection())
	if err != nil {
		return nil, err
	}
	return &Gateway{
		config: config, conn: conn,
		users: map[mcptt.URI]*mcptt.Client{}, changing: map[mcptt.URI]chan struct{}{},
	}, nil
}

// Add homes a user in the gateway, and returns the client that acts for it. What
// Config.Store holds of the user is restored, and a pending alert resumes. So after
// a restart, add the users again without waiting to hear from them.
//
// End the client with [Gateway.Remove], not with its own Close.
func (g *Gateway) Add(user User) (client *mcptt.Client, err error) {
	g.change(user.ID, func(present *mcptt.Client) *mcptt.Client {
		if present != nil {
			err = ErrUserExists
			return present
		}
		client, err = mcptt.NewClient(g.config.client(user, g.conn))
		return client
	})
	return client, inUserTerms(err)
}

// Remove ends a user's calls and closes its client. It cancels no alert; as with
// [mcptt.Client.Close], the error says if a pending one is given up.
func (g *Gateway) Remove(id mcptt.URI) error {
	err := ErrUnknownUser
	g.change(id, func(present *mcptt.Client) *mcptt.Client {
		if present != nil {
			err = present.Close()
		}
		return nil
	})
	return err
}

// change replaces a user's client. Changes of one user take turns, or a new client
// could read the Store before the old one has written its pending alert. Other users
// do not wait for that disk.
func (g *Gateway) change(id mcptt.URI, replace func(present *mcptt.Client) *mcptt.Client) {
	id = id.Canonical()
	g.mu.Lock()
	for g.changing[id] != nil {
		earlier := g.changing[id]
		g.mu.Unlock()
		<-earlier
		g.mu.Lock()
	}
	client, done := g.users[id], make(chan struct{})
	g.changing[id] = done
	g.mu.Unlock()

	client = replace(client)

	g.mu.Lock()
	defer g.mu.Unlock()
	if client == nil {
		delete(g.users, id)
	} else {
		g.users[id] = client
	}
	delete(g.changing, id)
	close(done)
}

// User returns the client of a homed user, or [ErrUnknownUser].
func (g *Gateway) User(id mcptt.URI) (*mcptt.Client, error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	if client := g.users[id.Canonical()]; client != nil {
		return client, nil
	}
	return nil, ErrUnknownUser
}

// Users returns the clients of all homed users, in no order. After an
// [mcptt.Resynchronise] event, read their state afresh.
func (g *Gateway) Users() []*mcptt.Client {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return slices.Collect(maps.Values(g.users))
}

// Events returns the events of all users and of the connection. See [mcptt.Conn.Events].
func (g *Gateway) Events(ctx context.Context) <-chan mcptt.ClientEvent { return g.conn.Events(ctx) }

// NetworkChanged has the gateway connect anew at once.
func (g *Gateway) NetworkChanged() { g.conn.NetworkChanged() }

// Shutdown hangs up every call, waits until the network has confirmed that or ctx
// ends, and then closes the gateway.
func (g *Gateway) Shutdown(ctx context.Context) error {
	var hangingUp sync.WaitGroup
	for _, client := range g.Users() {
		for _, call := range client.Calls() {
			// A goodbye that fails harms nobody: the network's timers clean up.
			hangingUp.Go(func() { _ = call.Hangup(ctx) })
		}
	}
	hangingUp.Wait()
	return errors.Join(ctx.Err(), g.Close())
}

// Close closes every user's client, as [mcptt.Client.Close] does, and the connection.
func (g *Gateway) Close() error { return g.conn.Close() }
