package mcptt

import (
	"context"
	"time"

	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
)

// Short names for the parts' functions, for the code that is not yet a part itself.

const firstPatience = wire.FirstPatience

func rejected(err error) *wire.Rejection { return wire.Rejected(err) }
func isVerdict(err error) bool           { return wire.IsVerdict(err) }
func needsOperator(err error) bool       { return wire.NeedsOperator(err) }
func translate(err error) error          { return wire.Translate(err) }
func offline(err error) error            { return wire.Offline(err) }

func (c *Client) after(delay time.Duration, work func()) *app.Timer { return c.loop.After(delay, work) }
func (c *Client) whenStored(then func())                            { c.journal.WhenStored(then) }

func ask[T any](c *Client, limit time.Duration, call func(context.Context) (T, error), inTime, late func(T, error)) {
	app.Ask(&c.loop, limit, call, inTime, late)
}
