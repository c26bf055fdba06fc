package sipua

import (
	"fmt"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	ourContact   = "Contact: <sip:unit7@192.0.2.1>"
	theirContact = "Contact: <sip:session@192.0.2.2;transport=tcp>;isfocus"
	infoPackage  = "Info-Package: g.3gpp.mcptt-info"
)

// call is a dialog and a record of its callbacks. The peer's requests in it go to the rig's list.
type call struct {
	*Dialog
	rig       *rig
	answer    *outcome
	ended     *outcome
	acks      int
	refreshes int
}

func (r *rig) newCall() (*call, DialogHandler) {
	c := &call{rig: r, answer: &outcome{rig: r}, ended: &outcome{rig: r}}
	return c, DialogHandler{
		OnRequest: func(tx *ServerTx) {
			r.requests = append(r.requests, tx)
			r.events = append(r.events, fmt.Sprint(tx.Request.Method))
		},
		OnAck: func(*sip.Request) { c.acks++ },
		OnEnd: func(err error) {
			c.ended.takeError(err)
			r.events[len(r.events)-1] = "end"
		},
		Refresh:      reinvite,
		OnRefreshed:  func(*sip.Response) { c.refreshes++ },
		InfoPackages: []string{"g.3gpp.mcptt-info"},
	}
}

func reinvite() *sip.Request { return sip.NewRequest(sip.INVITE, sip.Uri{}) }

// place sends an INVITE and returns it as the peer got it.
func (r *rig) place(req *sip.Request) (*call, message) {
	r.t.Helper()
	c, handler := r.newCall()
	r.do(func() { c.Dialog = r.agent.Invite(r.link, req, r.auth, handler, c.answer.take) })
	return c, r.peer.expect("INVITE sip:psi@fire.example SIP/2.0")
}

// outgoingCall sets up a call whose 200 has the given lines.
func (r *rig) outgoingCall(lines ...string) *call {
	r.t.Helper()
	c, invite := r.place(ourRequest(sip.INVITE, ourContact))
	r.peer.reply(invite, 200, append(lines, theirContact)...)
	r.peer.expect("ACK")
	c.answer.is(200)
	return c
}

// offeredCall accepts an INVITE with the given lines, and returns the 200, which is not yet acknowledged.
func (r *rig) offeredCall(lines ...string) (*call, message) {
	r.t.Helper()
	r.peer.send(r.peer.request("INVITE", 111, append(lines, theirContact, "Content-Length: 3")...) + "v=0")
	c, handler := r.newCall()
	tx := r.takeRequest()
	res := sipsyntax.NewResponse(tx.Request, 200)
	r.do(func() { c.Dialog = tx.Accept(r.link, res, r.auth, handler) })
	return c, r.peer.expectStatus(200)
}

func (r *rig) takeRequest() *ServerTx {
	r.t.Helper()
	require.Len(r.t, r.requests, 1)
	tx := r.requests[0]
	r.requests = nil
	return tx
}

func (r *rig) answerRequest(status int) message {
	r.t.Helper()
	tx := r.takeRequest()
	r.do(func() { tx.Reply(status) })
	return r.peer.expectStatus(status)
}

// fromPeer sends a request of the peer's in the call.
func (c *call) fromPeer(method string, cseq int, lines ...string) {
	c.rig.peer.send(c.rig.peer.request(method, cseq, append(lines, "To: <sip:unit7@fire.example>;tag="+c.LocalTag())...))
}

func (c *call) upgrade() (*Reinvite, *outcome) {
	var queued *Reinvite
	o := &outcome{rig: c.rig}
	c.rig.do(func() { queued = c.Reinvite(reinvite, o.take) })
	return queued, o
}

func (c *call) info() *outcome {
	o := &outcome{rig: c.rig}
	c.rig.do(func() { c.Send(ourRequest(sip.INFO, "Route: <sip:stale;lr>", "Call-ID: stale"), o.take) })
	return o
}

func (c *call) hangUp() *outcome {
	o := &outcome{rig: c.rig}
	c.rig.do(func() {
		c.End(o.takeError)
		o.pending()
	})
	return o
}
