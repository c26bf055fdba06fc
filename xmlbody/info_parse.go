package xmlbody

import (
	"strings"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// ParseInfo reads an mcptt-info body in any [Form] and any order. An
// indication that is empty, encrypted, not a boolean or repeated with another
// value is a [*ParseError], never false. URIs are returned as they were
// written: [URI.Validate] one before it goes into a header field.
func ParseInfo(data []byte) (Info, error) {
	root, err := infoFormat.Parse(data)
	if err != nil {
		return Info{}, infoError("", err)
	}
	var info Info
	if err := info.readMembers(root); err != nil {
		return Info{}, err
	}
	return info, nil
}

func infoError(element string, err error) error {
	return &ParseError{Document: "mcptt-info", Element: element, Err: err}
}

// readMembers takes an element from <mcptt-Params>, from beside it or from an
// <anyExt> alike: an alert in the wrong place is still an alert.
func (i *Info) readMembers(parent *xmldoc.Element) error {
	for element := range parent.Members() {
		if xmldoc.SameName(element.Name, "mcptt-Params") {
			if err := i.readMembers(element); err != nil {
				return err
			}
		} else if err := i.read(element); err != nil {
			return infoError(element.Name, err)
		}
	}
	return nil
}

func (i *Info) read(element *xmldoc.Element) error {
	switch strings.ToLower(element.Name) {
	case "mcptt-access-token":
		return readText(&i.AccessToken, element)
	case "session-type":
		return readSessionType(&i.SessionType, element)
	case "mcptt-request-uri":
		return readURI(&i.RequestURI, element)
	case "mcptt-calling-user-id":
		return readURI(&i.CallingUser, element)
	case "mcptt-called-party-id":
		return readURI(&i.CalledParty, element)
	case "mcptt-calling-group-id":
		return readURI(&i.CallingGroup, element)
	case "originated-by":
		return readURI(&i.OriginatedBy, element)
	case "functional-alias-uri":
		return readURI(&i.Alias, element)
	case "emergency-ind":
		return readIndication(&i.Indications.Emergency, element)
	case "alert-ind":
		return readIndication(&i.Indications.Alert, element)
	case "imminentperil-ind":
		return readIndication(&i.Indications.ImminentPeril, element)
	case "alert-ind-rcvd":
		return readIndication(&i.AlertReceipt, element)
	case "emergency-ind-rcvd":
		return readIndication(&i.EmergencyReceipt, element)
	case "emergency-alert-area-ind":
		return readIndication(&i.AlertArea, element)
	case "mc-org":
		return readText(&i.Organisation, element)
	case "mcptt-client-id":
		return readText(&i.ClientID, element)
	}
	return nil
}

// content takes any wrapper for any element, as the schema does.
func content(element *xmldoc.Element) (string, error) {
	return element.Value("mcpttURI", "mcpttString", "mcpttBoolean")
}

func readText(field *string, element *xmldoc.Element) error {
	text, err := content(element)
	if err != nil {
		return err
	}
	return setOnce(field, text)
}

func readSessionType(field *SessionType, element *xmldoc.Element) error {
	text, err := content(element)
	if err != nil {
		return err
	}
	return setOnce(field, SessionType(strings.ToLower(text)))
}

func readURI(field *URI, element *xmldoc.Element) error {
	text, err := content(element)
	switch {
	case err != nil:
		return err
	case len(text) > maxURILength:
		return errLongURI
	case *field != "" && field.Equal(URI(text)):
		return nil
	}
	return setOnce(field, URI(text))
}

func readIndication(field *emergency.Indication, element *xmldoc.Element) error {
	text, err := content(element)
	if err != nil {
		return err
	}
	value, err := xmldoc.Boolean(text)
	if err != nil {
		return err
	}
	return setOnce(field, emergency.Indicate(value))
}

// setOnce allows an element to be repeated, but not to change its value.
func setOnce[T comparable](field *T, value T) error {
	var absent T
	switch {
	case *field == absent:
		*field = value
	case value != absent && value != *field:
		return xmldoc.ErrContradiction
	}
	return nil
}
