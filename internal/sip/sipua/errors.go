package sipua

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// Why a request got no final response.
var (
	// ErrTimeout means that the request was sent and the time for its answer ran out.
	ErrTimeout = errors.New("no answer in time")
	// ErrDown means that the request was not sent, because its path is down or congested.
	ErrDown = errors.New("no connection to the peer")
	// ErrTransport means that the connection failed. A request on it may have arrived.
	ErrTransport = errors.New("connection failed")
	// ErrMoved comes with ErrTransport when a silent connection was left for one that answers. The request can be
	// sent again at once.
	ErrMoved = errors.New("moved to a connection that answers")
	// ErrTooLarge means that a message is over the size limit, which the error names.
	ErrTooLarge = sipsyntax.ErrTooLarge
	// ErrHeader means that a message was not sent, because its start line or a header holds a line break.
	ErrHeader = errors.New("line break in a header")
	// ErrCredentials matches every *AuthError.
	ErrCredentials = errors.New("authentication failed")
)

// Why a dialog ended, or takes no request.
var (
	// ErrNoAck means that our 2xx to an INVITE was never acknowledged.
	ErrNoAck = errors.New("the peer did not acknowledge the answer")
	// ErrSessionExpired means that the session was not refreshed in time (RFC 4028 10).
	ErrSessionExpired = errors.New("the session expired")
	// ErrEnded means that the dialog is over, or that the peer no longer knows it.
	ErrEnded = errors.New("the dialog has ended")
)

var (
	// ErrCertificate means that the server's TLS certificate was not accepted.
	ErrCertificate = errors.New("the server's certificate was not accepted")
	// ErrStranger means that a message or a connection came from a host other than the server's.
	ErrStranger = errors.New("not from a host of the server")
)

// AuthError reports a challenge that could not be met. It holds no secret.
type AuthError struct {
	Status   int // 401 or 407
	Realm    string
	Response *sip.Response // the last challenge
	Err      error         // the cause
}

func (e *AuthError) Error() string {
	return fmt.Sprintf("%v (%d, realm %q): %v", ErrCredentials, e.Status, e.Realm, e.Err)
}

// Unwrap returns ErrCredentials and the cause.
func (e *AuthError) Unwrap() []error { return []error{ErrCredentials, e.Err} }
