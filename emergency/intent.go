package emergency

// Indication is the value of one boolean element of an mcptt-info body. An
// element that is absent says nothing, which is not the same as false.
type Indication uint8

// The values of an [Indication].
const (
	Absent Indication = iota
	False
	True
)

// Indicate returns [True] or [False].
func Indicate(value bool) Indication {
	if value {
		return True
	}
	return False
}

func (i Indication) String() string {
	return nameOf(int(i), "absent", "false", "true")
}

// Indications are the three elements that drive the machines.
type Indications struct {
	Emergency     Indication // <emergency-ind>
	Alert         Indication // <alert-ind>
	ImminentPeril Indication // <imminentperil-ind>
}

// Priority is the level of a group call. A greater value outranks a lesser.
type Priority uint8

// The levels of a group call.
const (
	Normal Priority = iota
	ImminentPeril
	Emergency
)

func (p Priority) String() string {
	return nameOf(int(p), "normal", "imminent-peril", "emergency")
}

// Intent is what a request has to carry. A [Group] makes one for each action
// of the user, and takes it back with the network's answer, so that an answer
// only ever moves the machines that its own request left pending.
type Intent struct {
	// Indications go in the mcptt-info body. An Alert of [True] also asks for
	// a location report (6.2.9.1).
	Indications Indications
	// Priority is the level that the request asks for, or joins at.
	Priority Priority
	// ResourcePriority is whether the request names Priority in a
	// Resource-Priority header field (6.2.8.1.2, 6.2.8.1.12).
	ResourcePriority bool
	// AlertImplied marks an <alert-ind> of false that 6.2.8.1.1 leaves out and
	// that current servers demand (6.3.3.1.17). The early draft omits it.
	AlertImplied bool

	id ticket
}

// Answer is what a 2xx response says.
type Answer struct {
	// Indications are those of the response's mcptt-info body, if it has one.
	Indications Indications
	// InfoPending is whether the response has warning 149.
	InfoPending bool
}

// ticket tells one request of a group from the next. Zero is no request.
type ticket uint32

func nameOf(value int, names ...string) string {
	if value < 0 || value >= len(names) {
		return "invalid"
	}
	return names[value]
}
