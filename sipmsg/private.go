package sipmsg

import (
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/xmlbody"
)

var (
	errOwnUser      = errors.New("a private call needs another user")
	errPeerAndGroup = errors.New("a private call has no group")
	errPrivatePeril = errors.New("a private call has no imminent peril")
	errOnlyInCall   = errors.New("a private emergency travels only in a call")
	errAnswerMode   = errors.New("want AnswerAuto or AnswerManual, and only the first can be forced")
)

func (d *draft) checkPrivate(c *Content) {
	d.check(checkURI("Content.Peer", c.Peer))
	switch {
	case c.Group != "" || c.AdHoc:
		d.check(fieldError("Content.Peer", errPeerAndGroup))
	case c.Peer.Equal(d.sender.User):
		d.check(fieldError("Content.Peer", errOwnUser))
	case c.Intent.Indications.ImminentPeril != emergency.Absent:
		d.check(fieldError("Content.Intent", errPrivatePeril))
	}
}

// calleePart names the other end of a private call (11.1.1.2.1.1, RFC 5366). In a
// group call the part is empty.
func (d *draft) calleePart(c *Content) Part {
	if c.Peer == "" {
		return Part{}
	}
	data, err := xmlbody.MarshalResourceList(string(c.Peer))
	list := d.part("Content.Peer", ResourceListsType, data, err)
	list.Disposition = "recipient-list"
	return list
}

// answerMode returns the header that says how a call is to be answered (RFC 5373),
// or nil. The early drafts give a group call none, and a participating function
// only passes on what its user asked for.
func (d *draft) answerMode(c *Content) sip.Header {
	unasked := c.AnswerMode == "" && c.Peer == ""
	switch {
	case c.AnswerMode == AnswerManual && !c.ForceAnswer:
		return sip.NewHeader("Answer-Mode", "Manual")
	case c.AnswerMode != "" && c.AnswerMode != AnswerAuto:
		d.check(fieldError("Content.AnswerMode", errAnswerMode))
		return nil
	case c.ForceAnswer:
		return sip.NewHeader("Priv-Answer-Mode", "Auto;require")
	case unasked && (d.sender.Dialect.early() || d.sender.Participating):
		return nil
	}
	return sip.NewHeader("Answer-Mode", "Auto")
}

// Ringing builds the 180 that goes out while the user decides whether to answer a
// private call (6.2.3.2.1).
func (s *Sender) Ringing(req *sip.Request) (*sip.Response, error) {
	return s.provisional(req, sip.StatusRinging)
}

// Callee returns the one user whom the resource list of a private call names. A
// server answers its error with 403 and [WarningNoCallee].
func (b *Body) Callee() (xmlbody.URI, error) {
	i := slices.IndexFunc(b.Parts, func(p Part) bool { return p.Type == ResourceListsType })
	if i < 0 {
		return "", partError(ResourceListsType, errMissing)
	}
	entry, err := onlyEntry(b.Parts[i])
	if err != nil {
		return "", err
	}
	callee, _, _ := cutAfterUser(entry, "?")
	if err := xmlbody.URI(callee).Validate(); err != nil {
		return "", partError(ResourceListsType, err)
	}
	return xmlbody.URI(callee), nil
}

func onlyEntry(list Part) (string, error) {
	entries, err := xmlbody.ParseResourceList(list.Data)
	if err == nil && len(entries) != 1 {
		err = fmt.Errorf("has %d entries, and a call needs one", len(entries))
	}
	if err != nil {
		return "", partError(ResourceListsType, err)
	}
	return entries[0], nil
}
