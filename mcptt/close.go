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
// With no Store, or one that fails, it is given up, and the error says so by
// matching [ErrPending].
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
	var stopped []*Client
	var writes []<-chan struct{}
	conn.locked(func() {
		for _, c := range clients {
			if !c.closed {
				c.stop()
				stopped = append(stopped, c)
			}
			if c.flushed != nil {
				writes = append(writes, c.flushed)
			}
		}
	})
	deadline := time.Now().Add(storeCloseGrace)
	for _, flushed := range writes {
		waitFor(flushed, time.Until(deadline))
	}
	var errs []error
	conn.locked(func() {
		for _, c := range stopped {
			errs = append(errs, c.losses()...)
		}
		for _, c := range clients {
			c.flushed = nil
			c.keeper.releaseAll()
			c.events.close()
		}
	})
	return errors.Join(errs...)
}

func (c *Client) stop() {
	c.closed = true
	c.conn.detach(c)
	c.asking.end()
	c.membership.reset()
	c.locating.stop()
	for len(c.operations) > 0 {
		c.operations[0].abort(ErrClosed)
	}
	c.endCalls(ErrClosed, func(error) {})
	for _, g := range c.sortedGroups() {
		g.alert.halt()
	}
	c.flushed = c.keeper.flush()
}

// losses says what the next client will not find in the Store.
func (c *Client) losses() (errs []error) {
	switch k := c.keeper; {
	case k == nil, k.readOnly:
	case k.behind():
		errs = append(errs, withLatest(errors.New("the latest state was not stored"), k.trouble))
	default:
		return nil
	}
	for _, g := range c.sortedGroups() {
		if g.alert.goal == raising {
			errs = append(errs, fmt.Errorf("the alert on %s was %w, and is given up", g.id, ErrPending))
		}
	}
	return errs
}
