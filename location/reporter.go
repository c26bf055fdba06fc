package location

import (
	"cmp"
	"slices"
	"time"
)

// movementPoll is how often a position is worth taking while a trigger watches
// for movement.
const movementPoll = 5 * time.Second

// Reporter decides when a client reports its position and what a report holds
// (TS 24.379 13.3, 6.2.9.1). It has no clock and no goroutine: the caller gives
// it the time and the positions. The zero value has no configuration and never
// triggers. It is not safe for concurrent use.
//
// Each report that it returns counts as sent, restarts the minimum interval and
// resets the triggers. A report shares memory with the position it was made of.
type Reporter struct {
	config Configuration

	since     time.Time // of the last report or configuration
	observed  bool      // whether a position was sought since the configuration
	origin    Point     // where distance counts from, if hasOrigin
	hasOrigin bool
	last      whereabouts // what a change is a change from

	configured bool          // whether a configuration has come since the user logged on
	signals    []TriggerKind // since the last report or configuration
}

// Configure stores a configuration and starts the minimum interval (13.3.2).
// It returns the element names of the triggers that will never fire.
func (r *Reporter) Configure(now time.Time, c Configuration) (unsupported []string) {
	signals := []TriggerKind{Configured}
	if !r.configured {
		signals = append(signals, LogOn)
	}
	if !c.Update {
		*r = Reporter{}
	}
	r.since, r.observed = now, false
	r.configured, r.signals = true, signals
	r.config.NonEmergency = cmp.Or(clone(c.NonEmergency), r.config.NonEmergency)
	r.config.Emergency = cmp.Or(clone(c.Emergency), r.config.Emergency)
	unsupported = slices.Clone(c.Unsupported)
	r.config.Triggers, unsupported = arm(r.config.Triggers, c.Triggers, unsupported)
	r.config.EmergencyTriggers, unsupported = arm(r.config.EmergencyTriggers, c.EmergencyTriggers, unsupported)
	return unsupported
}

// Signal tells of a [LogOn], or of a [GroupCall] or [PrivateCall] that the user places
// without priority. The trigger for a log-on fires with the configuration that
// follows it. The first configuration counts as one.
func (r *Reporter) Signal(event TriggerKind) {
	switch {
	case event == LogOn:
		r.configured = false
	case !slices.Contains(r.signals, event):
		r.signals = append(r.signals, event)
	}
}

// arm adds triggers, each in place of one with the same ID or for the same condition.
func arm(current, added []Trigger, unsupported []string) ([]Trigger, []string) {
	armed := slices.DeleteFunc(slices.Clone(current), func(old Trigger) bool {
		return old.ID != "" && slices.ContainsFunc(added, func(t Trigger) bool { return t.ID == old.ID && t.validate() == nil })
	})
	for _, trigger := range added {
		trigger.Area = trigger.Area.clone()
		switch i := slices.IndexFunc(armed, trigger.replaces); {
		case trigger.validate() != nil || i < 0 && len(armed) == maxTriggers:
			unsupported = appendName(unsupported, trigger.element())
		case i < 0:
			armed = append(armed, trigger)
		default:
			armed[i] = trigger
		}
	}
	return armed, unsupported
}

// AlertReport returns the report for an emergency alert (6.2.9.1): what the
// emergency configuration asks for or, without one, all that is known.
func (r *Reporter) AlertReport(now time.Time, position Position) Report {
	return r.report(now, position, true)
}

// RequestedReport returns the answer to a request, which no interval delays (13.3.3).
func (r *Reporter) RequestedReport(now time.Time, request Request, position Position, emergency bool) Report {
	report := r.report(now, position, emergency)
	report.ID = request.ID
	return report
}

