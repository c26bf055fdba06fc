package location

import (
	"errors"
	"fmt"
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

// Trigger is one condition on which a client reports.
type Trigger struct {
	ID   string // comes back in [Report.Triggers]
	Kind TriggerKind

	Period time.Duration // for [Periodic]; written like [Content.MinInterval]
	Metres int           // for [Distance]
	Cell   Cell          // for [EnterCell] and [ExitCell]
}

// TriggerKind is the name of a trigger's element in TS 24.379 F.3.
type TriggerKind string

// The triggers that a [Reporter] acts on. Time and distance count from the
// last report.
const (
	Periodic   TriggerKind = "PeriodicReport"
	Distance   TriggerKind = "TravelledDistance"
	CellChange TriggerKind = "AnyCellChange"
	EnterCell  TriggerKind = "EnterSpecificCell"
	ExitCell   TriggerKind = "ExitSpecificCell"
)

const (
	minInterval = time.Second
	maxInterval = 365 * 24 * time.Hour
	maxTriggers = 1024
)

func (t Trigger) validate() error {
	switch t.Kind {
	case Periodic:
		if t.Period <= 0 {
			return errors.New("period is not above zero")
		}
	case Distance:
		if t.Metres <= 0 {
			return errors.New("distance is not above zero")
		}
	case EnterCell, ExitCell:
		if !t.Cell.valid() {
			return fmt.Errorf("cell is %w", errBadCell)
		}
	case CellChange:
	default:
		return errors.New("not a kind of trigger")
	}
	return nil
}

// sameCondition reports whether the schema has room for only one of the two.
func (t Trigger) sameCondition(other Trigger) bool {
	return t.Kind == other.Kind && (t.Kind != EnterCell && t.Kind != ExitCell || t.Cell == other.Cell)
}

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
	if slices.ContainsFunc(triggers, Trigger.watchesCell) {
		w.Open("CellChange")
		writeTriggers(w, triggers, "AnyCellChange", "EnterSpecificCell", "ExitSpecificCell")
		if slices.ContainsFunc(triggers, Trigger.watchesNRCell) {
			w.Open("anyExt")
			writeTriggers(w, triggers, "EnterSpecificNRCell", "ExitSpecificNRCell")
			w.Close("anyExt")
		}
		w.Close("CellChange")
	}
	writeTriggers(w, triggers, "PeriodicReport", "TravelledDistance")
	w.Empty("GeographicalAreaChange") // the schema demands it, even empty
	w.Close(name)
}

// writeTriggers writes the triggers that have these elements, in that order.
func writeTriggers(w *xmldoc.Writer, triggers []Trigger, elements ...string) {
	for _, element := range elements {
		for _, trigger := range triggers {
			if trigger.element() == element {
				trigger.write(w)
			}
		}
	}
}

func (t Trigger) write(w *xmldoc.Writer) {
	switch t.Kind {
	case Periodic:
		w.Int(t.element(), wholeSeconds(t.Period), "TriggerId", t.ID)
	case Distance:
		w.Int(t.element(), int64(t.Metres), "TriggerId", t.ID)
	case CellChange:
		w.Empty(t.element(), "TriggerId", t.ID)
	case EnterCell, ExitCell:
		w.Text(t.element(), string(t.Cell), "TriggerId", t.ID)
	}
}

func (t Trigger) element() string {
	switch {
	case t.Kind == EnterCell && t.Cell.isNR():
		return "EnterSpecificNRCell"
	case t.Kind == ExitCell && t.Cell.isNR():
		return "ExitSpecificNRCell"
	}
	return string(t.Kind)
}

func (t Trigger) watchesCell() bool {
	return t.Kind == CellChange || t.Kind == EnterCell || t.Kind == ExitCell
}

func (t Trigger) watchesNRCell() bool { return t.element() != string(t.Kind) }

// bounded keeps an interval from making a tight loop or overflowing a timer.
func bounded(interval time.Duration) time.Duration {
	return min(max(interval, minInterval), maxInterval)
}

func wholeSeconds(interval time.Duration) int64 {
	return int64((bounded(interval) + time.Second - 1) / time.Second)
}
