package profile

import (
	"cmp"
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

// ServiceConfig is what emergency signalling needs of the MCPTT service
// configuration (TS 24.484 8.4): the priority of each kind of on-network call
// (TS 24.379 6.2.8.1.15), and whether XML is protected (6.6).
type ServiceConfig struct {
	Emergency, ImminentPeril, Normal ResourcePriority
	// NoConfidentiality and NoIntegrity turn the encryption and the signing of XML
	// off. Both are on unless the configuration clearly says false.
	NoConfidentiality, NoIntegrity bool
}

// ResourcePriority is a value of the Resource-Priority header field, such as
// "mcpttp.15" (RFC 8101). It is empty if the configuration gives none.
type ResourcePriority string

var serviceFormat = xmldoc.Format{
	Root:         "service-configuration-info",
	Space:        "urn:3gpp:ns:mcpttServiceConfig:1.0",
	FormerSpaces: []string{"urn:3gpp:mcptt:service-configuration:1.0"},
	MaxSize:      xmldoc.MaxFileSize,
}

// priorityNamespace is token-nodot of RFC 4412 3.1: it goes into a header field.
var priorityNamespace = regexp.MustCompile("^[a-z0-9!%*_+`'~-]{1,64}$")

// ParseServiceConfig reads a service configuration. Its errors are
// [*xmlbody.ParseError].
func ParseServiceConfig(data []byte) (*ServiceConfig, error) {
	root, err := serviceFormat.Parse(data)
	if err != nil {
		return nil, serviceError("", err)
	}
	emergency, emergencyErr := readPriority(root, "emergency-resource-priority")
	peril, perilErr := readPriority(root, "imminent-peril-resource-priority")
	normal, normalErr := readPriority(root, "normal-resource-priority")
	if err := cmp.Or(emergencyErr, perilErr, normalErr); err != nil {
		return nil, err
	}
	return &ServiceConfig{
		Emergency: emergency, ImminentPeril: peril, Normal: normal,
		NoConfidentiality: protectionIsOff(root, "confidentiality-protection"),
		NoIntegrity:       protectionIsOff(root, "integrity-protection"),
	}, nil
}

func protectionIsOff(root *xmldoc.Element, name string) bool {
	on, err := xmldoc.Boolean(root.Find("service-configuration-params", "on-network", "signalling-protection", name).Text())
	return err == nil && !on
}

func readPriority(root *xmldoc.Element, name string) (ResourcePriority, error) {
	element := root.Find("service-configuration-params", "on-network", name)
	if element == nil {
		return "", nil
	}
	namespace := strings.ToLower(element.Find("resource-priority-namespace").Text())
	if !priorityNamespace.MatchString(namespace) {
		return "", serviceError(name, errors.New("<resource-priority-namespace> is not a name such as mcpttp"))
	}
	level, err := xmldoc.Count(element.Find("resource-priority-priority").Text())
	if err != nil {
		return "", serviceError(name, errors.New("<resource-priority-priority> is not a whole number of zero or more"))
	}
	return ResourcePriority(namespace + "." + strconv.Itoa(level)), nil
}

func serviceError(element string, err error) error {
	return &xmlbody.ParseError{Document: serviceFormat.Root, Element: element, Err: err}
}
