// Package wire holds the terms in which the parts of a client speak of the network:
// the [Reply] to a request, the errors that it can be, and what each error means for
// the next try.
//
// Package mcptt documents these errors for the app. It declares the three error
// types again, field for field, and errors.As finds either twin.
package wire

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// The errors of the same names in package mcptt.
var (
	ErrPending       = errors.New("still pending")
	ErrCancelled     = errors.New("cancelled")
	ErrDenied        = errors.New("not granted by the network")
	ErrUnconfirmed   = errors.New("not confirmed by the network")
	ErrTimeout       = sipua.ErrTimeout
	ErrOffline       = errors.New("offline")
	ErrNoKey         = errors.New("there is no client-server key")
	ErrClosed        = errors.New("the client is closed")
	ErrUnknownGroup  = errors.New("the network does not know the group: check its ID")
	ErrCallEnded     = errors.New("the call or session has ended")
	ErrCallNotActive = errors.New("the call is not at the stage for that")
	ErrCallExists    = errors.New("there is already a call on the group")
)

// ErrNoPassword is what a challenge that stays unmet means.
var ErrNoPassword = fmt.Errorf("%w: check the user name and password", sipua.ErrCredentials)

// Statuses for which sipgo has no name.
const (
	StatusStaleETag               = 412 // RFC 3903
	StatusUnknownResourcePriority = 417 // RFC 4412
	StatusBadEvent                = 489 // RFC 6665
)

// FieldError is the twin of mcptt.FieldError.
type FieldError struct {
	Field string
	Err   error
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Err.Error() }
func (e *FieldError) Unwrap() error { return e.Err }

// As finds the twin.
func (e *FieldError) As(target any) bool { return asTwin(e, target) }

// StateError is the twin of mcptt.StateError.
type StateError struct {
	Group URI
	State emergency.State
	Err   error
}

func (e *StateError) Error() string { return fmt.Sprintf("%v (%v)", e.Err, e.State) }
func (e *StateError) Unwrap() error { return e.Err }

// As finds the twin.
func (e *StateError) As(target any) bool { return asTwin(e, target) }

// Rejection is the twin of mcptt.Rejection.
type Rejection struct {
	Status           int
	Reason           string
	Warning          sipmsg.Warning
	RetryAfter       time.Duration
	ResourcePriority sipmsg.ResourcePriority
}

func (r *Rejection) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "the server answered %d %q", r.Status, r.Reason)
	if r.Warning != (sipmsg.Warning{}) {
		fmt.Fprintf(&text, ", warning %q", r.Warning)
	}
	if r.Status == StatusUnknownResourcePriority {
		fmt.Fprintf(&text, ": it does not know Resource-Priority %s; check the service configuration", r.ResourcePriority)
	}
	if cause := r.Unwrap(); cause != nil {
		fmt.Fprintf(&text, ": %v", cause)
	}
	return text.String()
}

// Unwrap returns what an operator has to mend, where the response says.
func (r *Rejection) Unwrap() error {
	if r.Status == sip.StatusUnauthorized || r.Status == sip.StatusProxyAuthRequired {
		return ErrNoPassword
	}
	switch r.Warning.Code {
	case sipmsg.WarningAuthorisationFailed:
		return profile.ErrToken
	case sipmsg.WarningUnknownGroup, sipmsg.WarningNoSuchGroup, sipmsg.WarningNoControllingFunction:
		return ErrUnknownGroup
	}
	return nil
}

// As finds the twin.
func (r *Rejection) As(target any) bool { return asTwin(r, target) }

// asTwin serves errors.As for a pointer to a struct with the same fields as err's.
func asTwin(err error, target any) bool {
	from, to := reflect.ValueOf(err), reflect.ValueOf(target).Elem()
	if !from.CanConvert(to.Type()) {
		return false
	}
	to.Set(from.Convert(to.Type()))
	return true
}

// Also returns an error that reads like err, and matches a second error as well.
func Also(err, second error) error { return &doubleError{err, second} }

type doubleError struct {
	error
	second error
}

func (e *doubleError) Unwrap() []error { return []error{e.error, e.second} }

// WithLatest adds to err how the latest try failed, if it did.
func WithLatest(err, latest error) error {
	if latest == nil {
		return err
	}
	return fmt.Errorf("%w; the latest try: %w", err, latest)
}
