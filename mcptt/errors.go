package mcptt

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// What became of an operation. Test for these with [errors.Is].
var (
	// ErrPending means that an alert, or its cancel, is not through yet and is
	// still being tried. The error also wraps why the wait for it ended.
	ErrPending = errors.New("still pending")
	// ErrCancelled means that a later action, ours or another user's, overtook it.
	ErrCancelled = errors.New("cancelled")
	// ErrDenied means that the network accepted the request but did not grant
	// what it asked for.
	ErrDenied = errors.New("not granted by the network")
	// ErrUnconfirmed means that a confirmation that the network owed never came.
	ErrUnconfirmed = errors.New("not confirmed by the network")
	// ErrNotAuthorised means that the profile or policy refused, and nothing was
	// sent. The error wraps their reason, such as a [*profile.Refusal].
	ErrNotAuthorised = emergency.ErrNotAuthorised
	// ErrTimeout means that a request was sent and not answered.
	ErrTimeout = sipua.ErrTimeout
	// ErrOffline means that there was no connection, or that it failed.
	ErrOffline = errors.New("offline")
	// ErrClosed means that the client or its connection was closed.
	ErrClosed = errors.New("the client is closed")
	// ErrLimit means that input was past a limit, which the error names.
	ErrLimit = xmlbody.ErrLimit
)

// What an operator has to mend. Test for these with [errors.Is].
var (
	ErrCredentials  = sipua.ErrCredentials
	ErrCertificate  = sipua.ErrCertificate
	ErrToken        = profile.ErrToken
	ErrUnknownGroup = errors.New("the network does not know the group: check its ID")
)

// Causes of a [StateError], besides those of package emergency.
var (
	ErrCallEnded     = errors.New("the call or session has ended")
	ErrCallNotActive = errors.New("the call is not at the stage for that")
	ErrCallExists    = errors.New("there is already a call on the group")
)

// FieldError reports a wrong argument or field of a [Config]. Nothing has changed.
type FieldError struct {
	Field string
	Err   error
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Err.Error() }
func (e *FieldError) Unwrap() error { return e.Err }

// StateError reports an operation that the state does not allow, such as a
// second upgrade. Nothing was sent.
type StateError struct {
	Group URI
	State State
	// Err is the cause, such as [emergency.ErrNothingToCancel] or [ErrCallEnded].
	Err error
}

func (e *StateError) Error() string { return fmt.Sprintf("%v (%v)", e.Err, e.State) }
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

const (
	statusUnknownResourcePriority = 417 // RFC 4412
	statusBadEvent                = 489 // RFC 6665
	statusStaleETag               = 412 // RFC 3903
)

func (r *Rejection) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "the server answered %d %q", r.Status, r.Reason)
	if r.Warning != (sipmsg.Warning{}) {
		fmt.Fprintf(&text, ", warning %q", r.Warning)
	}
	if r.Status == statusUnknownResourcePriority {
		fmt.Fprintf(&text, ": it does not know Resource-Priority %s; check the service configuration", r.ResourcePriority)
	}
	if cause := r.Unwrap(); cause != nil {
		fmt.Fprintf(&text, ": %v", cause)
	}
	return text.String()
}

var errNoPassword = fmt.Errorf("%w: check the user name and password", ErrCredentials)

// Unwrap returns [ErrCredentials], [ErrToken] or [ErrUnknownGroup] where the
// response means one of them.
func (r *Rejection) Unwrap() error {
	switch {
	case r.Status == sip.StatusUnauthorized, r.Status == sip.StatusProxyAuthRequired:
		return errNoPassword
	case r.Warning.Code == sipmsg.WarningAuthorisationFailed:
		return ErrToken
	case r.Warning.Code == sipmsg.WarningUnknownGroup, r.Warning.Code == sipmsg.WarningNoSuchGroup,
		r.Warning.Code == sipmsg.WarningNoControllingFunction:
		return ErrUnknownGroup
	}
	return nil
}

func rejectionOf(outcome sipmsg.Outcome) *Rejection {
	r := &Rejection{Status: outcome.Status, Reason: outcome.Reason, RetryAfter: outcome.RetryAfter}
	for _, warning := range outcome.Warnings {
		if r.Warning.Code == 0 {
			r.Warning = warning
		}
	}
	return r
}

// rejected returns the rejection in err, or one that is all zero.
func rejected(err error) *Rejection {
	if rejection, ok := errors.AsType[*Rejection](err); ok {
		return rejection
	}
	return &Rejection{}
}

// isVerdict reports whether the network has decided against a request, so that
// sending the same again is pointless.
func isVerdict(err error) bool {
	switch status := rejected(err).Status; status {
	case 0:
		_, unbuildable := errors.AsType[*FieldError](err)
		return unbuildable || errors.Is(err, ErrCredentials) || errors.Is(err, sipua.ErrTooLarge)
	case sip.StatusRequestTimeout, sip.StatusTemporarilyUnavailable:
		return false
	default:
		return status/100 != 5
	}
}

// needsOperator reports whether err will last until somebody mends something.
func needsOperator(err error) bool {
	return isVerdict(err) || errors.Is(err, ErrCertificate) || errors.Is(err, ErrToken)
}

// translate puts an error of the SIP layer in this package's terms.
func translate(err error) error {
	if challenge, ok := errors.AsType[*sipua.AuthError](err); ok && challenge.Response != nil {
		outcome, _ := sipmsg.ReadResponse(challenge.Response)
		return &causedError{err, rejectionOf(outcome)}
	}
	switch {
	case errors.Is(err, sipua.ErrDown), errors.Is(err, sipua.ErrTransport):
		return offline(err)
	case errors.Is(err, sipua.ErrEnded):
		return &causedError{err, ErrCallEnded}
	case errors.Is(err, sipua.ErrSessionExpired), errors.Is(err, sipua.ErrNoAck):
		return &causedError{err, ErrTimeout}
	}
	return err
}

func offline(cause error) error {
	if cause == nil {
		return ErrOffline
	}
	if errors.Is(cause, ErrOffline) {
		return cause
	}
	if refusesOurCertificate(cause) {
		cause = &causedError{fmt.Errorf("the server wants another client certificate: %w", cause), ErrCertificate}
	}
	return fmt.Errorf("%w: %w", ErrOffline, cause)
}

// refusesOurCertificate goes by the text, as crypto/tls does not export the type
// of an alert that it has received.
func refusesOurCertificate(err error) bool {
	alert, ok := errors.AsType[*net.OpError](err)
	return ok && alert.Op == "remote error" && strings.Contains(alert.Err.Error(), "certificate")
}

// causedError reads like one error and matches a second as well.
type causedError struct {
	error
	also error
}

func (e *causedError) Unwrap() []error { return []error{e.error, e.also} }
