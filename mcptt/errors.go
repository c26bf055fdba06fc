package mcptt

import (
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// What became of an operation. Test for these with [errors.Is].
var (
	// ErrPending means that an alert, or its cancel, is not through yet and is
	// still being tried. The error also wraps why the wait for it ended.
	ErrPending = wire.ErrPending
	// ErrCancelled means that a later action, ours or another user's, overtook it.
	ErrCancelled = wire.ErrCancelled
	// ErrDenied means that the network accepted the request but did not grant
	// what it asked for.
	ErrDenied = wire.ErrDenied
	// ErrUnconfirmed means that a confirmation that the network owed never came.
	ErrUnconfirmed = wire.ErrUnconfirmed
	// ErrNotAuthorised means that the profile or policy refused, and nothing was
	// sent. The error wraps their reason, such as a [*profile.Refusal].
	ErrNotAuthorised = emergency.ErrNotAuthorised
	// ErrTimeout means that a request was sent and not answered.
	ErrTimeout = sipua.ErrTimeout
	// ErrOffline means that there was no connection, or that it failed.
	ErrOffline = wire.ErrOffline
	// ErrClosed means that the client or its connection was closed.
	ErrClosed = wire.ErrClosed
	// ErrLimit means that input was past a limit, which the error names.
	ErrLimit = xmlbody.ErrLimit
)

// What an operator has to mend. Test for these with [errors.Is].
var (
	ErrCredentials  = sipua.ErrCredentials
	ErrCertificate  = sipua.ErrCertificate
	ErrToken        = profile.ErrToken
	ErrUnknownGroup = wire.ErrUnknownGroup
	// ErrNoKey means that XML is to be protected, and there is no key to do it with.
	// The error wraps why, such as a failure of Protection.Source.
	ErrNoKey = wire.ErrNoKey
)

// Causes of a [StateError].
var (
	ErrNothingToCancel = emergency.ErrNothingToCancel
	ErrInProgress      = emergency.ErrInProgress
	ErrNotAnUpgrade    = emergency.ErrNotAnUpgrade
	ErrCallEnded       = wire.ErrCallEnded
	ErrCallNotActive   = wire.ErrCallNotActive
	ErrCallExists      = wire.ErrCallExists
)

// FieldError reports a wrong argument or field of a [Config]. Nothing has changed.
type FieldError struct {
	Field string
	Err   error
}

func (e *FieldError) Error() string { return (*wire.FieldError)(e).Error() }
func (e *FieldError) Unwrap() error { return e.Err }

// StateError reports an operation that the state does not allow, such as a
// second upgrade. Nothing was sent.
type StateError struct {
	Group URI
	State State
	// Err is the cause, such as [ErrNothingToCancel] or [ErrCallEnded].
	Err error
}

func (e *StateError) Error() string { return (*wire.StateError)(e).Error() }
func (e *StateError) Unwrap() error { return e.Err }

// Rejection is a final response other than 2xx.
type Rejection struct {
	Status int
	Reason string
	// Warning is the MCPTT warning (4.4) or, with a zero Code, any other.
	Warning sipmsg.Warning
	// RetryAfter is zero unless the server asked for a delay.
	RetryAfter time.Duration
	// ResourcePriority is the value that the request carried, if any.
	ResourcePriority sipmsg.ResourcePriority
}

func (r *Rejection) Error() string { return (*wire.Rejection)(r).Error() }

// Unwrap returns [ErrCredentials], [ErrToken] or [ErrUnknownGroup] where the
// response means one of them.
func (r *Rejection) Unwrap() error { return (*wire.Rejection)(r).Unwrap() }

// public gives an error of package wire the type that this package declares for it, so that
// a type assertion works as well as errors.As.
func public(err error) error {
	switch twin := err.(type) { //nolint:errorlint // Only the outermost error can be asserted.
	case *wire.Rejection:
		return (*Rejection)(twin)
	case *wire.StateError:
		return (*StateError)(twin)
	case *wire.FieldError:
		return (*FieldError)(twin)
	}
	return err
}
