package location

import (
	"errors"
	"fmt"
	"time"
)

// Trigger is one condition on which a client reports.
type Trigger struct {
	ID   string // comes back in [Report.Triggers]
	Kind TriggerKind

	Period       time.Duration // for [Periodic]; written like [Content.MinInterval]
	Metres       int           // for [Distance]
	Cell         Cell          // for [EnterCell] and [ExitCell]
	Network      Network       // for [EnterNetwork] and [ExitNetwork]
	TrackingArea TrackingArea  // for [EnterTrackingArea] and [ExitTrackingArea]
	Area         *Area         // for [EnterArea] and [ExitArea]
}

// TriggerKind is the name of a trigger's element in TS 24.379 F.3.
type TriggerKind string

// The triggers of time and movement. Time and distance count from the last report.
// The others fire on a change, so never on the first position.
const (
	Periodic TriggerKind = "PeriodicReport"
	Distance TriggerKind = "TravelledDistance"

	CellChange TriggerKind = "AnyCellChange"
	EnterCell  TriggerKind = "EnterSpecificCell"
	ExitCell   TriggerKind = "ExitSpecificCell"

	TrackingAreaChange TriggerKind = "AnyTrackingAreaChange"
	EnterTrackingArea  TriggerKind = "EnterSpecificTrackingArea"
	ExitTrackingArea   TriggerKind = "ExitSpecificTrackingArea"

	NetworkChange TriggerKind = "AnyPlmnChange"
	EnterNetwork  TriggerKind = "EnterSpecificPlmn"
	ExitNetwork   TriggerKind = "ExitSpecificPlmn"

	// AreaChange fires on entering or leaving the area of any other trigger.
	AreaChange TriggerKind = "AnyAreaChange"
	EnterArea  TriggerKind = "EnterSpecificAreaType"
	ExitArea   TriggerKind = "ExitSpecificAreaType"
)

// The triggers of signalling. [Reporter.Signal] tells of the first three.
const (
	LogOn       TriggerKind = "InitialLogOn"
	GroupCall   TriggerKind = "GroupCallNonEmergency"
	PrivateCall TriggerKind = "PrivateCallNonEmergency"
	Configured  TriggerKind = "LocationConfigurationReceived"
)

// subject is what a trigger watches.
type subject uint8

const (
	cells subject = iota // The first three are places that have an identity.
	trackingAreas
	networks
	areas
	signalling
	clock
	distance

	placeSubjects = areas
)

// edge is the change on which a trigger fires.
type edge uint8

const (
	anyChange edge = iota
	entry
	exit
)

type condition struct {
	subject subject
	edge    edge
}

var conditions = map[TriggerKind]condition{
	Periodic: {subject: clock}, Distance: {subject: distance},
	CellChange: {cells, anyChange}, EnterCell: {cells, entry}, ExitCell: {cells, exit},
	TrackingAreaChange: {trackingAreas, anyChange}, EnterTrackingArea: {trackingAreas, entry}, ExitTrackingArea: {trackingAreas, exit},
	NetworkChange: {networks, anyChange}, EnterNetwork: {networks, entry}, ExitNetwork: {networks, exit},
	AreaChange: {areas, anyChange}, EnterArea: {areas, entry}, ExitArea: {areas, exit},
	LogOn: {subject: signalling}, GroupCall: {subject: signalling}, PrivateCall: {subject: signalling}, Configured: {subject: signalling},
}

// places holds an identity for each subject that has one, or "" if it is not known.
type places [placeSubjects]string

func (p Position) places() places {
	return places{cells: string(p.Cell), trackingAreas: string(p.TrackingArea), networks: string(p.network())}
}

// place is the identity that the trigger names, if its kind names one.
func (t Trigger) place() string {
	c := conditions[t.Kind]
	if c.subject >= placeSubjects || c.edge == anyChange {
		return ""
	}
	return places{cells: string(t.Cell), trackingAreas: string(t.TrackingArea), networks: string(t.Network)}[c.subject]
}

func (t Trigger) hasArea() bool { return t.Kind == EnterArea || t.Kind == ExitArea }

func (t Trigger) validate() error {
	switch c, known := conditions[t.Kind]; {
	case !known:
		return errors.New("not a kind of trigger")
	case c.subject == clock && t.Period <= 0:
		return errors.New("period is not above zero")
	case c.subject == distance && t.Metres <= 0:
		return errors.New("distance is not above zero")
	case c.edge == anyChange:
	case c.subject == cells && !t.Cell.valid():
		return fmt.Errorf("cell is %w", errBadCell)
	case c.subject == trackingAreas && !t.TrackingArea.valid():
		return fmt.Errorf("tracking area is %w", errBadTrackingArea)
	case c.subject == networks && !t.Network.valid():
		return errors.New("network is not 6 decimal digits")
	case c.subject == areas:
		return t.Area.Validate()
	}
	return nil
}

// sameCondition reports whether the schema has room for only one of the two.
func (t Trigger) sameCondition(other Trigger) bool {
	return t.Kind == other.Kind && t.place() == other.place()
}

// replaces lets updates arm several areas, although one configuration can hold
// only one to enter and one to leave.
func (t Trigger) replaces(other Trigger) bool {
	return t.sameCondition(other) && (!t.hasArea() || t.ID == other.ID)
}
