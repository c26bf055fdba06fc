package mcptt

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

// maxOverdueFixes stops a locator that hangs from gathering goroutines.
const maxOverdueFixes = 4

// locating finds the user's position, and reports it as the network asks (13.3).
type locating struct {
	client    *Client
	lastKnown location.Position

	waiters []func(location.Position) // for the fix under way, in order
	overdue int
	lags    bool // the position being handed out is not a fresh one

	reporter location.Reporter
	reportTo URI
	timer    *sipua.Timer
}

func (c *Client) locator() *locating {
	if c.locating == nil {
		c.locating = &locating{client: c}
	}
	return c.locating
}

func (l *locating) stop() {
	if l != nil {
		l.timer.Stop()
	}
}

func (l *locating) lagging() bool { return l != nil && l.lags }

func (l *locating) known() location.Position {
	if l == nil {
		return location.Position{}
	}
	return l.lastKnown
}

// remember dates a position, so that it is never passed off as a fresh one later.
func (c *Client) remember(position location.Position) {
	if position.IsZero() {
		return
	}
	if position.Time.IsZero() {
		position.Time = time.Now()
	}
	c.locator().lastKnown = position
}

// locate calls then with the best position to be had within Config.LocateTimeout:
// the one given, a fresh one, the last known, or none.
func (c *Client) locate(given location.Position, then func(location.Position)) {
	if fixed, ok := c.config.Locator.(location.Position); ok && given.IsZero() {
		given = fixed
	}
	if c.remember(given); !given.IsZero() {
		then(given)
		return
	}
	if c.config.Locator == nil || c.locator().overdue >= maxOverdueFixes {
		then(c.locating.known())
		return
	}
	l := c.locating
	if l.waiters = append(l.waiters, then); len(l.waiters) == 1 {
		l.overdue++
		ask(c, c.config.LocateTimeout, c.config.Locator.Locate, l.located, l.locatedLate)
	}
}

// whenLocated runs then after those who wait for a position now.
func (c *Client) whenLocated(then func()) {
	if l := c.locating; l != nil && len(l.waiters) > 0 {
		l.waiters = append(l.waiters, func(location.Position) { then() })
		return
	}
	then()
}

func (l *locating) located(position location.Position, err error) {
	if l.lags = errors.Is(err, errOverdue); !l.lags {
		l.overdue--
	}
	if position = l.take(position, err); position.IsZero() {
		position = l.lastKnown
	}
	waiters := l.waiters
	l.waiters = nil
	for _, waiter := range waiters {
		waiter(position)
	}
	l.lags = false
}

func (l *locating) locatedLate(position location.Position, err error) {
	if l.overdue--; l.client.closed {
		return
	}
	if position = l.take(position, err); !position.IsZero() {
		for _, g := range l.client.sortedGroups() {
			g.alert.fresherPosition(position)
		}
	}
}

// take returns the locator's position if it is usable. Not knowing is no fault;
// a panic or an impossible position is.
func (l *locating) take(position location.Position, err error) location.Position {
	fault := err
	if err == nil {
		fault = position.Validate()
	}
	if fault == nil {
		position = position.Clone()
		l.client.remember(position)
		return position
	}
	if err == nil || errors.Is(err, errPanic) {
		l.client.problem(&FieldError{Field: "Config.Locator", Err: fault})
	}
	return location.Position{}
}

// receiveLocationOrder is 13.3.2 and 13.3.3.
func (c *Client) receiveLocationOrder(n *sipmsg.Notice) {
	if configuration := n.Location.Configuration; configuration != nil {
		l := c.locator()
		l.reportTo = n.Asserted
		for _, trigger := range l.reporter.Configure(time.Now(), *configuration) {
			c.problem(fmt.Errorf("the location trigger %q: %w", trigger, errors.ErrUnsupported))
		}
		l.scheduleReport()
	}
	if request, to := n.Location.Request, n.Asserted; request != nil {
		c.locate(location.Position{}, func(position location.Position) {
			l := c.locator()
			l.send(to, *l.report(*request, position))
		})
	}
}

func (l *locating) report(request location.Request, position location.Position) *location.Report {
	report := l.reporter.Requested(time.Now(), request, position, l.client.user.InEmergency())
	l.scheduleReport()
	return &report
}

// scheduleReport arms the timer for the next look at the triggers (13.3.4).
func (l *locating) scheduleReport() {
	if l == nil {
		return
	}
	l.timer.Stop()
	if wait, armed := l.reporter.Next(time.Now(), l.client.user.InEmergency()); armed {
		l.timer = l.client.after(wait, l.observe)
	}
}

func (l *locating) observe() {
	c := l.client
	c.locate(location.Position{}, func(position location.Position) {
		if report, due := l.reporter.Observe(time.Now(), position, c.user.InEmergency()); due && c.canSend() {
			l.send(l.reportTo, report)
		}
		l.scheduleReport()
	})
}

// send makes one attempt: the next report is of more use than an old one.
func (l *locating) send(to URI, report location.Report) {
	if to.Validate() != nil {
		to = ""
	}
	sender := l.client.sender("")
	req, err := sender.LocationReport(to, report)
	l.client.send(req, err, func(re reply) {
		if re.err != nil {
			l.client.problem(fmt.Errorf("report the location: %w", re.err))
		}
	})
}
