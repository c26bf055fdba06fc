package profile

import (
	"errors"
	"fmt"

	"github.com/mcptt-go/sdk/xmlbody"
)

// What [User.Check] can find.
var (
	ErrOtherUser = errors.New("it is another user's")
	ErrNoRights  = errors.New("it has no <ruleset>, or one that grants no emergency right, so every alert and emergency call will be refused")
)

// Check reports why a profile is unlikely to be the one meant for a user. The error
// matches [ErrOtherUser], [ErrNoRights] or both. A nil User passes.
func (u *User) Check(user xmlbody.URI) error {
	if u == nil {
		return nil
	}
	var errs []error
	if u.ID != "" && !u.ID.Equal(user) {
		errs = append(errs, fmt.Errorf("user profile: %w: it names %q, not %q", ErrOtherUser, u.ID, user))
	}
	if !u.grantsAnyRight() {
		errs = append(errs, fmt.Errorf("user profile: %w", ErrNoRights))
	}
	return errors.Join(errs...)
}

func (u *User) grantsAnyRight() bool {
	for action := range actions {
		if allowed, _ := u.right(Action(action)); *allowed {
			return true
		}
	}
	return false
}
