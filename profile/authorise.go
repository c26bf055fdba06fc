package profile

import (
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/xmlbody"
)

// Action is something that a user needs the profile's leave to do.
type Action uint8

// The actions, with the clauses of TS 24.379 that decide them.
const (
	SendAlert           Action = iota // 6.2.8.1.6
	CancelAlert                       // 6.2.8.1.6
	EmergencyCall                     // 6.2.8.1.8
	CancelEmergency                   // 6.2.8.1.7
	ImminentPerilCall                 // 6.2.8.1.8
	CancelImminentPeril               // 6.2.8.1.10

	PrivateCall            // 11.1.1.2.1.1
	AutomaticAnswer        // 11.1.1.2.1.1
	ManualAnswer           // 11.1.1.2.1.1
	ForceAnswer            // 11.1.1.2.1.1
	EmergencyPrivateCall   // 6.2.8.3.1.1
	CancelPrivateEmergency // 6.2.8.3.1.2
	PrivateAlert           // 6.2.8.3.1.3; [CancelAlert] cancels it

	SendAdHocAlert   // 12.1A.1.1
	CancelAdHocAlert // 12.1A.1.2
)

// actions gives each action its elements in TS 24.484 8.3.2: the right, and
// the one that names its groups or users, if any does.
var actions = [...]struct{ name, right, target string }{
	SendAlert:           {"emergency alert", "allow-activate-emergency-alert", "EmergencyAlert"},
	CancelAlert:         {"emergency alert cancellation", "allow-cancel-emergency-alert", ""},
	EmergencyCall:       {"emergency call", "allow-emergency-group-call", "MCPTTGroupInitiation"},
	CancelEmergency:     {"emergency cancellation", "allow-cancel-group-emergency", ""},
	ImminentPerilCall:   {"imminent peril call", "allow-imminent-peril-call", "MCPTTGroupInitiation"},
	CancelImminentPeril: {"imminent peril cancellation", "allow-cancel-imminent-peril", ""},

	PrivateCall:            {"private call", "allow-private-call", ""},
	AutomaticAnswer:        {"private call with automatic answer", "allow-automatic-commencement", ""},
	ManualAnswer:           {"private call with manual answer", "allow-manual-commencement", ""},
	ForceAnswer:            {"private call with forced answer", "allow-force-auto-answer", ""},
	EmergencyPrivateCall:   {"emergency private call", "allow-emergency-private-call", "MCPTTPrivateRecipient"},
	CancelPrivateEmergency: {"private emergency cancellation", "allow-cancel-private-emergency-call", ""},
	PrivateAlert:           {"private emergency alert", "allow-activate-emergency-alert", "PrivateEmergencyAlert"},

	SendAdHocAlert:   {"ad hoc emergency alert", "allow-activate-adhoc-group-emergency-alert", ""},
	CancelAdHocAlert: {"ad hoc emergency alert cancellation", "allow-cancel-adhoc-group-emergency-alert", ""},
}

func (a Action) String() string {
	if int(a) >= len(actions) {
		return "unknown action"
	}
	return actions[a].name
}

// Permission is a right, and the groups on which it may be used. In a right to
// private calls, the groups are users.
type Permission struct {
	Allowed bool
	// AnyGroup is an entry-info of UseCurrentlySelectedGroup or LocallyDetermined.
	AnyGroup bool
	// Groups are those that the profile names: the dedicated ones or, with
	// AnyGroup, the one to use when none is selected.
	Groups []xmlbody.URI
}

// Refusal is the error for an action that the profile does not allow.
type Refusal struct {
	Action Action
	Group  xmlbody.URI
	// Element is the element of the profile that refused: a right such as
	// "allow-emergency-group-call" or, if the right does not extend to this
	// group, "MCPTTGroupInitiation" or "EmergencyAlert".
	Element string
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("user profile: <%s> does not allow the %v on %q", r.Element, r.Action, r.Group)
}

// Authorise returns nil if the user may take the action on the group, or towards
// the user of a private call, and a [*Refusal] if not.
// An absent right is a refusal. A nil User allows
// everything, which leaves the decision to the server.
func (u *User) Authorise(action Action, group xmlbody.URI) error {
	if u == nil {
		return nil
	}
	if int(action) >= len(actions) {
		return &Refusal{Action: action, Group: group, Element: "ruleset"}
	}
	switch allowed, targets := u.right(action); {
	case action == PrivateAlert && !*allowed && u.SendAlert.Allowed:
		return &Refusal{Action: action, Group: group, Element: actions[action].target}
	case !*allowed:
		return &Refusal{Action: action, Group: group, Element: actions[action].right}
	case targets != nil && !targets.AnyGroup && !slices.ContainsFunc(targets.Groups, group.Equal):
		return &Refusal{Action: action, Group: group, Element: actions[action].target}
	}
	return nil
}

// Target returns the group or user that an action is for when the user names none,
// as with a red button: the profile's dedicated one or, where it leaves the choice to
// the user, the selected one. With none selected, it is the profile's fallback. It is
// empty if there is none. Target does not say that the action is allowed.
func (u *User) Target(action Action, selected xmlbody.URI) xmlbody.URI {
	if u == nil || int(action) >= len(actions) {
		return selected
	}
	switch _, targets := u.right(action); {
	case targets == nil, len(targets.Groups) == 0:
		return selected
	case selected != "" && (targets.AnyGroup || slices.ContainsFunc(targets.Groups, selected.Equal)):
		return selected
	default:
		return targets.Groups[0]
	}
}

// right returns the fields that decide an action. A cancellation has no targets.
func (u *User) right(action Action) (allowed *bool, targets *Permission) {
	switch action {
	case SendAlert:
		return &u.SendAlert.Allowed, &u.SendAlert
	case EmergencyCall:
		return &u.EmergencyCall.Allowed, &u.EmergencyCall
	case ImminentPerilCall:
		return &u.ImminentPerilCall.Allowed, &u.ImminentPerilCall
	case CancelAlert:
		return &u.CancelAlert, nil
	case CancelEmergency:
		return &u.CancelEmergency, nil
	case PrivateCall:
		return &u.PrivateCall, nil
	case AutomaticAnswer:
		return &u.AutomaticAnswer, nil
	case ManualAnswer:
		return &u.ManualAnswer, nil
	case ForceAnswer:
		return &u.ForceAnswer, nil
	case EmergencyPrivateCall:
		return &u.EmergencyPrivateCall.Allowed, &u.EmergencyPrivateCall
	case CancelPrivateEmergency:
		return &u.CancelPrivateEmergency, nil
	case PrivateAlert:
		return &u.PrivateAlert.Allowed, &u.PrivateAlert
	case SendAdHocAlert:
		return &u.SendAdHocAlert, nil
	case CancelAdHocAlert:
		return &u.CancelAdHocAlert, nil
	default:
		return &u.CancelImminentPeril, nil
	}
}
