package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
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

// transactionLimit is Timer F of RFC 3261, and as long as a request waits for a
// network to send it on.
const transactionLimit = 32 * time.Second

// Connection returns the client's standing with the network.
func (c *Client) Connection() (state Connection) {
	c.conn.locked(func() { state = c.connection() })
	return state
}

// WaitReady waits until the client is [Ready]. It returns early with an error
// that an operator has to mend, such as [ErrCredentials], [ErrCertificate] or
// [ErrToken]; the client goes on trying, slowly. No operation needs this first.
func (c *Client) WaitReady(ctx context.Context) error {
	var w *networkWaiter
	return c.perform(ctx, func(done func(error)) {
		w = c.watchNetwork(func() bool {
			state := c.connection()
			if state.Status != Ready && !needsOperator(state.Err) {
				return false
			}
			done(state.Err)
			return true
		})
	}, func(cause error) error {
		c.unwatch(w)
		return withLatest(cause, c.connection().Err)
	})
}

// NetworkChanged says that the device has moved to another network or address.
// See [Conn.NetworkChanged].
func (c *Client) NetworkChanged() { c.conn.NetworkChanged() }

func withLatest(err, latest error) error {
	if latest == nil {
		return err
	}
	return fmt.Errorf("%w; the latest try: %w", err, latest)
}

func (c *Client) connection() Connection {
	state := c.conn.connection()
	if c.loop.Closed() {
		state.Status, state.Err = Offline, ErrClosed
	} else if m := c.membership; m != nil && state.Status == Ready && !m.joined {
		state.Status, state.Err = Joining, m.err
	}
	return state
}

// canSend holds even when joining has failed: the network may take an emergency
// request all the same, and nothing is lost by trying.
func (c *Client) canSend() bool {
	m := c.membership
	return c.conn.up() && (m == nil || m.joined || m.err != nil)
}

func (c *Client) linkChanged(up bool) {
	c.membership.reset()
	if up {
		c.rejoin()
	} else {
		c.connectionChanged()
	}
}

// rejoin starts on a link that has just come up.
func (c *Client) rejoin() {
	if c.membership == nil {
		c.becameReady()
		return
	}
	c.connectionChanged()
	c.membership.resume()
}

// becameReady restores the client's business with the network, alerts first.
func (c *Client) becameReady() {
	c.connectionChanged()
	alerting := false
	for _, g := range c.sortedGroups() {
		alerting = g.alert.NetworkIsBack() || alerting
	}
	if !alerting {
		c.restoreService()
		return
	}
	// The alerts wait for a position; queue up behind them.
	c.tracking.WhenLocated(func() {
		if c.connection().Status == Ready {
			c.restoreService()
		}
	})
}

func (c *Client) restoreService() {
	for _, leg := range c.legs() {
		leg.followContact()
	}
	c.membership.restoreAffiliation()
	c.tracking.Reschedule()
	c.fetchDocuments()
}

func (c *Client) connectionChanged() {
	event := ConnectionChanged{c.connection()}
	if c.membership != nil {
		c.emit(event)
	} else if c.events.HasReaders() {
		// A shared connection reports this once, not once for each of thousands.
		c.whenStored(func() { c.events.Publish(event) })
	}
	for _, w := range slices.Clone(c.waiting) {
		if slices.Contains(c.waiting, w) && w.satisfied() {
			c.unwatch(w)
		}
	}
}

// networkWaiter is something that waits for the connection to change.
type networkWaiter struct {
	satisfied func() bool
	timer     *sipua.Timer
}

// watchNetwork calls satisfied now, and after each change until it returns true.
func (c *Client) watchNetwork(satisfied func() bool) *networkWaiter {
	if satisfied() {
		return nil
	}
	w := &networkWaiter{satisfied: satisfied}
	c.waiting = append(c.waiting, w)
	c.conn.link.Hurry()
	return w
}

func (c *Client) unwatch(w *networkWaiter) {
	if w != nil {
		w.timer.Stop()
		c.waiting = slices.DeleteFunc(c.waiting, func(other *networkWaiter) bool { return other == w })
	}
}

// whenOnline calls then once: with nil as soon as a request can be sent, or with
// the reason why none can, after limit or as soon as giveUp says so of a failure.
// A join that is still unanswered after limit holds the request back no longer.
func (c *Client) whenOnline(limit time.Duration, giveUp func(error) bool, then func(error)) {
	if c.canSend() {
		then(nil)
		return
	}
	c.conn.link.Hurry()
	w := c.watchNetwork(func() bool {
		switch err := c.conn.err; {
		case c.canSend():
			then(nil)
		case err != nil && giveUp(err):
			then(err)
		default:
			return false
		}
		return true
	})
	if w != nil {
		w.timer = c.after(limit, func() {
			if c.unwatch(w); c.conn.up() {
				then(nil)
				return
			}
			then(offline(c.conn.err))
		})
	}
}

