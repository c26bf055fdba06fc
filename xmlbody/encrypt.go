package xmlbody

import (
	"slices"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/internal/xmldoc/xmlsec"
)

// Encrypt returns a body with its sensitive values encrypted (6.6.2):
//
//   - in mcptt-info, the token, the client ID, the three indications and every
//     identity that the schema allows to be;
//   - in a location report, the position and the cells;
//   - in a resource list, the URI of each entry;
//   - in an affiliation, the user, the clients and the groups.
//
// A body of another kind has none, and is returned as it is.
func (k Keyring) Encrypt(body []byte) ([]byte, error) {
	key, err := k.sendingKey(xmlsec.ForEncryption)
	if err != nil {
		return nil, err
	}
	root, err := xmldoc.ReadTree(body, xmldoc.MaxBodySize)
	if err != nil {
		return nil, &ParseError{Document: anyDocument, Err: err}
	}
	i := slices.IndexFunc(secretsOfBodies, func(s secrets) bool { return xmldoc.SameName(s.root, root.Tag) })
	if i < 0 {
		return body, nil
	}
	if err := secretsOfBodies[i].encrypt(root, key); err != nil {
		return nil, err
	}
	return xmldoc.WriteTree(root), nil
}

const anyDocument = "XML"

// secrets says what is encrypted in one kind of body. It goes by names alone, so
// that a wrong namespace leaves nothing in clear.
type secrets struct {
	root       string
	isSecret   func(*etree.Element) bool
	attributes []attributeName
}

type attributeName struct{ element, name string }

var secretsOfBodies = []secrets{
	{root: infoFormat.Root, isSecret: isSecretInfo},
	{root: "location-info", isSecret: isSecretLocation},
	{root: resourceListFormat.Root, attributes: []attributeName{{"entry", "uri"}}},
	{root: presenceFormat.Root, attributes: []attributeName{
		{"presence", "entity"}, {"tuple", "id"}, {"affiliation", "group"}, {"affiliation", "client"},
	}},
}

var (
	secretInfo = []string{
		"mcptt-access-token", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id",
		"mcptt-calling-group-id", "mcptt-client-id", "originated-by", "associated-group-id",
		"emergency-ind", "alert-ind", "imminentperil-ind", "functional-alias-URI", "non-acknowledged-user",
	}
	secretLocation = []string{
		"CurrentServingEcgi", "NeighbouringEcgi", "MbmsSaId", "MbsfnArea", "longitude", "latitude", "altitude",
	}
)

func isSecretInfo(element *etree.Element) bool {
	return isOneOf(element, secretInfo...) || element.SelectElement("mcpttURI") != nil
}

// isSecretLocation also takes the values of later releases, which the schema marks
// with a type if they can be encrypted.
func isSecretLocation(element *etree.Element) bool {
	return (isOneOf(element, secretLocation...) || hasType(element, "Normal")) && isInReport(element)
}

func isInReport(element *etree.Element) bool {
	parent := element.Parent()
	return parent != nil && (isOneOf(parent, "Report") || isInReport(parent))
}

func isOneOf(element *etree.Element, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return xmldoc.SameName(element.Tag, name) })
}

func hasType(element *etree.Element, value string) bool {
	return xmldoc.SameName((*xmldoc.Element)(element).Attribute("type"), value)
}

func setType(element *etree.Element, value string) {
	element.Attr = slices.DeleteFunc(element.Attr, func(a etree.Attr) bool { return a.Space == "" && xmldoc.SameName(a.Key, "type") })
	element.CreateAttr("type", value)
}

func (s *secrets) encrypt(element *etree.Element, key xmlsec.Key) error {
	if hasType(element, "Encrypted") {
		return nil
	}
	if s.isSecret != nil && s.isSecret(element) {
		setType(element, "Encrypted")
		return xmlsec.EncryptContent(element, key)
	}
	if err := s.encryptAttributes(element, key); err != nil {
		return err
	}
	for child := range element.ChildElementsSeq() {
		if err := s.encrypt(child, key); err != nil {
			return err
		}
	}
	return nil
}

func (s *secrets) encryptAttributes(element *etree.Element, key xmlsec.Key) error {
	for i, attribute := range element.Attr {
		isThis := func(a attributeName) bool {
			return isOneOf(element, a.element) && xmldoc.SameName(attribute.Key, a.name)
		}
		if !slices.ContainsFunc(s.attributes, isThis) {
			continue
		}
		encrypted, err := xmlsec.EncryptAttribute(attribute.Value, key)
		if err != nil {
			return err
		}
		element.Attr[i].Value = encrypted
	}
	return nil
}
