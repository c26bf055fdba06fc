package mcptt

import (
	"context"

	"github.com/mcptt-go/sdk/internal/client/wire"
)

// ConnectionStatus is how far a client has come with the network.
type ConnectionStatus string

// The values of a [ConnectionStatus].
const (
	Connecting ConnectionStatus = "connecting" // the first try is under way
	Offline    ConnectionStatus = "offline"    // down and, unless closed, being tried again
	Joining    ConnectionStatus = "joining"    // up, but not yet registered and authorised
	Ready      ConnectionStatus = "ready"
)

// Connection is a client's standing with the network.
type Connection struct {
	Status ConnectionStatus
	// Server is the next hop in use, or being tried.
	Server string
	// Err is why the latest try to connect or join failed.
	Err error
}

// Connection returns the client's standing with the network.
func (c *Client) Connection() (state Connection) {
	c.conn.locked(func() { state = c.connection() })
	return state
}

func (c *Client) connection() Connection {
	state := c.conn.connection()
	if c.loop.Closed() {
		state.Status, state.Err = Offline, ErrClosed
	} else if state.Status == Ready && !c.member.Joined() {
		state.Status, state.Err = Joining, public(c.member.Err())
	}
	return state
}

// WaitReady waits until the client is [Ready]. It returns early with an error
// that an operator has to mend, such as [ErrCredentials], [ErrCertificate] or
// [ErrToken]; the client goes on trying, slowly. No operation needs this first.
//
// A client that is ready can send. [Client.Hearing] says whether its groups reach it.
func (c *Client) WaitReady(ctx context.Context) error {
	var stop func()
	return c.perform(ctx, func(done func(error)) { stop = c.member.WhenJoined(done) }, func(cause error) error {
		stop()
		return wire.WithLatest(cause, c.connection().Err)
	})
}

// NetworkChanged says that the device has moved to another network or address.
// See [Conn.NetworkChanged].
func (c *Client) NetworkChanged() { c.conn.NetworkChanged() }

// TokenChanged has the client fetch the token from Config.Token now, and authorise
// itself anew with it.
func (c *Client) TokenChanged() {
	c.conn.locked(func() {
		if !c.loop.Closed() {
			c.member.TokenChanged()
			c.documents.TokenChanged()
		}
	})
}
