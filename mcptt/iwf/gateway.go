package iwf

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Config describes a gateway. Server and Controlling are required.
type Config struct {
	// Controlling returns the public service identity of a group's controlling
	// function, or an error for a group that it does not know.
	Controlling func(group mcptt.URI) (mcptt.URI, error)
	// Policy is the local policy of 106.2.8.1.1. It returns nil to allow, and runs
	// on the goroutine that asks for the action. Without it all is allowed.
	Policy func(user mcptt.URI, action profile.Action, group mcptt.URI) error

	// These are as in [mcptt.Config], and hold for every user.
	Server, Proxy  string
	Fallbacks      []string
	TLS            *tls.Config
	Dial           func(ctx context.Context, network, address string) (net.Conn, error)
	KeepAlive      time.Duration
	Logger         *slog.Logger
	Trace          func(mcptt.Trace)
	Priorities     sipmsg.Priorities
	Dialect        sipmsg.Dialect
	Store          mcptt.Store
	NoRetry        bool
	ConfirmTimeout time.Duration
	ManualAnswer   bool
}

// User describes a radio user who is homed in the gateway. Only ID is required.
// The fields are as in [mcptt.Config].
type User struct {
	ID, Identity, Alias mcptt.URI
	// Locator is for a radio that can be polled. A position that came with the
	// radio's emergency goes in the options of the alert or call instead.
	Locator location.Locator
	Media   func(ctx context.Context, group mcptt.URI) (mcptt.Stream, error)
}

// ErrUnknownUser reports a user who is not homed in the gateway.
var ErrUnknownUser = errors.New("the user is not homed in this gateway")

// Gateway is an interworking function in the participating role. Its methods are
// safe for concurrent use.
type Gateway struct {
	config Config
	conn   *mcptt.Conn

	mu    sync.RWMutex
	users map[mcptt.URI]*mcptt.Client
}

// New validates config and connects in the background.
func New(config Config) (*Gateway, error) {
	if config.Controlling == nil {
		return nil, &mcptt.FieldError{Field: "Config.Controlling", Err: errors.New("is required")}
	}
	if err := config.Priorities.Validate(); err != nil {
		return nil, &mcptt.FieldError{Field: "Config.Priorities", Err: err}
	}
	conn, err := mcptt.NewConn(mcptt.Config{
		Server: config.Server, Proxy: config.Proxy, Fallbacks: config.Fallbacks, TLS: config.TLS,
		Dial: config.Dial, KeepAlive: config.KeepAlive, Logger: config.Logger, Trace: config.Trace,
	})
	if err != nil {
		return nil, err
	}
	return &Gateway{config: config, conn: conn, users: map[mcptt.URI]*mcptt.Client{}}, nil
}

// Add homes a user in the gateway, and returns the client that acts for it. What
// Config.Store holds of the user is restored, and a pending alert resumes.
func (g *Gateway) Add(user User) (*mcptt.Client, error) {
	if err := user.ID.Validate(); err != nil {
		return nil, &mcptt.FieldError{Field: "User.ID", Err: err}
	}
	config := mcptt.Config{
		User: user.ID, Identity: user.Identity, Alias: user.Alias, Locator: user.Locator, Media: user.Media,
		Conn: g.conn, NoRegister: true, Controlling: g.config.Controlling,
		Priorities: g.config.Priorities, Dialect: g.config.Dialect, Store: g.config.Store,
		NoRetry: g.config.NoRetry, ConfirmTimeout: g.config.ConfirmTimeout, ManualAnswer: g.config.ManualAnswer,
	}
	if id := user.ID; g.config.Policy != nil {
		config.Policy = func(action profile.Action, group mcptt.URI) error { return g.config.Policy(id, action, group) }
	}
	client, err := mcptt.NewClient(config)
	if err != nil {
		return nil, err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.users[user.ID.Canonical()] = client
	return client, nil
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

// Remove ends a user's calls and closes its client. It cancels no alert; as with
// [mcptt.Client.Close], the error says if a pending one is given up.
func (g *Gateway) Remove(id mcptt.URI) error {
	g.mu.Lock()
	client := g.users[id.Canonical()]
	delete(g.users, id.Canonical())
	g.mu.Unlock()
	if client == nil {
		return ErrUnknownUser
	}
	return client.Close()
}

// Events returns the events of all users and of the connection. See [mcptt.Conn.Events].
func (g *Gateway) Events(ctx context.Context) <-chan mcptt.ClientEvent { return g.conn.Events(ctx) }

// NetworkChanged has the gateway connect anew at once.
func (g *Gateway) NetworkChanged() { g.conn.NetworkChanged() }

// Close closes every user's client, and the connection.
func (g *Gateway) Close() error { return g.conn.Close() }
