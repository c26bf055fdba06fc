package xmlbody

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// Presence is an application/pidf+xml body with the groups that a user's
// clients are affiliated to (TS 24.379 9.3.1).
type Presence struct {
	Entity    URI    // the user's MCPTT ID
	PublishID string // <p-id>, which ties a NOTIFY to the PUBLISH that caused it
	Clients   []ClientAffiliations
}

// ClientAffiliations is the whole set of one client's groups: a <tuple>.
type ClientAffiliations struct {
	ClientID     string
	Affiliations []Affiliation
}

// Affiliation is a client's relation to one group.
type Affiliation struct {
	Group  URI
	Status AffiliationStatus // empty in a PUBLISH
}

// AffiliationStatus is how far the network has come with an affiliation. Only
// [Affiliated] confirms one; a received status may have a value not listed here.
type AffiliationStatus string

// The values of TS 24.379 9.3.1.2.
const (
	Affiliating   AffiliationStatus = "affiliating"
	Affiliated    AffiliationStatus = "affiliated"
	Deaffiliating AffiliationStatus = "deaffiliating"
)

const affiliationSpace = "urn:3gpp:ns:mcpttPresInfo:1.0"

var presenceFormat = xmldoc.Format{Root: "presence", Space: "urn:ietf:params:xml:ns:pidf", MaxSize: xmldoc.MaxBodySize}

var errNoClientID = errors.New("client ID is empty")

// Marshal writes the body in the [SchemaForm].
func (p Presence) Marshal() ([]byte, error) { return p.MarshalAs(SchemaForm) }

// MarshalAs writes the body. The forms differ only in how they name a namespace.
func (p Presence) MarshalAs(form Form) ([]byte, error) {
	w := presenceWriter{Writer: xmldoc.NewWriter(1024)}
	w.Check("entity", p.Entity.Validate())
	if form == PlainIndicators {
		w.declaration = []string{"xmlns", affiliationSpace}
		w.Open(presenceFormat.Root, "xmlns", presenceFormat.Space, "entity", string(p.Entity))
	} else {
		w.prefix = "mcpttPI10:"
		w.Open(presenceFormat.Root, "xmlns", presenceFormat.Space, "xmlns:mcpttPI10", affiliationSpace, "entity", string(p.Entity))
	}
	for _, client := range p.Clients {
		w.tuple(client)
	}
	if p.PublishID != "" {
		w.Text(w.prefix+"p-id", p.PublishID, w.declaration...)
	}
	w.Close(presenceFormat.Root)
	return w.Finish()
}

// presenceWriter gives each element of TS 24.379 a prefix or a declaration of its own.
type presenceWriter struct {
	xmldoc.Writer
	prefix      string
	declaration []string
}

func (w *presenceWriter) tuple(client ClientAffiliations) {
	if client.ClientID == "" {
		w.Check("tuple", errNoClientID)
	}
	w.Open("tuple", "id", client.ClientID)
	w.Open("status")
	for _, affiliation := range client.Affiliations {
		w.affiliation(affiliation)
	}
	w.Close("status", "tuple")
}

func (w *presenceWriter) affiliation(a Affiliation) {
	w.Check("group", a.Group.Validate())
	attributes := slices.Concat(w.declaration, []string{"group", string(a.Group)})
	switch a.Status {
	case "":
	case Affiliating, Affiliated, Deaffiliating:
		attributes = append(attributes, "status", string(a.Status))
	default:
		w.Check("status", fmt.Errorf("%q is not an affiliation status", a.Status))
	}
	w.Empty(w.prefix+"affiliation", attributes...)
}

// ParsePresence reads a user's affiliations. A document about a group, whose
// <affiliation> elements name clients in place of groups, yields none.
func ParsePresence(data []byte) (Presence, error) {
	root, err := presenceFormat.Parse(data)
	if err != nil {
		return Presence{}, &ParseError{Document: presenceFormat.Root, Err: err}
	}
	presence := Presence{Entity: URI(root.Attribute("entity"))}
	for child := range root.Children() {
		switch {
		case child.Is(presenceFormat.Space, "tuple"):
			presence.Clients = append(presence.Clients, readTuple(child))
		case isAffiliationElement(child, "p-id"):
			presence.PublishID = child.Text()
		}
	}
	return presence, nil
}

func readTuple(tuple *xmldoc.Element) ClientAffiliations {
	client := ClientAffiliations{ClientID: tuple.Attribute("id")}
	for element := range tuple.Find("status").Children() {
		if group := element.Attribute("group"); group != "" && isAffiliationElement(element, "affiliation") {
			status := AffiliationStatus(strings.ToLower(element.Attribute("status")))
			client.Affiliations = append(client.Affiliations, Affiliation{Group: URI(group), Status: status})
		}
	}
	return client
}

// isAffiliationElement also takes an element whose prefix was left out.
func isAffiliationElement(element *xmldoc.Element, name string) bool {
	return element.Is(affiliationSpace, name) || element.Is(presenceFormat.Space, name)
}
