package sipmsg

import (
	"cmp"
	"errors"
	"net/url"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/xmlbody"
)

var (
	supportedNoReferSub  = sip.NewHeader("Supported", "norefersub")
	noReferSub           = sip.NewHeader("Refer-Sub", "false")
	requireMultipleRefer = sip.NewHeader("Require", "multiple-refer")

	errParticipating = errors.New("a participating function has no pre-established session")
	errURIHeaders    = errors.New("has URI headers of its own")
)

// Refer builds the REFER that starts or joins a call within a pre-established
// session (10.1.1.2.2.1, 10.1.2.2.2.1, 11.1.1.2.2.1). c.SDP is needed only
// for an implicit floor request or a change of media.
func (s *Sender) Refer(session Session, c Content) (*sip.Request, error) {
	d := s.startRefer(&session)
	d.addPriority(c.Intent)
	info := d.info(&c)
	info.SessionType = c.sessionType()
	if s.Dialect.early() {
		info.RequestURI = "" // The referred URI names the group.
	}
	d.check(checkReferable("Content.Group", c.Group), checkReferable("Content.Peer", c.Peer))
	offer, params, report := Part{Type: SDPType, Data: c.SDP}, d.infoPart(info), d.locationPart("Content.Location", c.Location)

	if s.Dialect.early() {
		// Step 2c puts mcptt-info alone in the URI, so the rest is the REFER's own body.
		d.addText("Refer-To", "<"+d.referredURI(&c, params)+">")
		return d.finish(offer, report)
	}

	// RFC 5368: Refer-To points at a list in the body.
	data, err := xmlbody.MarshalResourceList(d.referredURI(&c, offer, params, report))
	list := d.part("resource-lists", ResourceListsType, data, err)
	list.ID, list.Disposition = newContentID(), "recipient-list"
	d.addText("Refer-To", "<cid:"+list.ID+">")
	d.add(requireMultipleRefer)
	return d.finish(list)
}

// Leave builds the REFER that leaves a call and keeps the pre-established
// session that carried it (6.2.4.2). call is the call's MCPTT session identity.
func (s *Sender) Leave(session Session, call xmlbody.URI) (*sip.Request, error) {
	d := s.startRefer(&session)
	d.check(checkURI("call", call), checkReferable("call", call))
	d.addText("Refer-To", "<"+string(call)+";method=BYE>")
	if !s.Dialect.early() {
		d.add(requireMultipleRefer)
	}
	return d.finish()
}

// startRefer is steps 1 and 7 to 10 of 10.1.2.2.2.1.
func (s *Sender) startRefer(session *Session) draft {
	d := s.start(sip.REFER, "Session.Identity", session.Identity)
	d.checkClient()
	if !s.Dialect.early() {
		d.addressPSI()
	}
	d.check(session.check(), checkWord("Session.RemoteTag", session.RemoteTag))
	d.addService()
	d.add(supportedNoReferSub, noReferSub)
	// RFC 4538 3 names the tags as the recipient sees them.
	d.addText("Target-Dialog", session.CallID+";local-tag="+session.RemoteTag+";remote-tag="+session.LocalTag)
	d.addContact()
	return d
}

// checkClient refuses what only a client can do (TR 24.883 106.2.8.1.1).
func (d *draft) checkClient() {
	if d.sender.Participating {
		d.check(fieldError("Sender.Participating", errParticipating))
	}
}

func checkReferable(field string, uri xmlbody.URI) error {
	if _, _, found := cutAfterUser(string(uri), "?"); found {
		return fieldError(field, errURIHeaders)
	}
	return nil
}

// cutAfterUser cuts a URI at the first separator beyond its user part, where
// ";" and "?" are ordinary characters (RFC 3261 25.1).
func cutAfterUser(uri, separator string) (before, after string, found bool) {
	host := strings.IndexByte(uri, '@') + 1
	before, after, found = strings.Cut(uri[host:], separator)
	return uri[:host+len(before)], after, found
}

// referredURI is step 2 of 10.1.2.2.2.1: the group or peer, with the headers and body of
// the INVITE that the server is to send (RFC 3261 19.1.1).
func (d *draft) referredURI(c *Content, parts ...Part) string {
	var answerMode string
	if mode := d.answerMode(c); mode != nil {
		answerMode = "&" + mode.Name() + "=" + escape(mode.Value())
	}
	return string(cmp.Or(c.Peer, c.Group)) +
		"?Accept-Contact=" + escape(acceptMCPTT.Value()) +
		"&Accept-Contact=" + escape(acceptICSI.Value()) +
		answerMode + "&" + bodyHeaders(withoutEmpty(parts))
}

// bodyHeaders returns the headers by which a URI carries a body.
func bodyHeaders(parts []Part) string {
	body := combine(parts)
	return "Content-Type=" + escape(body.Type) + "&body=" + escape(string(body.Data))
}

// escape percent-encodes all but the unreserved characters. SIP has no "+" for
// a space.
func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
