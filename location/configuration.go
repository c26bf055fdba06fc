package location

import (
	"errors"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// Configuration tells a client what to report and when (TS 24.379 13.3.2).
type Configuration struct {
	// Update adds to the configuration in force. Otherwise this replaces it.
	Update bool
	// NonEmergency and Emergency say what a report holds. With nil it holds
	// all that is known.
	NonEmergency, Emergency *Content
	// Triggers say when to report.
	Triggers []Trigger
	// EmergencyTriggers, if there are any, take their place in an emergency.
	EmergencyTriggers []Trigger
	// Unsupported names the triggers of a received configuration that are not
	// in the lists above: of another kind, or with an unreadable value.
	// Marshal ignores it.
	Unsupported []string
}

// Content is what a report is to hold, and how often one may be triggered.
type Content struct {
	Cell, Neighbours, Coordinate bool
	// MinInterval is written in whole seconds, rounded up, and at least one.
	MinInterval time.Duration
}

const (
	minInterval = time.Second
	maxInterval = 365 * 24 * time.Hour
	maxTriggers = 1024
)

// Marshal writes a body that holds the configuration.
func (c Configuration) Marshal() ([]byte, error) {
	w, scope := newWriter(), "Full"
	if c.Update {
		scope = "Update"
	}
	w.Open("Configuration", "ConfigScope", scope)
	c.NonEmergency.write(&w, "NonEmergencyLocationInformation")
	c.Emergency.write(&w, "EmergencyLocationInformation")
	writeCriteria(&w, "TriggeringCriteria", c.Triggers)
	if len(c.EmergencyTriggers) > 0 {
		w.Open("anyExt")
		writeCriteria(&w, "EmergencyTriggeringCriteria", c.EmergencyTriggers)
		w.Close("anyExt")
	}
	w.Close("Configuration")
	return finish(&w)
}

func (c *Content) write(w *xmldoc.Writer, name string) {
	if c == nil {
		return
	}
	flag := func(name string, set bool) {
		if set {
			w.Empty(name)
		}
	}
	w.Open(name)
	flag("ServingEcgi", c.Cell)
	flag("NeighbouringEcgi", c.Neighbours)
	flag("GeographicalCoordinate", c.Coordinate)
	w.Int("minimumIntervalLength", wholeSeconds(c.MinInterval))
	if c.Cell || c.Neighbours {
		w.Open("anyExt")
		flag("ServingNcgi", c.Cell)
		flag("NeighbouringNcgi", c.Neighbours)
		w.Close("anyExt")
	}
	w.Close(name)
}

func writeCriteria(w *xmldoc.Writer, name string, triggers []Trigger) {
	for i, trigger := range triggers {
		w.Check(string(trigger.Kind), trigger.validate())
		if slices.ContainsFunc(triggers[:i], trigger.sameCondition) {
			w.Check(string(trigger.Kind), errors.New("trigger is repeated"))
		}
	}
	w.Open(name)
	if slices.ContainsFunc(triggers, cells.watchedBy) {
		w.Open("CellChange")
		writeTriggers(w, triggers, CellChange, EnterCell, ExitCell)
		if slices.ContainsFunc(triggers, Trigger.watchesNRCell) {
			w.Open("anyExt")
			writeTriggers(w, triggers, enterNRCell, exitNRCell)
			w.Close("anyExt")
		}
		w.Close("CellChange")
	}
	writeFamily(w, "TrackingAreaChange", triggers, TrackingAreaChange, EnterTrackingArea, ExitTrackingArea)
	writeFamily(w, "PlmnChange", triggers, NetworkChange, EnterNetwork, ExitNetwork)
	writeTriggers(w, triggers, Periodic, Distance)
	writeFamily(w, "McpttSignallingEvent", triggers, LogOn, GroupCall, PrivateCall, Configured)
	if !writeFamily(w, "GeographicalAreaChange", triggers, AreaChange, EnterArea, ExitArea) {
		w.Empty("GeographicalAreaChange") // the schema demands it, even empty
	}
	w.Close(name)
}

// writeFamily writes the triggers of these kinds under one parent, if there are any.
func writeFamily(w *xmldoc.Writer, parent string, triggers []Trigger, kinds ...TriggerKind) (written bool) {
	if !slices.ContainsFunc(triggers, func(t Trigger) bool { return slices.Contains(kinds, t.Kind) }) {
		return false
	}
	w.Open(parent)
	writeTriggers(w, triggers, kinds...)
	w.Close(parent)
	return true
}

// writeTriggers writes the triggers that have these elements, in that order.
func writeTriggers(w *xmldoc.Writer, triggers []Trigger, elements ...TriggerKind) {
	for _, element := range elements {
		for _, trigger := range triggers {
			if trigger.element() == string(element) && trigger.validate() == nil {
				trigger.write(w)
			}
		}
	}
}

func (t Trigger) write(w *xmldoc.Writer) {
	switch name := t.element(); {
	case t.Kind == Periodic:
		w.Int(name, wholeSeconds(t.Period), "TriggerId", t.ID)
	case t.Kind == Distance:
		w.Int(name, int64(t.Metres), "TriggerId", t.ID)
	case t.hasArea():
		w.Open(name, "TriggerId", t.ID)
		t.Area.write(w)
		w.Close(name)
	case t.place() != "":
		w.Text(name, t.place(), "TriggerId", t.ID)
	default:
		w.Empty(name, "TriggerId", t.ID)
	}
}

// An NR cell has elements of its own, and the same kinds of trigger.
const enterNRCell, exitNRCell = "EnterSpecificNRCell", "ExitSpecificNRCell"

func (t Trigger) element() string {
	switch {
	case t.Kind == EnterCell && t.Cell.isNR():
		return enterNRCell
	case t.Kind == ExitCell && t.Cell.isNR():
		return exitNRCell
	}
	return string(t.Kind)
}

func (s subject) watchedBy(t Trigger) bool { return conditions[t.Kind].subject == s }

func (t Trigger) watchesNRCell() bool { return t.element() != string(t.Kind) }

// bounded keeps an interval from making a tight loop or overflowing a timer.
func bounded(interval time.Duration) time.Duration {
	return min(max(interval, minInterval), maxInterval)
}

func wholeSeconds(interval time.Duration) int64 {
	return int64((bounded(interval) + time.Second - 1) / time.Second)
}
