package sipmsg

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/xmlbody"
)

const statusBadInfoPackage = 469 // RFC 6086 11.6

// RequestError says why a message could not be read, and how [Reject] answers
// it if it is a request.
type RequestError struct {
	// Status is 400 for a malformed message, 403 for one that fails
	// [Protection.Open], 413 for one past a limit, 415 for a body of an unknown
	// type, 469 for an INFO of another package, and 488 for an unusable session
	// description.
	Status int
	// Part is the MIME type of the body part at fault, or the header's name.
	Part string
	// Err is the cause. For XML it is a [*xmlbody.ParseError].
	Err error
}

func (e *RequestError) Error() string { return "sipmsg: " + e.describe() }

func (e *RequestError) Unwrap() error { return e.Err }

func (e *RequestError) describe() string { return fmt.Sprintf("%.80s: %v", e.Part, e.Err) }

func badRequest(part string, err error) error {
	return &RequestError{Status: sip.StatusBadRequest, Part: part, Err: err}
}

func forbidden(part string, err error) error {
	return &RequestError{Status: sip.StatusForbidden, Part: part, Err: err}
}

func unsupported(part string, err error) error {
	return &RequestError{Status: sip.StatusUnsupportedMediaType, Part: part, Err: err}
}

// partError is a 413 for a part that is past a limit, and otherwise a 400.
func partError(part string, err error) error {
	if errors.Is(err, xmlbody.ErrLimit) {
		return &RequestError{Status: sip.StatusRequestEntityTooLarge, Part: part, Err: err}
	}
	return badRequest(part, err)
}

func limitError(limit int, unit string) error {
	return fmt.Errorf("%w: more than %d %s", xmlbody.ErrLimit, limit, unit)
}
