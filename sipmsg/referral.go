package sipmsg

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Referral is what a REFER in a pre-established session asks of a server.
type Referral struct {
	// Session is the pre-established session as the recipient sees it: LocalTag
	// is the server's. Identity is the Request-URI.
	Session Session
	// Group is the group to call or, in a private call, the user. It is empty if
	// the request is to leave.
	Group xmlbody.URI
	// AnswerMode and ForceAnswer are as in [Content].
	AnswerMode  AnswerMode
	ForceAnswer bool
	// Leave is the session identity of the call to leave, if any.
	Leave xmlbody.URI
	// Body joins the parts inside the referred URI with the REFER's own.
	Body Body
}

var (
	errTargetDialog = errors.New("want a Call-ID, a local-tag and a remote-tag")
	errNoSuchPart   = errors.New("names no resource-lists part of the body")
	errEscape       = errors.New("malformed percent-encoding")
)

// ReadRefer reads what [Sender.Refer], in either dialect, and [Sender.Leave]
// write. Its error is a [*RequestError].
func ReadRefer(req *sip.Request) (Referral, error) {
	session, ok := readTargetDialog(req)
	if !ok {
		return Referral{}, badRequest("Target-Dialog", errTargetDialog)
	}
	own, err := splitBody(req)
	if err != nil {
		return Referral{}, err
	}
	referred, err := resolveReferTo(req, own)
	if err != nil {
		return Referral{}, err
	}
	target, headers, _ := cutAfterUser(referred, "?")
	embedded, err := embeddedParts(headers)
	if err != nil {
		return Referral{}, err
	}
	referral := Referral{Session: session}
	if referral.Body, err = readParts(append(embedded, own...), nil); err != nil {
		return Referral{}, err
	}

	referral.AnswerMode, referral.ForceAnswer = readAnswerMode(func(name string) string { return uriHeader(headers, name) })

	target, method := cutMethod(target)
	if err := xmlbody.URI(target).Validate(); err != nil {
		return Referral{}, badRequest("Refer-To", err)
	}
	switch strings.ToUpper(method) {
	case "", "INVITE":
		referral.Group = xmlbody.URI(target)
	case "BYE":
		referral.Leave = xmlbody.URI(target)
	default:
		return Referral{}, badRequest("Refer-To", fmt.Errorf("method %.20q is neither INVITE nor BYE", method))
	}
	return referral, nil
}

func readTargetDialog(req *sip.Request) (Session, bool) {
	callID, params, _ := strings.Cut(sipsyntax.Value(req, "Target-Dialog"), ";")
	session := Session{Identity: xmlbody.URI(req.Recipient.String()), CallID: strings.TrimSpace(callID)}
	session.LocalTag, _ = sipsyntax.ParseParams(params).Get("local-tag")
	session.RemoteTag, _ = sipsyntax.ParseParams(params).Get("remote-tag")
	return session, session.CallID != "" && session.LocalTag != "" && session.RemoteTag != ""
}

// resolveReferTo returns the referred URI, following a cid: (RFC 2392) to the
// one entry of its list.
func resolveReferTo(req *sip.Request, parts []Part) (string, error) {
	referTo, err := sipsyntax.ParseAddress(sipsyntax.Value(req, "Refer-To"))
	if err != nil {
		return "", badRequest("Refer-To", err)
	}
	scheme, escapedID, _ := strings.Cut(referTo.URI, ":")
	if !strings.EqualFold(scheme, "cid") {
		return referTo.URI, nil
	}
	id, err := url.PathUnescape(escapedID)
	if err != nil {
		return "", badRequest("Refer-To", errEscape)
	}
	i := slices.IndexFunc(parts, func(p Part) bool { return p.Type == ResourceListsType && p.ID == id })
	if i < 0 {
		return "", badRequest("Refer-To", errNoSuchPart)
	}
	return onlyEntry(parts[i])
}

// embeddedParts reads the body among the headers of a URI.
func embeddedParts(headers string) ([]Part, error) {
	body, err := embeddedBody(headers)
	if err != nil {
		return nil, err
	}
	return body.wholeParts()
}

func embeddedBody(headers string) (body entity, err error) {
	for header := range strings.SplitSeq(headers, "&") {
		name, escaped, _ := strings.Cut(header, "=")
		value, err := url.PathUnescape(escaped)
		switch {
		case err != nil:
			return entity{}, badRequest("Refer-To", errEscape)
		case sipsyntax.SameName(name, "Content-Type"):
			body.contentType = value
		case strings.EqualFold(name, "body"):
			body.data = []byte(value)
		}
	}
	return body, nil
}

// uriHeader returns the value of one of a URI's headers, or "".
func uriHeader(headers, wanted string) string {
	for header := range strings.SplitSeq(headers, "&") {
		if name, escaped, _ := strings.Cut(header, "="); strings.EqualFold(name, wanted) {
			value, _ := url.PathUnescape(escaped)
			return value
		}
	}
	return ""
}

// cutMethod takes the method parameter out of a URI.
func cutMethod(uri string) (rest, method string) {
	rest, params, _ := cutAfterUser(uri, ";")
	for param := range strings.SplitSeq(params, ";") {
		if name, value, _ := strings.Cut(param, "="); strings.EqualFold(name, "method") {
			method = value
		} else if param != "" {
			rest += ";" + param
		}
	}
	return rest, method
}
