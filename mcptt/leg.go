package mcptt

import (
	"cmp"
	"fmt"
	"reflect"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// leg is a dialog and its media. It belongs to a call, or to a pre-established
// session and then carries one call after another.
type leg struct {
	client  *Client
	call    *Call
	session *Session

	dialog  *sipua.Dialog
	contact URI // the one that the peer has

	negotiator   *sipmsg.Negotiator
	remote       sipmsg.Media
	mediaVersion int
	answerInAck  bool // the peer's INVITE had no offer, so our 200 made one

	stream  Stream
	updates app.Queue
}

func (c *Client) newLeg(stream Stream) (*leg, error) {
	negotiator, err := sipmsg.NewNegotiator(c.withAddress(stream.Local))
	if err != nil {
		return nil, &FieldError{Field: "Stream.Local", Err: err}
	}
	return &leg{client: c, negotiator: negotiator, stream: stream, updates: app.Queue{Workers: &c.conn.workers}}, nil
}

// legs returns those that are established.
func (c *Client) legs() (legs []*leg) {
	for _, session := range c.sessions {
		if session.established {
			legs = append(legs, session.leg)
		}
	}
	for _, call := range c.calls() {
		if call.stage == CallActive && call.leg.session == nil {
			legs = append(legs, call.leg)
		}
	}
	return legs
}

func (l *leg) handler() sipua.DialogHandler {
	return sipua.DialogHandler{
		OnRequest: l.receive, OnAck: l.acknowledged, OnEnd: l.ended,
		Refresh: l.buildRefresh, OnRefreshed: l.refreshed,
		InfoPackages: []string{"g.3gpp.mcptt-info"}, EarlyAnswers: true,
	}
}

// invite starts the dialog with what a builder made.
func (l *leg) invite(req *sip.Request, unbuilt error, then func(reply)) {
	if unbuilt != nil {
		then(unsendable(unbuilt))
		return
	}
	c := l.client
	l.contact = c.contact()
	l.dialog = c.conn.agent.Invite(c.conn.link, c.route(req), c.member.Auth(), l.handler(), c.onReply(func(re reply) {
		if re.err == nil {
			l.takeAnswer(re.SDP)
		}
		then(re)
	}))
}

func (l *leg) sipSession() sipmsg.Session {
	d := l.dialog
	return sipmsg.Session{Identity: URI(d.RemoteTarget()), CallID: d.CallID(), LocalTag: d.LocalTag(), RemoteTag: d.RemoteTag()}
}

func (l *leg) buildReinvite(content sipmsg.Content) (*sip.Request, error) {
	sender := l.client.reachableSender("")
	l.contact = sender.Contact
	return sender.Reinvite(l.sipSession(), content)
}

// buildRefresh keeps the call's Resource-Priority (6.2.8.1.2), and says nothing
// else: its failure is then no refusal of anything.
func (l *leg) buildRefresh() *sip.Request {
	content := sipmsg.Content{SDP: l.negotiator.Offer(false)}
	if l.call != nil && l.call.priority() > Normal {
		content.Intent = emergency.Intent{Priority: l.call.priority(), ResourcePriority: true}
	}
	req, err := l.buildReinvite(content)
	if err != nil {
		l.client.problem(fmt.Errorf("refresh the session: %w", err))
	}
	return req
}

func (l *leg) refreshed(res *sip.Response) {
	l.takeAnswer(l.client.readReply(res, nil).SDP)
	l.publish()
}

// followContact tells the peer of a new connection, and so learns whether the
// dialog has survived the loss of the old one.
func (l *leg) followContact() {
	if c := l.client; l.contact != c.contact() {
		_ = l.negotiator.SetLocal(c.withAddress(l.stream.Local)) // It was valid with the old address.
		l.dialog.Refresh()
	}
}

// takeAnswer keeps the call even if the answer is of no use: what the network
// granted stands, and the app decides whether a call without speech is worth having.
func (l *leg) takeAnswer(sdp []byte) {
	if early := l.dialog.EarlyAnswer(); sdp == nil && early != nil {
		body, _ := sipmsg.ReadBody(early) // The lack of an answer is reported below.
		sdp = body.SDP
	}
	remote, err := l.negotiator.TakeAnswer(sdp)
	switch {
	case err == nil:
		l.setRemote(remote)
	case l.stream.Local.SpeechPort != 0 && (sdp != nil || l.mediaVersion == 0):
		l.client.problem(fmt.Errorf("the network's SDP answer: %w", err))
	}
}

func (l *leg) setRemote(remote sipmsg.Media) {
	if !reflect.DeepEqual(remote, l.remote) {
		l.remote = remote
		l.mediaVersion++
	}
}

func (l *leg) publish() {
	if l.call != nil {
		l.call.publish()
	} else if l.session != nil {
		l.tellMedia(CallStatus{Remote: l.remote, Session: l.session})
	}
}

// accept builds the 200 to an INVITE or UPDATE. An error has changed nothing.
func (l *leg) accept(req *sip.Request, offer []byte) (*sip.Response, error) {
	var sdp []byte
	switch {
	case offer != nil:
		answer, remote, err := l.negotiator.Answer(offer)
		if err != nil {
			return nil, err
		}
		sdp = answer
		l.setRemote(remote)
	case req.Method == sip.INVITE:
		sdp, l.answerInAck = l.negotiator.Offer(false), true
	}
	sender := l.client.reachableSender("")
	l.contact = sender.Contact
	return sender.Accept(req, sdp)
}

func (l *leg) acknowledged(ack *sip.Request) {
	if l.answerInAck {
		l.answerInAck = false
		body, _ := sipmsg.ReadBody(ack) // takeAnswer reports the lack of an answer.
		l.takeAnswer(body.SDP)
		l.publish()
	}
}

func (l *leg) receive(tx *sipua.ServerTx) {
	switch tx.Request.Method {
	case sip.INVITE, sip.UPDATE:
		l.client.serve(tx, l.receiveReinvite)
	case sip.INFO:
		l.client.serve(tx, l.receiveInfo)
	default:
		l.client.receive(tx)
	}
}

func (l *leg) receiveInfo(tx *sipua.ServerTx, n *sipmsg.Notice) error {
	if l.call != nil && n.Indications != (emergency.Indications{}) {
		l.call.info(n.Indications)
	}
	l.client.acceptOnceStored(tx)
	return nil
}

// receiveReinvite is 10.1.1.2.1.6, 10.1.2.2.1.2 and 6.2.8.1.16. A bad offer is
// refused before any indication moves a machine.
func (l *leg) receiveReinvite(tx *sipua.ServerTx, n *sipmsg.Notice) error {
	res, err := l.accept(tx.Request, n.SDP)
	if err != nil {
		if l.call != nil {
			n.Group = cmp.Or(n.Group, l.call.group.id)
		}
		l.client.showRefused(*n)
		return err
	}
	switch {
	case tx.Request.Method == sip.UPDATE:
	case l.session != nil:
		l.session.reinvited(tx.Request, n)
	default:
		l.call.group.invited(n)
	}
	l.publish()
	if n.Indications.Alert == emergency.True {
		l.client.whenStored(func() { tx.Respond(res) })
	} else {
		tx.Respond(res)
	}
	return nil
}

func (l *leg) ended(cause error) {
	if cause = translate(cause); l.session != nil {
		l.session.lost(cause)
	} else {
		l.call.lost(cause)
	}
}

// release frees the leg of a call that has ended.
func (l *leg) release(call *Call) {
	switch {
	case l == nil:
	case l.session == nil:
		l.closeMedia()
	case l.call == call:
		l.call = nil
	}
}
