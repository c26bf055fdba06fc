package emergency

import "errors"

// Rights are what the user may do on one group: the outcome of 6.2.8.1.6, .7,
// .8 and .10, or of a gateway's local policy (TR 24.883 106.2.8.1.1).
type Rights uint32

// The rights that the machines ask about.
const (
	MaySendAlert Rights = 1 << iota
	MayCancelAlert
	MayCallEmergency
	MayCancelEmergency
	MayCallImminentPeril
	MayCancelImminentPeril

	// AllRights leaves every decision to the server.
	AllRights = ^Rights(0)
)

func (r Rights) allow(right Rights) bool { return r&right != 0 }

// The reasons for which an action is turned down.
var (
	ErrNotAuthorised   = errors.New("the user is not authorised")
	ErrInProgress      = errors.New("an earlier request for the same change is still unanswered")
	ErrNotAnUpgrade    = errors.New("the call already has that priority or a higher one")
	ErrNothingToCancel = errors.New("there is nothing to cancel")
	ErrNotPrivate      = errors.New("a private call has no imminent peril, and its alert travels only with its emergency")
)
