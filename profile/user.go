package profile

import (
	"cmp"
	"strings"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

// User is what emergency signalling needs of an MCPTT user profile
// (TS 24.484 8.3). The zero value allows nothing.
type User struct {
	ID           xmlbody.URI
	Index        int // user-profile-index, among the profiles of this user
	Organisation string

	Groups               []xmlbody.URI // those the user may affiliate to on-network
	ImplicitAffiliations []xmlbody.URI
	MaxAffiliations      int // N2; zero if the profile gives none

	SendAlert, EmergencyCall, ImminentPerilCall       Permission
	CancelAlert, CancelEmergency, CancelImminentPeril bool

	EmergencyPrivateCall, PrivateAlert         Permission
	PrivateCall, CancelPrivateEmergency        bool
	AutomaticAnswer, ManualAnswer, ForceAnswer bool // what a private call may ask of its callee

	SendAdHocAlert, CancelAdHocAlert bool

	LocationWhenTalking bool // <allow-location-info-when-talking>

	// Names has the display names of groups and users, by their canonical IDs.
	Names map[xmlbody.URI]string
}

var userFormat = xmldoc.Format{
	Root:         "mcptt-user-profile",
	Space:        "urn:3gpp:mcptt:user-profile:1.0",
	FormerSpaces: []string{"urn:3gpp:ns:mcpttUserProfile:1.0"},
	MaxSize:      xmldoc.MaxFileSize,
}

// ParseUser reads a user profile. Its errors are [*xmlbody.ParseError]. A right
// that is neither true nor false is one of them, and not a silent refusal.
func ParseUser(data []byte) (*User, error) {
	root, err := userFormat.Parse(data)
	if err != nil {
		return nil, userError("", err)
	}
	u := &User{
		ID:           cmp.Or(entryURI(root.Find("Common", "MCPTTUserID")), entryURI(root.Find("mcptt-id")), xmlbody.URI(root.Attribute("XUI-URI"))),
		Organisation: root.Find("Common", "MissionCriticalOrganization").Text(),
		// Early profiles list their groups under the root.
		Groups:               append(uris(root, "OnNetwork", "MCPTTGroupInfo", "entry"), uris(root, "group-id")...),
		ImplicitAffiliations: uris(root, "OnNetwork", "ImplicitAffiliations", "entry"),
	}
	for _, groupCall := range []string{"MCPTT-group-call", "MCPTTGroupCall"} { // The second is the first drafts' name.
		u.SendAlert.readTargets(root, "Common", groupCall, "EmergencyAlert")
		u.EmergencyCall.readTargets(root, "Common", groupCall, "EmergencyCall", "MCPTTGroupInitiation")
		u.ImminentPerilCall.readTargets(root, "Common", groupCall, "ImminentPerilCall", "MCPTTGroupInitiation")
	}
	u.EmergencyPrivateCall.readTargets(root, "Common", "PrivateCall", "EmergencyCall", "MCPTTPrivateRecipient")
	u.PrivateAlert.readTargets(root, "OnNetwork", "PrivateEmergencyAlert")
	if u.Index, err = xmldoc.Count(cmp.Or(root.Attribute("user-profile-index"), "0")); err != nil {
		return nil, userError("user-profile-index", err)
	}
	if u.MaxAffiliations, err = xmldoc.Count(cmp.Or(root.Find("OnNetwork", "MaxAffiliationsN2").Text(), "0")); err != nil {
		return nil, userError("MaxAffiliationsN2", err)
	}
	u.readNames(root)
	if err := u.readRuleset(root); err != nil {
		return nil, err
	}
	// One right serves both kinds of alert. A profile that names nobody allows no private one.
	u.PrivateAlert.Allowed = u.SendAlert.Allowed && (u.PrivateAlert.AnyGroup || len(u.PrivateAlert.Groups) > 0)
	return u, nil
}

// readNames takes the first <display-name> of each entry, wherever the profile lists it.
func (u *User) readNames(element *xmldoc.Element) {
	if name := element.Find("display-name").Text(); name != "" && element.Find("uri-entry") != nil {
		if u.Names == nil {
			u.Names = map[xmlbody.URI]string{}
		}
		id := entryURI(element).Canonical()
		u.Names[id] = cmp.Or(u.Names[id], name)
	}
	for child := range element.Children() {
		u.readNames(child)
	}
}

func userError(element string, err error) error {
	return &xmlbody.ParseError{Document: userFormat.Root, Element: element, Err: err}
}

// readTargets takes the entries at the end of a path. In the first drafts the
// element itself names the group.
func (p *Permission) readTargets(root *xmldoc.Element, path ...string) {
	for targets := range root.All(path...) {
		p.readTarget(targets)
		for entry := range targets.All("entry") {
			p.readTarget(entry)
		}
	}
}

// readTarget applies the entry-info rule of TS 24.379 6.2.8.1.6 and 6.2.8.1.8.
// An entry without the attribute is a dedicated group.
func (p *Permission) readTarget(entry *xmldoc.Element) {
	info := entry.Attribute("entry-info")
	if xmldoc.SameName(info, "UseCurrentlySelectedGroup") || xmldoc.SameName(info, "LocallyDetermined") {
		p.AnyGroup = true
	}
	if group := entryURI(entry); group != "" {
		p.Groups = append(p.Groups, group)
	}
}

// uris returns the distinct URIs of the entries at the end of a path.
func uris(root *xmldoc.Element, path ...string) []xmlbody.URI {
	var list []xmlbody.URI
	seen := map[xmlbody.URI]bool{"": true}
	for entry := range root.All(path...) {
		if uri := entryURI(entry); !seen[uri.Canonical()] {
			list, seen[uri.Canonical()] = append(list, uri), true
		}
	}
	return list
}

// entryURI reads an entry or bare text, and takes user@host for a SIP URI.
func entryURI(entry *xmldoc.Element) xmlbody.URI {
	text := cmp.Or(entry.Find("uri-entry").Text(), entry.Text())
	if user, _, found := strings.Cut(text, "@"); found && !strings.Contains(user, ":") {
		text = "sip:" + text
	}
	return xmlbody.URI(text)
}
