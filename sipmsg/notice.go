package sipmsg

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Notice is what a request from the network says. What it leaves unsaid is zero.
type Notice struct {
	// Group is <mcptt-calling-group-id> or, failing that, an <mcptt-request-uri>
	// that is not the recipient. Within a dialog it is often left unsaid.
	Group xmlbody.URI
	// User is who raised the alert, made the call or cancelled: the body's
	// calling user or, failing that, the sender that the headers name.
	User xmlbody.URI
	// OriginatedBy is whose alert is cancelled, if User cancels another's.
	OriginatedBy xmlbody.URI
	// Alias is User's functional alias.
	Alias xmlbody.URI
	// Recipient is whom the request is for: <mcptt-request-uri> unless that is
	// the group, or else To.
	Recipient xmlbody.URI
	// Asserted is the P-Asserted-Identity.
	Asserted xmlbody.URI
	// Contact is, in an INVITE, the MCPTT session identity.
	Contact xmlbody.URI

	Organisation string
	ClientID     string
	SessionType  xmlbody.SessionType
	AnswerMode   AnswerMode
	// ForceAnswer is whether AnswerMode overrides the user's own setting.
	ForceAnswer bool
	// AdHoc is whether Group is an ad hoc group, whose indications and receipts are
	// read as any other's. Criteria is what the server formed it from.
	AdHoc    bool
	Criteria string

	Indications emergency.Indications
	// AlertReceipt and EmergencyReceipt mark the receipt for a MESSAGE of our
	// own. Test them first: a receipt repeats the indications that it answers.
	AlertReceipt, EmergencyReceipt bool
	// AlertArea is whether the user entered or left an emergency alert area.
	AlertArea emergency.Indication
	// GroupArea is whether the user entered or left the area of AreaGroup (12.1.1.4).
	GroupArea emergency.Indication
	AreaGroup xmlbody.URI

	// Priority is the level that Resource-Priority names, or else Normal.
	Priority emergency.Priority
	// UnknownPriority is the Resource-Priority of a request that names none of the
	// three [Priorities]. It may be the network's value for an emergency.
	UnknownPriority ResourcePriority

	Location location.Document
	// LocationErr says why a location part could not be read.
	LocationErr error
	SDP         []byte
	Presence    *xmlbody.Presence

	// Ignored says what the request holds besides, and the user should hear of: a
	// broken optional part, or an [ErrUnhandled].
	Ignored []error
}

// AnswerMode is how an INVITE asks to be answered (RFC 5373).
type AnswerMode string

// The answer modes. An INVITE that names neither leaves it to the user's setting.
const (
	AnswerAuto   AnswerMode = "auto"
	AnswerManual AnswerMode = "manual"
)

var (
	errNoBody      = errors.New("missing")
	errInfoPackage = errors.New("want " + infoPackage)
)

// ReadRequest reads a MESSAGE (12.1.1.3), INFO (6.2.8.1.13), INVITE or NOTIFY,
// and settles the servers' differing ways to say who and which group.
//
// It uses only the sender's User, Identity, PSI and Priorities, and none is
// required. An initial INVITE with the Resource-Priority of an emergency or an
// imminent peril, and no indication of its priority, reads as if it had that one.
//
// Its error is a [*RequestError], for [Reject].
func (s *Sender) ReadRequest(req *sip.Request) (Notice, error) {
	if err := checkInfoPackage(req); err != nil {
		return Notice{}, err
	}
	body, err := ReadBody(req)
	if err != nil {
		return Notice{}, err
	}
	if req.Method == sip.MESSAGE && len(body.Parts) == 0 {
		return Notice{}, badRequest("body", errNoBody)
	}
	info := body.Info
	if info == nil {
		info = &xmlbody.Info{}
	}

	n := newNotice(&body, info)
	n.Asserted = firstURI(req, "P-Asserted-Identity")
	n.Priority, n.UnknownPriority = s.Priorities.read(req)
	s.settleGroup(&n, req, info.RequestURI)
	switch req.Method {
	case sip.INVITE:
		s.readInvite(&n, req)
	case sip.MESSAGE:
		s.readMessage(&n, req)
	}
	return n, nil
}

func checkInfoPackage(req *sip.Request) error {
	if req.Method == sip.INFO && len(req.Body()) > 0 && !sipsyntax.HasToken(req, "Info-Package", infoPackage) {
		return &RequestError{Status: statusBadInfoPackage, Part: "Info-Package", Err: errInfoPackage}
	}
	return nil
}

