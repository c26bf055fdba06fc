package mcptt

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// callbackGrace is how long Close waits for the app's callbacks to return.
const callbackGrace = time.Second

// Shutdown leaves the network in good order: it ends the calls and sessions,
// de-registers, and then closes the client. If ctx ends first, it closes it at once.
func (c *Client) Shutdown(ctx context.Context) error {
	// Failing to say goodbye harms nobody: the network's timers clean up.
	_ = c.perform(ctx, func(done func(error)) { c.endCalls(nil, done) }, nil)
	_ = c.perform(ctx, func(done func(error)) { c.membership.leave(func() { done(nil) }) }, nil)
	return errors.Join(ctx.Err(), c.Close())
}

// Close stops the client at once, after writing its state to the Store. It
// cancels no alert and does not de-register. It may be called more than once.
//
// An alert that is still pending resumes with the next client on the same Store.
// With no Store it is given up, and the error says so by matching [ErrPending].
func (c *Client) Close() error {
	if c.conn.owner == c {
		return c.conn.Close()
	}
	return c.conn.stopClients([]*Client{c})
}

// Close closes every client on the connection, as [Client.Close] does, and then
// the connection.
func (conn *Conn) Close() error {
	clients := []*Client{conn.owner}
	conn.locked(func() {
		if conn.closed = true; conn.owner == nil {
			clients = conn.sortedClients()
		}
	})
	err := conn.stopClients(clients)
	conn.cancel()
	conn.agent.Close()
	conn.locked(conn.events.close)
	conn.workers.wait(callbackGrace)
	return err
}

// stopClients stops them all before it waits for the store of any. Every caller
// waits, not only the first, since any may be about to end the process.
func (conn *Conn) stopClients(clients []*Client) error {
	var errs []error
	var writes []<-chan struct{}
	conn.locked(func() {
		for _, c := range clients {
			if errs = append(errs, c.stop()); c.flushed != nil {
				writes = append(writes, c.flushed)
			}
		}
	})
	deadline := time.Now().Add(storeCloseGrace)
	for _, flushed := range writes {
		waitFor(flushed, time.Until(deadline))
	}
	conn.locked(func() {
		for _, c := range clients {
			c.flushed = nil
			c.keeper.releaseAll()
			c.events.close()
		}
	})
	return errors.Join(errs...)
}

func (c *Client) stop() error {
	if c.closed {
		return nil
	}
	c.closed = true
	c.conn.detach(c)
	c.asking.end()
	c.membership.reset()
	c.locating.stop()
	for len(c.operations) > 0 {
		c.operations[0].abort(ErrClosed)
	}
	c.endCalls(ErrClosed, func(error) {})
	var givenUp []error
	for _, g := range c.sortedGroups() {
		if g.alert.halt(); g.alert.goal == raising && c.keeper == nil {
			givenUp = append(givenUp, fmt.Errorf("the alert on %s was %w, and is given up", g.id, ErrPending))
		}
	}
	c.flushed = c.keeper.flush()
	return errors.Join(givenUp...)
}
