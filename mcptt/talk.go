package mcptt

import (
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/calls"
	"github.com/mcptt-go/sdk/internal/floor/plane"
)

// FloorControl is the type of Config.Floor. The function On of package floor makes
// one, and nothing else can.
type FloorControl interface{ plane.Control }

// FloorStage is where the user stands with the floor of a call (TS 24.380). The
// user may talk in [FloorGranted], and in no other.
type FloorStage string

// The values of a [FloorStage].
const (
	FloorOff        FloorStage = ""           // the call is not up, or has no floor control
	FloorListening  FloorStage = "listening"  // the server has not said whether anyone talks
	FloorIdle       FloorStage = "idle"       // nobody talks
	FloorTaken      FloorStage = "taken"      // another user talks
	FloorRequested  FloorStage = "requested"  // the user's request awaits its answer
	FloorQueued     FloorStage = "queued"     // it waits for its turn
	FloorOffered    FloorStage = "offered"    // its turn has come, and the options ask for a second press
	FloorGranted    FloorStage = "granted"    // the user may talk
	FloorDenied     FloorStage = "denied"     // the request was refused
	FloorRevoked    FloorStage = "revoked"    // the floor was taken away: stop at once
	FloorUnanswered FloorStage = "unanswered" // the server is silent; a grant still counts while the button is held
)

// FloorStatus is a snapshot of the floor of a call.
type FloorStatus struct {
	Stage FloorStage
	// Talker is the other user who talks, if the server named one, and Alias that
	// user's functional alias.
	Talker, Alias URI
	// Cause is the server's number for a denial (TS 24.380 8.2.6.2) or a revoke
	// (8.2.10.2), where 4 means pre-empted. Reason says it in words.
	Cause  int
	Reason string
	// Position is the place in the queue, from 1, or zero if it is not disclosed.
	Position int
	// Limit is how long a grant lets the user talk, if the server said.
	Limit time.Duration
	// SSRC goes in the RTP packets of the user's speech. A grant may change it.
	SSRC uint32
}

// FloorChanged reports each change of a call's floor, and its clause of TS 24.380.
// Stream.Update is told too.
//
// It follows the event that shows the call active. From then on it never waits for the
// Store, and so may overtake other events; those of its call then show the newer floor.
type FloorChanged struct {
	Call        *Call
	Group, Peer URI
	Status      FloorStatus
	Clause      emergency.Clause
}

func (FloorChanged) event() {}

// PressTalk is the talk button going down. It asks for the floor, now or as soon as
// the call is up, and returns at once: [FloorChanged] tells the answer. A call or an
// upgrade counts as a press, unless it has NoFloorRequest.
//
// The error matches [errors.ErrUnsupported] without Config.Floor, and if the network
// gave the call no floor control.
func (call *Call) PressTalk() (err error) {
	call.client.conn.locked(func() { err = call.call.PressTalk() })
	return public(err)
}

// ReleaseTalk is the talk button going up. It gives back the floor, or withdraws the
// request for it.
func (call *Call) ReleaseTalk() (err error) {
	call.client.conn.locked(func() { err = call.call.ReleaseTalk() })
	return public(err)
}

// SpeechHeard says that RTP has arrived in the call. It is optional. If the app calls
// it, at least once a second while speech lasts, a talker who has fallen silent is
// forgotten after T103 even if the server's word of that is lost.
func (call *Call) SpeechHeard() { call.client.conn.locked(call.call.SpeechHeard) }

func floorStatusOf(s plane.Status) FloorStatus {
	return FloorStatus{
		Stage: FloorStage(s.Stage), Talker: s.Talker, Alias: s.Alias, Cause: s.Cause, Reason: s.Reason,
		Position: s.Position, Limit: s.Limit, SSRC: s.SSRC,
	}
}

func (h callHost) FloorChanged(call *calls.Call, status plane.Status, clause emergency.Clause) {
	handle := h.c.callOf(call)
	handle.emitFloor(FloorChanged{handle, handle.Group(), handle.Peer(), floorStatusOf(status), clause})
}
