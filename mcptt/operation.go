package mcptt

import (
	"context"
	"slices"
)

// operation joins a caller, who blocks, to the protocol, which never does.
type operation struct {
	client *Client
	result chan error
	giveUp func(cause error) error
	ended  bool
}

// perform runs start under the lock and waits for it to call done, of which the
// first call counts. If ctx ends or the client closes before that, giveUp, which
// may be nil, stops what can be stopped and returns the error to report.
func (c *Client) perform(ctx context.Context, start func(done func(error)), giveUp func(cause error) error) error {
	op := &operation{client: c, result: make(chan error, 1), giveUp: giveUp}
	c.conn.locked(func() {
		if c.closed {
			op.ended = true
			op.result <- ErrClosed
			return
		}
		c.operations = append(c.operations, op)
		start(op.finish)
	})
	select {
	case err := <-op.result:
		return err
	case <-ctx.Done():
		c.conn.locked(func() { op.abort(ctx.Err()) })
		return <-op.result
	}
}

func (op *operation) abort(cause error) {
	if op.ended {
		return
	}
	op.end()
	if op.giveUp != nil {
		cause = op.giveUp(cause)
	}
	op.report(cause)
}

func (op *operation) finish(err error) {
	if !op.ended {
		op.end()
		op.report(err)
	}
}

func (op *operation) end() {
	op.ended = true
	op.client.operations = slices.DeleteFunc(op.client.operations, func(other *operation) bool { return other == op })
}

// report waits for the store, so that what a caller was told survives a crash.
func (op *operation) report(err error) {
	op.client.whenStored(func() { op.result <- err })
}