func newNotice(body *Body, info *xmlbody.Info) Notice {
	return Notice{
		Group:            info.CallingGroup,
		User:             info.CallingUser,
		OriginatedBy:     info.OriginatedBy,
		Alias:            info.Alias,
		Organisation:     info.Organisation,
		ClientID:         info.ClientID,
		SessionType:      info.SessionType,
		Indications:      indications(info),
		AdHoc:            isAdHoc(info),
		Criteria:         info.Criteria,
		GroupArea:        info.GroupArea,
		AreaGroup:        info.AssociatedGroup,
		AlertReceipt:     either(info.AlertReceipt, info.AdHocAlertReceipt) == emergency.True,
		EmergencyReceipt: info.EmergencyReceipt == emergency.True,
		AlertArea:        info.AlertArea,
		Location:         body.Location,
		LocationErr:      body.LocationErr,
		SDP:              body.SDP,
		Presence:         body.Presence,
		Ignored:          body.Ignored,
	}
}

// IsLoneReport reports whether a MESSAGE only says where User is.
func (n *Notice) IsLoneReport() bool {
	return n.Location.Report != nil && !n.isReceipt() && n.Indications == emergency.Indications{}
}

func (n *Notice) isReceipt() bool { return n.AlertReceipt || n.EmergencyReceipt }

// settleGroup decides what <mcptt-request-uri> is. The specification has the
// recipient there, but clients and some servers put the group.
func (s *Sender) settleGroup(n *Notice, req *sip.Request, target xmlbody.URI) {
	if n.Group == "" && target != "" && n.SessionType != xmlbody.Private && !s.isRecipient(n, req, target) {
		n.Group = target
	}
	if n.Recipient = target; target == "" || target.Equal(n.Group) {
		n.Recipient = firstURI(req, "To")
	}
}

func (s *Sender) isRecipient(n *Notice, req *sip.Request, target xmlbody.URI) bool {
	if s.User != "" {
		return target.Equal(s.User) || target.Equal(s.Identity)
	}
	aboutGroup := n.SessionType != "" || n.Indications != emergency.Indications{} && !n.isReceipt()
	return !aboutGroup || target.Equal(firstURI(req, "To"))
}

// settleUser falls back on the headers. The server's own name, or the group's,
// is the last resort: an alert from nobody in particular is still an alert.
func (s *Sender) settleUser(n *Notice, req *sip.Request) {
	if n.User != "" {
		return
	}
	named := []xmlbody.URI{n.Asserted, firstURI(req, "From")}
	isUser := func(uri xmlbody.URI) bool { return uri != "" && !uri.Equal(s.PSI) && !uri.Equal(n.Group) }
	if i := slices.IndexFunc(named, isUser); i >= 0 {
		n.User = named[i]
	} else {
		n.User = cmp.Or(named...)
	}
}

func (s *Sender) readMessage(n *Notice, req *sip.Request) {
	if n.IsLoneReport() || !n.isReceipt() && n.Indications != (emergency.Indications{}) {
		s.settleUser(n, req)
	}
}

func (s *Sender) readInvite(n *Notice, req *sip.Request) {
	n.Contact = firstURI(req, "Contact")
	if n.SessionType == xmlbody.Private { // Even a re-INVITE can begin one, in a pre-established session.
		n.readAnswerMode(req)
	}
	if sipsyntax.Tag(req, "To") != "" {
		return // The headers of a re-INVITE describe the dialog, and not who changes it.
	}
	s.settleUser(n, req)
	n.readAnswerMode(req)
	switch said := &n.Indications; {
	case said.Emergency == emergency.True || said.ImminentPeril == emergency.True:
	case n.Priority == emergency.Emergency && said.Emergency == emergency.Absent:
		said.Emergency = emergency.True
	case n.Priority == emergency.ImminentPeril && said.ImminentPeril == emergency.Absent:
		said.ImminentPeril = emergency.True
	}
}

func (n *Notice) readAnswerMode(req *sip.Request) {
	n.AnswerMode, n.ForceAnswer = readAnswerMode(func(name string) string { return sipsyntax.Value(req, name) })
}

func readAnswerMode(header func(name string) string) (mode AnswerMode, forced bool) {
	privileged := header("Priv-Answer-Mode")
	value, _ := sipsyntax.Cut(cmp.Or(privileged, header("Answer-Mode")), ';')
	if mode = AnswerMode(strings.ToLower(value)); mode != AnswerAuto && mode != AnswerManual {
		return "", false
	}
	return mode, privileged != "" && mode == AnswerAuto
}
