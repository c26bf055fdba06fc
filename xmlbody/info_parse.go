package xmlbody

import (
	"errors"
	"slices"
	"strings"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// ParseInfo reads an mcptt-info body in any [Form] and any order. An
// indication that is empty, encrypted, not a boolean or repeated with another
// value is a [*ParseError], never false. URIs are returned as they were
// written: [URI.Validate] one before it goes into a header field.
func ParseInfo(data []byte) (Info, error) {
	info, _, err := ParseInfoAndUnread(data)
	return info, err
}

// ParseInfoAndUnread is [ParseInfo]. It also names the first few elements, of any
// namespace, that seem to speak of an emergency and have no field in [Info], so
// that the caller need not drop them in silence.
func ParseInfoAndUnread(data []byte) (info Info, unread []string, err error) {
	root, err := infoFormat.Parse(data)
	if err != nil {
		return Info{}, nil, infoError("", err)
	}
	var r infoReader
	if err := r.readChildren(root); err != nil {
		return Info{}, nil, err
	}
	return r.info, r.unread, nil
}

func infoError(element string, err error) error {
	return &ParseError{Document: "mcptt-info", Element: element, Err: err}
}

const maxUnread = 8

var (
	errUnknownElement = errors.New("unknown element")

	emergencyWords = []string{"emergency", "alert", "peril", "geo-area"}
)

type infoReader struct {
	info   Info
	unread []string
}

// readChildren takes an element from <mcptt-Params>, from beside it or from an
// <anyExt> alike: an alert in the wrong place is still an alert.
func (r *infoReader) readChildren(parent *xmldoc.Element) error {
	for element := range parent.Children() {
		if err := r.read(element); err != nil {
			return err
		}
	}
	return nil
}

func (r *infoReader) read(element *xmldoc.Element) error {
	if element.Is(infoFormat.Space, "mcptt-Params") || element.Is(infoFormat.Space, "anyExt") {
		return r.readChildren(element)
	}
	if element.Is(xmldoc.EncryptionSpace, "EncryptedData") {
		return infoError("", ErrEncrypted) // It may stand for any element.
	}
	err := errUnknownElement
	if element.Space == infoFormat.Space {
		err = r.info.read(element)
	}
	switch {
	case errors.Is(err, errUnknownElement):
		r.passOver(element)
	case err != nil:
		return infoError(element.Tag, err)
	}
	return nil
}

// passOver notes whatever in an unknown element speaks of an emergency.
func (r *infoReader) passOver(element *xmldoc.Element) {
	if !speaksOfEmergency(element) {
		for child := range element.Children() {
			r.passOver(child)
		}
	} else if len(r.unread) < maxUnread {
		r.unread = append(r.unread, element.Tag)
	}
}

// speaksOfEmergency goes by the name and, in <request-type> and its like, the value.
func speaksOfEmergency(element *xmldoc.Element) bool {
	text := strings.ToLower(element.Tag)
	if strings.HasSuffix(text, "-type") {
		text += " " + strings.ToLower(element.Text())
	}
	return slices.ContainsFunc(emergencyWords, func(word string) bool { return strings.Contains(text, word) })
}

func (i *Info) read(element *xmldoc.Element) error {
	switch strings.ToLower(element.Tag) {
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
	case "group-geo-area-ind":
		return readIndication(&i.GroupArea, element)
	case "associated-group-id":
		return readURI(&i.AssociatedGroup, element)
	case "adhoc-alert-ind":
		return readIndication(&i.AdHocAlert, element)
	case "adhoc-alert-ind-rcvd":
		return readIndication(&i.AdHocAlertReceipt, element)
	case "adhoc-emergency-ind":
		return readIndication(&i.AdHocEmergency, element)
	case "call-participants-criterias":
		return readText(&i.Criteria, element)
	case "mc-org":
		return readText(&i.Organisation, element)
	case "mcptt-client-id":
		return readText(&i.ClientID, element)
	}
	return errUnknownElement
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
