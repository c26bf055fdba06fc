package mobile

import (
	"context"
	"errors"

	"github.com/mcptt-go/sdk/mcptt"
)

// The values of Result.Cause. Later releases may add more.
const (
	CauseCredentials   = "credentials" // the user name or password is wrong
	CauseCertificate   = "certificate" // the server's certificate was not accepted
	CauseToken         = "token"       // the access token was refused
	CauseNoKey         = "no-key"
	CauseUnknownGroup  = "unknown-group"  // the network does not know the group
	CauseNotAuthorised = "not-authorised" // the user profile refused
	CauseRejected      = "rejected"       // the server refused: see Status and Warning
	CauseDenied        = "denied"         // the server accepted, but did not grant it
	CauseState         = "state"          // the state does not allow it
	CauseInvalid       = "invalid"        // an argument is wrong
	CauseCancelled     = "cancelled"      // a later action overtook it
	CauseClosed        = "closed"
	CauseOffline       = "offline"
	CauseTimeout       = "timeout"
	CauseOther         = "other"
)

// Result says what became of an operation.
type Result struct {
	OK bool
	// Pending is whether an alert, or its cancel, is still being tried.
	Pending bool
	// Cause is one of the Cause constants, and Message the whole story in English.
	Cause, Message string
	// Status and Warning are the SIP status and the MCPTT warning code, or zero.
	Status, Warning int
}

func resultOf(err error) *Result {
	if err == nil {
		return &Result{OK: true}
	}
	result := &Result{Pending: errors.Is(err, mcptt.ErrPending), Cause: causeOf(err), Message: err.Error()}
	if rejection, ok := errors.AsType[*mcptt.Rejection](err); ok {
		result.Status, result.Warning = rejection.Status, int(rejection.Warning.Code)
	}
	return result
}

func failureOf(err error) *Result {
	if err == nil {
		return nil
	}
	return resultOf(err)
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// causeOf names the most specific of the causes that an error matches.
func causeOf(err error) string {
	for _, cause := range []struct {
		name    string
		matches bool
	}{
		{CauseCredentials, errors.Is(err, mcptt.ErrCredentials)},
		{CauseCertificate, errors.Is(err, mcptt.ErrCertificate)},
		{CauseToken, errors.Is(err, mcptt.ErrToken)},
		{CauseNoKey, errors.Is(err, mcptt.ErrNoKey)},
		{CauseUnknownGroup, errors.Is(err, mcptt.ErrUnknownGroup)},
		{CauseNotAuthorised, errors.Is(err, mcptt.ErrNotAuthorised)},
		{CauseRejected, is[*mcptt.Rejection](err)},
		{CauseDenied, errors.Is(err, mcptt.ErrDenied)},
		{CauseState, is[*mcptt.StateError](err) || errors.Is(err, mcptt.ErrCallEnded)},
		{CauseInvalid, is[*mcptt.FieldError](err)},
		{CauseCancelled, errors.Is(err, mcptt.ErrCancelled)},
		{CauseClosed, errors.Is(err, mcptt.ErrClosed)},
		{CauseOffline, errors.Is(err, mcptt.ErrOffline)},
		{CauseTimeout, errors.Is(err, mcptt.ErrTimeout) || errors.Is(err, mcptt.ErrUnconfirmed) || errors.Is(err, context.DeadlineExceeded)},
	} {
		if cause.matches {
			return cause.name
		}
	}
	return CauseOther
}