// sender describes the user to the builders, for requests to psi.
func (c *Client) sender(psi URI) sipmsg.Sender {
	return sipmsg.Sender{
		User: c.config.User, Identity: c.config.Identity, Alias: c.config.Alias, ClientID: c.config.ClientID,
		PSI: cmp.Or(psi, c.config.PSI, c.config.User), Participating: c.config.Controlling != nil,
		Dialect: c.config.Dialect, Priorities: c.priorities, SessionExpires: c.config.SessionExpires,
	}
}

// reachableSender is a sender for the messages that need a Contact.
func (c *Client) reachableSender(psi URI) *sipmsg.Sender {
	sender := c.sender(psi)
	sender.Contact = c.contact()
	return &sender
}

func (c *Client) contact() URI {
	if c.conn.flow == nil {
		return ""
	}
	return URI(c.conn.flow.Contact(userPart(c.config.Identity)))
}

// route adds the preloaded Route of a request outside a dialog (RFC 3261 8.1.2,
// RFC 3608 6.1).
func (c *Client) route(req *sip.Request) *sip.Request {
	add := func(route string) { req.AppendHeader(sip.NewHeader("Route", route)) }
	if c.conn.proxied {
		add("<" + c.conn.link.Target().RouteURI() + ">")
	}
	if m := c.membership; m != nil && len(m.serviceRoute) > 0 && req.Method != sip.REGISTER {
		for _, route := range m.serviceRoute {
			add(route)
		}
	} else if c.conn.serverRoute != "" {
		add(c.conn.serverRoute)
	}
	return req
}

// reply is the end of a request: its response, and why that is a failure if it is.
type reply struct {
	sipmsg.Outcome
	response *sip.Response
	err      error
}

// send sends what a builder made, outside any dialog. then gets the reply, once,
// unless the transaction is abandoned or the client closed.
func (c *Client) send(req *sip.Request, unbuilt error, then func(reply)) *sipua.ClientTx {
	if unbuilt != nil {
		then(unsendable(unbuilt))
		return nil
	}
	return c.conn.agent.Send(c.conn.link, c.route(req), c.auth, c.onReply(then))
}

func unsendable(cause error) reply { return reply{err: &wire.FieldError{Field: "request", Err: cause}} }

func (c *Client) onReply(then func(reply)) func(*sip.Response, error) {
	return func(res *sip.Response, err error) {
		if !c.loop.Closed() {
			then(c.readReply(res, err))
		}
	}
}

func (c *Client) readReply(res *sip.Response, err error) reply {
	if err != nil {
		return reply{err: translate(err)}
	}
	outcome, unreadable := sipmsg.ReadResponse(res)
	if unreadable != nil {
		c.problem(fmt.Errorf("the body of a %d response: %w", res.StatusCode, unreadable))
		// It may have denied something, so what warning 149 would leave open stays open.
		outcome.Answer.InfoPending = true
	}
	r := reply{Outcome: outcome, response: res}
	if !res.IsSuccess() {
		r.err = rejectionOf(outcome)
		c.membership.doubtRegistration(r)
	}
	return r
}

// backOff returns the jittered wait after a number of failures in a row.
func (c *Client) backOff(first, limit time.Duration, failures int) time.Duration {
	wait := min(first<<min(max(failures-1, 0), 16), limit)
	return c.conn.agent.Between(wait/2, wait)
}

// maxRetryAfter bounds what a server can ask for: an emergency cannot wait an hour.
const maxRetryAfter = time.Minute

func retryAfter(err error) time.Duration { return min(rejected(err).RetryAfter, maxRetryAfter) }

// failOverAfter is how many failures in a row make a server that is connected,
// but of no use, give way to the next.
const failOverAfter = 3

// considerFailOver takes each failure of a request. With no other server to turn
// to, it registers again: a core that has lost the registration drops requests,
// or answers 504 (TS 24.229 5.1.2A.1.6).
func (c *Client) considerFailOver(failures int, err error) {
	switch m := c.membership; {
	case failures%failOverAfter != 0 || needsOperator(err):
	case c.conn.hasFallbacks:
		c.conn.link.FailOver(err)
	case m != nil && m.joined && (errors.Is(err, ErrTimeout) || rejected(err).Status == sip.StatusGatewayTimeout):
		m.joinSoonest()
	}
}
