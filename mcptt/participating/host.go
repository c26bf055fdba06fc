package participating

import (
	"context"
	"errors"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The errors with which the host's data refuses a request. Any other error counts as a passing fault, and the
// client gets 500 with Retry-After.
var (
	// ErrUnknownUser gives 404 with warning 141.
	ErrUnknownUser = errors.New("participating: no MCPTT ID is bound to the identity")
	// ErrNotAuthorised gives 403 with warning 100.
	ErrNotAuthorised = errors.New("participating: the user is not authorised")
	// ErrNoRoute gives 404 with warning 142.
	ErrNoRoute = errors.New("participating: the group has no controlling function")
)

// User is a served user, as service authorisation bound it to a public user identity (TS 24.379 7.3).
type User struct {
	// ID is the MCPTT ID.
	ID xmlbody.URI
	// MaxAffiliations is N2, the number of groups that the user may be affiliated to at once. Zero is no limit.
	MaxAffiliations int
}

// Route leads to a controlling function.
type Route struct {
	// PSI is its public service identity.
	PSI xmlbody.URI
	// Server is the next hop: udp://, tcp:// or tls://host:port.
	Server string
}

// Users finds and authorises the sender of a request (12.1.2.1 step 2).
type Users interface {
	// User returns the user bound to a public user identity, or [ErrUnknownUser] or [ErrNotAuthorised].
	User(ctx context.Context, identity xmlbody.URI) (User, error)
}

// Affiliations holds the affiliations that are complete. Those still waiting for the controlling function stay
// inside the [Relay], so there is nothing to undo here when one fails. Calls for one user never overlap.
type Affiliations interface {
	// Groups returns the groups that a user is affiliated to.
	Groups(ctx context.Context, user xmlbody.URI) ([]xmlbody.URI, error)
	// Affiliate records an implicit affiliation that the controlling function accepted. It may be told of one
	// that it already has.
	Affiliate(ctx context.Context, user, group xmlbody.URI) error
}

// Aliases knows the status of functional aliases (12.1.2.1 step 8a).
type Aliases interface {
	// Active reports whether an alias is activated for a user. After an error the request goes on without it.
	Active(ctx context.Context, user, alias xmlbody.URI) (bool, error)
}

// Routes finds the controlling function of a group (12.1.2.1 step 5).
type Routes interface {
	// Route returns the way to the group's controlling function, or [ErrNoRoute].
	Route(ctx context.Context, group xmlbody.URI) (Route, error)
}

// Keys holds the client-server keys that service authorisation agreed (6.6).
type Keys interface {
	// Protection returns how the XML to and from a user is protected, or nil if it travels in clear.
	Protection(ctx context.Context, user xmlbody.URI) (*sipmsg.Protection, error)
}

// errPanic leaves out the value of the panic, which may hold anything.
var errPanic = errors.New("participating: the host's code panicked")

// guard runs the host's code and turns a panic into an error.
func guard[T any](call func() (T, error)) (result T, err error) {
	defer func() {
		if recover() != nil {
			err = errPanic
		}
	}()
	return call()
}
