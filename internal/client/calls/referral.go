package calls

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// referral is a REFER of which a NOTIFY may tell more: a server need not heed
// "Refer-Sub: false" (RFC 4488 4).
type referral struct {
	callID  string
	then    func(wire.Reply)
	refused bool
}

// maxReferrals is how many of a session's latest REFERs are remembered: one that placed a
// call, one that left it, and one that places the next.
const maxReferrals = 3

// sendRefer gives then the REFER's response and, if that is no refusal, any refusal that
// a NOTIFY brings.
func (s *Session) sendRefer(req *sip.Request, unbuilt error, then func(wire.Reply)) {
	if unbuilt != nil {
		then(wire.Unsendable(unbuilt))
		return
	}
	r := &referral{callID: sipsyntax.Value(req, "Call-ID"), then: then}
	s.referrals = append(s.referrals[max(len(s.referrals)+1-maxReferrals, 0):], r)
	s.set.network.SendBeside(s.leg.dialog, req, r.answered)
}

func (r *referral) answered(re wire.Reply) {
	if !r.refused {
		r.refused = re.Err != nil
		r.then(re)
	}
}

// ReceiveReferProgress takes a NOTIFY of a REFER's implicit subscription (RFC 3515 2.4.4).
// Only a refusal counts: it is the Connect or the re-INVITE that confirms.
func (s *Set) ReceiveReferProgress(tx *sipua.ServerTx) {
	r := s.referral(sipsyntax.Value(tx.Request, "Call-ID"))
	if r == nil {
		tx.Reply(sip.StatusCallTransactionDoesNotExists)
		return
	}
	res, err := readFragment(tx.Request.Body())
	if err != nil {
		s.host.Refuse(tx, &sipmsg.RequestError{Status: sip.StatusBadRequest, Part: "message/sipfrag", Err: err})
		return
	}
	tx.Reply(sip.StatusOK)
	if !res.IsProvisional() && !res.IsSuccess() {
		r.answered(s.network.ReadReply(res, nil))
	}
}

func (s *Set) referral(callID string) *referral {
	for _, session := range s.sessions {
		for _, r := range session.referrals {
			if r.callID == callID {
				return r
			}
		}
	}
	return nil
}

// readFragment reads a message/sipfrag (RFC 3420) that begins with a status line. An empty
// one says that the server is still trying.
func readFragment(fragment []byte) (*sip.Response, error) {
	text := strings.ReplaceAll(strings.TrimSpace(string(fragment)), "\r\n", "\n")
	head, body, _ := strings.Cut(cmp.Or(text, "SIP/2.0 100 Trying"), "\n\n")
	// A fragment may keep the Content-Length of a body that it has dropped.
	lines := slices.DeleteFunc(strings.Split(head, "\n"), func(line string) bool {
		name, _, _ := strings.Cut(line, ":")
		return sipsyntax.SameName(strings.TrimSpace(name), "Content-Length")
	})
	message, err := sipsyntax.Parse([]byte(strings.Join(lines, "\r\n") + "\r\n\r\n" + body))
	if res, ok := message.(*sip.Response); ok {
		return res, nil
	}
	return nil, cmp.Or(err, errors.New("want a status line"))
}
