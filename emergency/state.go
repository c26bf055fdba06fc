package emergency

import "fmt"

// MEG is the client's view of a group's in-progress emergency (annex G.3).
type MEG uint8

// The states of [MEG], numbered as in annex G.
const (
	MEGNoEmergency MEG = iota + 1
	MEGInProgress
	MEGCancelPending
	MEGConfirmPending
)

func (s MEG) String() string {
	return label("MEG", int(s), "no-emergency", "in-progress", "cancel-pending", "confirm-pending")
}

// MEGC is the state of the user's own emergency group call (annex G.4).
type MEGC uint8

// The states of [MEGC], numbered as in annex G.
const (
	MEGCCapable MEGC = iota + 1
	MEGCRequested
	MEGCGranted
)

func (s MEGC) String() string {
	return label("MEGC", int(s), "emergency-gc-capable", "emergency-call-requested", "emergency-call-granted")
}

// MEA is the state of the user's own emergency alert (annex G.5).
type MEA uint8

// The states of [MEA], numbered as in annex G.
const (
	MEANoAlert MEA = iota + 1
	MEAConfirmPending
	MEAInitiated
	MEACancelPending
)

func (s MEA) String() string {
	return label("MEA", int(s), "no-alert", "emergency-alert-confirm-pending",
		"emergency-alert-initiated", "emergency-alert-cancel-pending")
}

// MIG is the client's view of a group's imminent peril (annex G.7).
type MIG uint8

// The states of [MIG], numbered as in annex G.
const (
	MIGNoImminentPeril MIG = iota + 1
	MIGInProgress
	MIGCancelPending
	MIGConfirmPending
)

func (s MIG) String() string {
	return label("MIG", int(s), "no-imminent-peril", "in-progress", "cancel-pending", "confirm-pending")
}

// MIGC is the state of the user's own imminent peril group call (annex G.8).
type MIGC uint8

// The states of [MIGC], numbered as in annex G.
const (
	MIGCCapable MIGC = iota + 1
	MIGCRequested
	MIGCGranted
)

func (s MIGC) String() string {
	return label("MIGC", int(s), "imminent-peril-gc-capable", "imminent-peril-call-requested", "imminent-peril-call-granted")
}

func label(machine string, number int, names ...string) string {
	return fmt.Sprintf("%s %d: %s", machine, number, nameOf(number-1, names...))
}

// State is a snapshot of one group's machines and of their user's emergency
// state.
type State struct {
	// Emergency is the MCPTT emergency state (annex G.1). It belongs to the
	// user, and so is the same in every group.
	Emergency bool

	MEG  MEG
	MEGC MEGC
	MEA  MEA
	MIG  MIG
	MIGC MIGC
}

// Priority is the level at which the network is known to hold the group. A
// level that is only requested does not count; one being cancelled still does.
func (s State) Priority() Priority {
	switch {
	case s.MEG == MEGInProgress || s.MEG == MEGCancelPending:
		return Emergency
	case s.MIG == MIGInProgress || s.MIG == MIGCancelPending:
		return ImminentPeril
	}
	return Normal
}

func (s State) String() string {
	return fmt.Sprintf("emergency %s, MEG %d, MEGC %d, MEA %d, MIG %d, MIGC %d", setOrClear(s.Emergency), s.MEG, s.MEGC, s.MEA, s.MIG, s.MIGC)
}

func setOrClear(emergency bool) string {
	if emergency {
		return "set"
	}
	return "clear"
}
