package mcptt

import (
	"sync/atomic"
	"time"

	"github.com/mcptt-go/sdk/internal/client/app"
)

// Wake starts whatever fell due while the device slept, such as the renewal of the
// registration. Call it at the time that Config.WakeAt gave. It returns when the
// process must next be running, or the zero time if nothing will fall due.
//
// Go's timers stop while a device is suspended. Without Wake, the connection
// notices the gap at the next message or method call, and within ten seconds.
func (conn *Conn) Wake() (next time.Time) {
	conn.locked(func() { next = conn.agent.Wake() })
	return next
}

// Wake starts whatever fell due while the device slept. See [Conn.Wake].
func (c *Client) Wake() (next time.Time) { return c.conn.Wake() }

// latestOnly calls wakeAt off the protocol path. While the app is busy with one
// time, each new one replaces the last.
func latestOnly(workers *app.Workers, wakeAt func(time.Time)) func(time.Time) {
	if wakeAt == nil {
		return nil
	}
	queue := &app.Queue{Workers: workers}
	var untold atomic.Pointer[time.Time]
	return func(next time.Time) {
		if untold.Swap(&next) == nil {
			queue.Insist(func() { wakeAt(*untold.Swap(nil)) })
		}
	}
}
