// Package plane is where the client meets package floor. It holds only types, so that a program that does not turn
// floor control on links none of it.
//
// The client's lock guards everything here, and every method is called with it held unless it says otherwise.
package plane

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Control makes the parts of floor control.
type Control interface {
	// Validate names the first option that is wrong.
	Validate() error
	// Open opens a port that the network can reach at an address. It is called without the lock.
	Open(address netip.Addr) (Plane, error)
	// NewParticipant returns the floor participant of a new call, which tells changed of each new status.
	NewParticipant(client Client, user xmlbody.URI, changed func(Status, emergency.Clause)) Participant
}

// Client is what floor control needs of the client.
type Client interface {
	// Go starts a goroutine for which the client's Close waits.
	Go(work func())
	// Locked is for those goroutines. It takes the lock and runs work.
	Locked(work func())
	// After runs work under the lock once the delay has passed.
	After(delay time.Duration, work func()) (stop func())
	// Protection returns the client-server keys that are in force, or nil.
	Protection() *sipmsg.Protection
	Problem(err error)
}

// Plane is the port of one call, or of one pre-established session.
type Plane interface {
	// Serve starts reading.
	Serve(client Client)
	// ServeSession has Connect and Disconnect passed on.
	ServeSession(session Session)
	// Describe adds the port and its parameters to our end of the media.
	Describe(local sipmsg.Media) sipmsg.Media
	SetRemote(remote sipmsg.Media)
	// Close may come before Serve, and then needs no lock.
	Close()
}

// Session is a pre-established session.
type Session interface {
	// Connected reports whether the client is now in the call.
	Connected(identity, group, caller xmlbody.URI) bool
	// Disconnected ends the session's call, if it has one.
	Disconnected()
}

// Participant is the floor participant of one call.
type Participant interface {
	// Use gives it the port, before the first request of the call leaves or an incoming call is accepted.
	Use(p Plane, incoming bool)
	// Offered says that an offer with an implicit floor request has left. Answered or Refused follows.
	Offered()
	Answered(answer Answer)
	Refused()
	// Update says that the call is active, and at which priority.
	Update(priority emergency.Priority)
	// Press reports false if the call has no floor control.
	Press() bool
	Release()
	// Heard says that speech has arrived.
	Heard()
	End()
}

// Answer is the acceptance of a request that starts or upgrades a call.
type Answer struct {
	// Priority is that of the call from now on.
	Priority emergency.Priority
	// Urgent is whether the user asked for an emergency or an imminent peril.
	Urgent bool
	// ByConnect is whether the call was confirmed in a session, with no SDP answer of its own.
	ByConnect bool
}

// Stage is where the user stands with the floor. Package mcptt documents the values, and the fields of [Status].
type Stage string

// The values of a [Stage].
const (
	Off        Stage = ""
	Listening  Stage = "listening"
	Idle       Stage = "idle"
	Taken      Stage = "taken"
	Requested  Stage = "requested"
	Queued     Stage = "queued"
	Offered    Stage = "offered"
	Granted    Stage = "granted"
	Denied     Stage = "denied"
	Revoked    Stage = "revoked"
	Unanswered Stage = "unanswered"
)

// Status is what the user is told of the floor.
type Status struct {
	Stage         Stage
	Talker, Alias xmlbody.URI
	Cause         int
	Reason        string
	Position      int
	Limit         time.Duration
	SSRC          uint32
}
