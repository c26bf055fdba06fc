package sipmsg

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/xmlbody"
)

// Session identifies the dialog of a call or of a pre-established session, as
// its holder sees it.
type Session struct {
	// Identity is the MCPTT session identity: the peer's Contact.
	Identity                    xmlbody.URI
	CallID, LocalTag, RemoteTag string
	// CSeq is the sequence number for the next re-INVITE. Leave it zero if the
	// SIP stack numbers the requests of a dialog itself.
	CSeq uint32
}

func (s *Session) check() error {
	return cmp.Or(
		checkWord("Session.CallID", s.CallID),
		checkWord("Session.LocalTag", s.LocalTag),
		checkOptionalWord("Session.RemoteTag", s.RemoteTag), // RFC 3261 12.1.2: a peer may give none
	)
}

// Invite builds the INVITE that starts or joins a prearranged (10.1.1.2.1.1) or
// chat (10.1.2.2.1.1) group call, or starts a private call (11.1.1.2.1.1), at the
// priority of c.Intent.
func (s *Sender) Invite(c Content) (*sip.Request, error) {
	d := s.startInvite()
	info := d.info(&c)
	info.SessionType = c.sessionType()
	d.addPriority(c.Intent)
	if mode := d.answerMode(&c); mode != nil {
		d.add(mode)
	}
	return d.finish(d.offerPart("Content.SDP", c.SDP), d.infoPart(info), d.calleePart(&c), d.locationPart("Content.Location", c.Location))
}

// PreEstablish builds the INVITE that sets up a pre-established session (8.2.1).
func (s *Sender) PreEstablish(sdp []byte) (*sip.Request, error) {
	d := s.startInvite()
	d.checkClient()
	return d.finish(d.offerPart("sdp", sdp))
}

func (s *Sender) startInvite() draft {
	d := s.startAtPSI(sip.INVITE)
	d.addCallService()
	d.addSession()
	return d
}

// addCallService says that an INVITE is MCPTT's, and what its response may hold.
// The early drafts name their bodies otherwise, and have no Accept.
func (d *draft) addCallService() {
	d.addService()
	d.add(acceptMCPTT, acceptICSI)
	if !d.sender.Dialect.early() {
		d.add(acceptCall)
	}
}

// Reinvite builds the re-INVITE that upgrades a call (10.1.1.2.1.3,
// 10.1.2.2.1.4, 11.1.1.2.1.5) or cancels its priority (10.1.1.2.1.4, 10.1.1.2.1.5,
// 11.1.1.2.1.4). With no group, peer or indication it refreshes the session, and
// its only body is the offer.
func (s *Sender) Reinvite(session Session, c Content) (*sip.Request, error) {
	d := s.start(sip.INVITE, "Session.Identity", session.Identity)
	d.enter(&session)
	if !s.Dialect.early() {
		d.addCallService()
	}
	d.addSession()
	d.addPriority(c.Intent)
	offer, report := d.offerPart("Content.SDP", c.SDP), d.locationPart("Content.Location", c.Location)
	if c.Group == "" && c.Peer == "" && !c.indicates() {
		return d.finish(offer, report)
	}

	info := d.info(&c)
	if s.Dialect.early() && c.Peer == "" && c.raisesPriority() {
		info.RequestURI = "" // In the early drafts the dialog names the group; only a cancel repeats it.
	} else {
		info.SessionType = c.sessionType()
	}
	return d.finish(offer, d.infoPart(info), d.calleePart(&c), report)
}

// enter moves the request into a dialog that began with an INVITE to the PSI
// (RFC 3261 12.2.1.1).
func (d *draft) enter(session *Session) {
	d.check(session.check())
	d.addressPSI()
	if session.RemoteTag != "" {
		d.req.To().Params.Add("tag", session.RemoteTag)
	}
	d.req.From().Params.Add("tag", session.LocalTag)
	*d.req.CallID() = sip.CallIDHeader(session.CallID)
	d.req.CSeq().SeqNo = max(session.CSeq, 1)
}

// addressPSI makes To that of the INVITE that began the session.
func (d *draft) addressPSI() {
	to := d.req.To()
	to.Address = sip.Uri{}
	d.check(parseURI("Sender.PSI", d.sender.PSI, &to.Address))
}
