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
// chat (10.1.2.2.1.1) group call, at the priority of c.Intent.
func (s *Sender) Invite(c Content) (*sip.Request, error) {
	d := s.startInvite()
	info := d.info(&c)
	info.SessionType = c.sessionType()
	d.addPriority(c.Intent)
	return d.finish(d.offerPart("Content.SDP", c.SDP), d.infoPart(info), d.locationPart("Content.Location", c.Location))
}

// PreEstablish builds the INVITE that sets up a pre-established session (8.2.1).
func (s *Sender) PreEstablish(sdp []byte) (*sip.Request, error) {
	d := s.startInvite()
	d.checkClient()
	return d.finish(d.offerPart("sdp", sdp))
}

func (s *Sender) startInvite() draft {
	d := s.startAtPSI(sip.INVITE)
	d.addService()
	d.add(acceptMCPTT, acceptICSI)
	d.addSession()
	return d
}

// Reinvite builds the re-INVITE that upgrades a call (10.1.1.2.1.3,
// 10.1.2.2.1.4) or cancels its priority (10.1.1.2.1.4, 10.1.1.2.1.5). With
// neither a group nor an indication it refreshes the session, and its only body
// is the offer.
func (s *Sender) Reinvite(session Session, c Content) (*sip.Request, error) {
	d := s.start(sip.INVITE, "Session.Identity", session.Identity)
	d.enter(&session)
	d.addSession()
	d.addPriority(c.Intent)
	offer, report := d.offerPart("Content.SDP", c.SDP), d.locationPart("Content.Location", c.Location)
	if c.Group == "" && !c.indicates() {
		return d.finish(offer, report)
	}

	info := d.info(&c)
	if c.raisesPriority() {
		info.RequestURI = "" // The dialog names the group; only a cancel repeats it.
	} else {
		info.SessionType = c.sessionType()
	}
	return d.finish(offer, d.infoPart(info), report)
}

// enter moves the request into a dialog that began with an INVITE to the PSI
// (RFC 3261 12.2.1.1).
func (d *draft) enter(session *Session) {
	to := d.req.To()
	to.Address = sip.Uri{}
	d.check(session.check(), parseURI("Sender.PSI", d.sender.PSI, &to.Address))
	if session.RemoteTag != "" {
		to.Params.Add("tag", session.RemoteTag)
	}
	d.req.From().Params.Add("tag", session.LocalTag)
	*d.req.CallID() = sip.CallIDHeader(session.CallID)
	d.req.CSeq().SeqNo = max(session.CSeq, 1)
}
