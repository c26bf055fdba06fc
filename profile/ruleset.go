package profile

import (
	"cmp"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

const (
	policySpace         = "urn:ietf:params:xml:ns:common-policy"
	locationWhenTalking = "allow-location-info-when-talking"
)

// readRuleset grants each right that any rule grants (RFC 4745 10.2).
func (u *User) readRuleset(root *xmldoc.Element) error {
	for _, rule := range policyChildren(policyChildren([]*xmldoc.Element{root}, "ruleset"), "rule") {
		stated := map[*bool]bool{}
		for _, rights := range policyChildren([]*xmldoc.Element{rule}, "actions") {
			if err := u.readRights(rights, stated); err != nil {
				return err
			}
		}
	}
	return nil
}

// policyChildren also takes the profile's namespace, where early profiles have
// their ruleset.
func policyChildren(parents []*xmldoc.Element, name string) (children []*xmldoc.Element) {
	for _, parent := range parents {
		for child := range parent.Children() {
			if child.Is(policySpace, name) || child.Is(userFormat.Space, name) {
				children = append(children, child)
			}
		}
	}
	return children
}

// readRights counts only the profile's own namespace: the MCData and MCVideo
// rights have the same names. stated holds what this rule has said so far.
func (u *User) readRights(parent *xmldoc.Element, stated map[*bool]bool) error {
	for element := range parent.Children() {
		var err error
		switch {
		case element.Space != userFormat.Space:
		case xmldoc.SameName(element.Tag, "anyExt"):
			err = u.readRights(element, stated)
		default:
			err = u.readRight(element, stated)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (u *User) readRight(element *xmldoc.Element, stated map[*bool]bool) error {
	name, text := element.Tag, element.Text()
	// Early profiles grant by <action name="..."/> and have no place for targets.
	early := xmldoc.SameName(name, "action")
	if early {
		name, text = element.Attribute("name"), cmp.Or(text, "true")
	}
	allowed, targets := u.rightNamed(name)
	if allowed == nil {
		return nil
	}
	value, err := xmldoc.Boolean(text)
	if err != nil {
		return userError(name, err)
	}
	if earlier, repeated := stated[allowed]; repeated && earlier != value {
		return userError(name, xmldoc.ErrContradiction)
	}
	stated[allowed], *allowed = value, *allowed || value
	if early && targets != nil && len(targets.Groups) == 0 {
		targets.AnyGroup = true
	}
	return nil
}

// rightNamed returns nil for a right that is not about emergencies.
func (u *User) rightNamed(name string) (allowed *bool, targets *Permission) {
	for action, elements := range actions {
		if xmldoc.SameName(name, elements.right) {
			return u.right(Action(action))
		}
	}
	if xmldoc.SameName(name, locationWhenTalking) {
		return &u.LocationWhenTalking, nil
	}
	return nil, nil
}
