package mcptt

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

// maxOverdueFixes stops a locator that hangs from gathering goroutines.
const maxOverdueFixes = 4

// reportPatience is how much longer a location report waits for a slow locator.
// Unlike an alert, it has nothing else to say.
const reportPatience = 3 * time.Second

// locating finds the user's position, and reports it as the network asks (13.3).
type locating struct {
	client    *Client
	lastKnown location.Position
	freshAt   time.Time // when lastKnown was asked for, or given

	waiters []func(location.Position) // for the fix under way, in order
	overdue int
	patient []func(location.Position) // for a late one
	lags    bool                      // the position being handed out is not a fresh one

	reporter        location.Reporter
	reportTo        URI
	timer, patience *sipua.Timer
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
		l.patience.Stop()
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
	l := c.locator()
	l.lastKnown, l.freshAt = position, time.Now()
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
	if c.config.Locator == nil {
		then(c.locating.known())
		return
	}
	l := c.locator()
	switch l.waiters = append(l.waiters, then); {
	case len(l.waiters) > 1:
	case l.overdue >= maxOverdueFixes:
		l.handOut(l.lastKnown, true)
	default:
		l.overdue++
		asked := time.Now()
		ask(c, c.config.LocateTimeout, c.config.Locator.Locate, l.located,
			func(position location.Position, err error) { l.locatedLate(asked, position, err) })
	}
}

// locatePatiently is locate for a location report.
func (l *locating) locatePatiently(then func(location.Position)) {
	l.client.locate(location.Position{}, func(position location.Position) {
		if !l.lags {
			then(position)
		} else if l.patient = append(l.patient, then); len(l.patient) == 1 {
			l.patience = l.client.after(reportPatience, l.endPatience)
		}
	})
}

func (l *locating) endPatience() {
	l.patience.Stop()
	patient := l.patient
	l.patient = nil
	for _, waiter := range patient {
		waiter(l.lastKnown)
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
	lags := errors.Is(err, errOverdue)
	if !lags {
		l.overdue--
	}
	if position = l.take(position, err); position.IsZero() {
		position = l.lastKnown
	} else {
		l.client.remember(position)
	}
	l.handOut(position, lags)
}

func (l *locating) handOut(position location.Position, lags bool) {
	waiters, outer := l.waiters, l.lags
	l.waiters, l.lags = nil, lags
	for _, waiter := range waiters {
		waiter(position)
	}
	l.lags = outer
}

// locatedLate takes a fix that missed its request, unless a newer has overtaken it.
func (l *locating) locatedLate(asked time.Time, position location.Position, err error) {
	if l.overdue--; l.client.closed {
		return
	}
	if position = l.take(position, err); !position.IsZero() && !l.freshAt.After(asked) {
		l.client.remember(position)
		for _, g := range l.client.sortedGroups() {
			g.alert.fresherPosition(position)
		}
		l.freshAt = asked
	}
	l.endPatience()
}

// take returns the locator's position if it is usable. Not knowing is no fault;
// a panic or an impossible position is.
func (l *locating) take(position location.Position, err error) location.Position {
	fault := err
	if err == nil {
		fault = position.Validate()
	}
	if fault == nil {
		return position.Clone()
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
		l := c.locator()
		l.locatePatiently(func(position location.Position) { l.send(to, *l.report(*request, position)) })
	}
}

func (l *locating) report(request location.Request, position location.Position) *location.Report {
	report := l.reporter.RequestedReport(time.Now(), request, position, l.client.user.InEmergency())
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

// observe rests while there is no network, so that a trigger still holds when it
// is back.
func (l *locating) observe() {
	c := l.client
	if !c.canSend() {
		return
	}
	l.locatePatiently(func(position location.Position) {
		if !c.canSend() {
			return
		}
		if report, due := l.reporter.Observe(time.Now(), position, c.user.InEmergency()); due {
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