// Observe takes the current position, which may be unknown, and returns a
// report if the minimum interval has passed and a trigger holds (13.3.4).
// emergency is whether the user's emergency state is set.
func (r *Reporter) Observe(now time.Time, position Position, emergency bool) (Report, bool) {
	r.observed = true
	if now.Before(r.since) {
		r.since = now // the clock was set back
	}
	if !r.hasOrigin {
		r.setOrigin(position.Point)
	}
	var fired []string
	m := move{from: r.last, to: r.whereabouts(position)}
	r.last = m.to
	for _, trigger := range r.triggers(emergency) {
		if r.holds(trigger, now, position, m, emergency) {
			fired = append(fired, trigger.ID)
			r.last.holdBack(conditions[trigger.Kind].subject, m.from)
		}
	}
	if len(fired) == 0 || r.remaining(now, r.minInterval(emergency)) > 0 {
		return Report{}, false
	}
	report := r.report(now, position, emergency)
	report.Triggers = slices.DeleteFunc(fired, func(id string) bool { return id == "" })
	return report, true
}

// Next returns how long from now [Reporter.Observe] is next worth calling, and
// false if no trigger can fire. Ask again after any other method, and when the
// emergency state changes. Straight after Observe the wait is never zero.
func (r *Reporter) Next(now time.Time, emergency bool) (time.Duration, bool) {
	triggers, wait := r.triggers(emergency), maxInterval
	canFire := func(t Trigger) bool { return !signalling.watchedBy(t) || slices.Contains(r.signals, t.Kind) }
	if !slices.ContainsFunc(triggers, canFire) {
		return 0, false
	}
	holdOff := r.remaining(now, r.minInterval(emergency))
	for _, trigger := range triggers {
		switch {
		case !canFire(trigger):
		case signalling.watchedBy(trigger):
			wait = min(wait, holdOff)
		case trigger.Kind == Periodic:
			wait = min(wait, max(holdOff, r.remaining(now, trigger.Period)))
		case !r.observed:
			return 0, true // movement needs a starting point
		case holdOff > 0:
			wait = min(wait, holdOff)
		default:
			wait = min(wait, movementPoll)
		}
	}
	return wait, true
}

func (r *Reporter) holds(trigger Trigger, now time.Time, position Position, m move, emergency bool) bool {
	switch {
	case trigger.Kind == Periodic:
		return r.remaining(now, trigger.Period) == 0
	case trigger.Kind == Distance:
		return position.Point != nil && r.origin.metresTo(position.Point) >= float64(trigger.Metres)
	case signalling.watchedBy(trigger):
		return slices.Contains(r.signals, trigger.Kind)
	}
	return m.fires(trigger, r.triggers(emergency))
}

func (r *Reporter) whereabouts(position Position) whereabouts {
	return r.last.after(position, r.config.Triggers, r.config.EmergencyTriggers)
}

func (r *Reporter) report(now time.Time, position Position, emergency bool) Report {
	r.since, r.last, r.signals = now, r.whereabouts(position), nil
	r.setOrigin(position.Point)
	content := r.config.NonEmergency
	if emergency {
		content = r.config.Emergency
	}
	return Report{Emergency: emergency, Position: content.filter(position)}
}

func (r *Reporter) setOrigin(point *Point) {
	if point != nil {
		r.origin, r.hasOrigin = Point{Latitude: point.Latitude, Longitude: point.Longitude}, true
	}
}

func (r *Reporter) triggers(emergency bool) []Trigger {
	if emergency && len(r.config.EmergencyTriggers) > 0 {
		return r.config.EmergencyTriggers
	}
	return r.config.Triggers
}

// minInterval in an emergency is the ordinary one only while the triggers are
// too: it must not slow down triggers that were set for emergencies.
func (r *Reporter) minInterval(emergency bool) time.Duration {
	content := r.config.NonEmergency
	if emergency && (r.config.Emergency != nil || len(r.config.EmergencyTriggers) > 0) {
		content = r.config.Emergency
	}
	if content == nil {
		return minInterval
	}
	return content.MinInterval
}

// remaining returns what is left of an interval that began at the last report.
func (r *Reporter) remaining(now time.Time, interval time.Duration) time.Duration {
	return max(bounded(interval)-max(now.Sub(r.since), 0), 0)
}

func (c *Content) filter(position Position) Position {
	if c == nil {
		return position
	}
	if !c.Coordinate {
		position.Point = nil
	}
	if !c.Cell {
		position.Cell = ""
	}
	if !c.Neighbours {
		position.Neighbours = nil
	}
	return position
}
