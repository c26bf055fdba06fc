package xmlbody

import (
	"cmp"
	"fmt"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// SessionType is the kind of a call. A received one may have other values than
// those below, such as "first-to-answer"; it is always in lower case.
type SessionType string

// The session types of calls.
const (
	Prearranged SessionType = "prearranged"
	Chat        SessionType = "chat"
	Private     SessionType = "private"
	AdHoc       SessionType = "adhoc"
)

// Info is an application/vnd.3gpp.mcptt-info+xml body (TS 24.379 F.1). A field
// with its zero value is an absent element.
type Info struct {
	AccessToken  string      // <mcptt-access-token>
	SessionType  SessionType // <session-type>
	RequestURI   URI         // <mcptt-request-uri>
	CallingUser  URI         // <mcptt-calling-user-id>
	CalledParty  URI         // <mcptt-called-party-id>
	CallingGroup URI         // <mcptt-calling-group-id>
	OriginatedBy URI         // <originated-by>
	Alias        URI         // <functional-alias-URI>

	Indications      emergency.Indications
	AlertReceipt     emergency.Indication // <alert-ind-rcvd>
	EmergencyReceipt emergency.Indication // <emergency-ind-rcvd>
	AlertArea        emergency.Indication // <emergency-alert-area-ind>

	GroupArea       emergency.Indication // <group-geo-area-ind>
	AssociatedGroup URI                  // <associated-group-id>

	AdHocAlert        emergency.Indication // <adhoc-alert-ind>
	AdHocAlertReceipt emergency.Indication // <adhoc-alert-ind-rcvd>
	AdHocEmergency    emergency.Indication // <adhoc-emergency-ind>
	Criteria          string               // <call-participants-criterias>

	Organisation string // <mc-org>
	ClientID     string // <mcptt-client-id>
}

// Form is a way to write an [Info] or a [Presence]. No one form is read by every
// server.
type Form uint8

const (
	// SchemaForm wraps each indication in <mcpttBoolean>, as F.1 requires.
	SchemaForm Form = iota
	// PlainIndicators writes <alert-ind>true</alert-ind>, and <affiliation> without
	// a prefix, for servers that match XML as text.
	PlainIndicators
)

var infoFormat = xmldoc.Format{Root: "mcpttinfo", Space: "urn:3gpp:ns:mcpttInfo:1.0", MaxSize: xmldoc.MaxBodySize}

// Marshal writes the body. An error names the element whose value is invalid.
func (i Info) Marshal(form Form) ([]byte, error) {
	w := infoWriter{xmldoc.NewWriter(576 + len(i.AccessToken)), form}
	w.Open(infoFormat.Root, "xmlns", infoFormat.Space)
	w.Open("mcptt-Params")
	w.wrappedText("mcptt-access-token", i.AccessToken)
	w.bareText("session-type", string(i.SessionType))
	w.uri("mcptt-request-uri", i.RequestURI)
	w.uri("mcptt-calling-user-id", i.CallingUser)
	w.uri("mcptt-called-party-id", i.CalledParty)
	w.uri("mcptt-calling-group-id", i.CallingGroup)
	w.indication("emergency-ind", i.Indications.Emergency)
	w.indication("alert-ind", i.Indications.Alert)
	w.indication("imminentperil-ind", i.Indications.ImminentPeril)
	w.bareText("mc-org", i.Organisation)
	w.uri("associated-group-id", i.AssociatedGroup)
	w.uri("originated-by", i.OriginatedBy)
	w.wrappedText("mcptt-client-id", i.ClientID)
	w.indication("alert-ind-rcvd", i.AlertReceipt)
	if i.hasExtensions() {
		w.Open("anyExt")
		w.uri("functional-alias-URI", i.Alias)
		w.bareIndication("emergency-alert-area-ind", i.AlertArea)
		w.indication("emergency-ind-rcvd", i.EmergencyReceipt)
		w.bareIndication("group-geo-area-ind", i.GroupArea)
		w.bareText("call-participants-criterias", i.Criteria)
		w.bareIndication("adhoc-emergency-ind", i.AdHocEmergency)
		w.bareIndication("adhoc-alert-ind", i.AdHocAlert)
		w.bareIndication("adhoc-alert-ind-rcvd", i.AdHocAlertReceipt)
		w.Close("anyExt")
	}
	w.Close("mcptt-Params", infoFormat.Root)
	return w.Finish()
}

func (i *Info) hasExtensions() bool {
	return i.Alias != "" || i.Criteria != "" ||
		cmp.Or(i.AlertArea, i.EmergencyReceipt, i.GroupArea, i.AdHocEmergency, i.AdHocAlert, i.AdHocAlertReceipt) != emergency.Absent
}

// infoWriter writes the elements that are present.
type infoWriter struct {
	xmldoc.Writer
	form Form
}

func (w *infoWriter) bareText(name, text string) {
	if text != "" {
		w.Text(name, text)
	}
}

func (w *infoWriter) wrappedText(name, text string) {
	if text != "" {
		w.Wrapped(name, "mcpttString", text)
	}
}

func (w *infoWriter) uri(name string, uri URI) {
	if uri != "" {
		w.Check(name, uri.Validate())
		w.Wrapped(name, "mcpttURI", string(uri))
	}
}

func (w *infoWriter) indication(name string, value emergency.Indication) {
	if w.form == PlainIndicators {
		w.bareIndication(name, value)
	} else if w.present(name, value) {
		w.Wrapped(name, "mcpttBoolean", value.String())
	}
}

func (w *infoWriter) bareIndication(name string, value emergency.Indication) {
	if w.present(name, value) {
		w.Text(name, value.String())
	}
}

func (w *infoWriter) present(name string, value emergency.Indication) bool {
	if value > emergency.True {
		w.Check(name, fmt.Errorf("%d is not an indication", value))
	}
	return value != emergency.Absent
}
