package mcptttest

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// screen takes a request outside a call through the IMS core and the script to the MCPTT server.
func (s *Server) screen(tx *sipua.ServerTx) {
	r := &controlling.Request{Tx: tx, Remote: s.ControllingPSI.Equal(xmlbody.URI(tx.Request.Recipient.String()))}
	if !readBody(r) {
		return
	}
	if refusal := s.identify(r); refusal != nil {
		tx.Respond(refusal)
		return
	}
	s.perform(r, s.controlling.Serve)
}

// screenInDialog does the same for a request in a call, whose sender is known.
func (s *Server) screenInDialog(r *controlling.Request, serve func(*controlling.Request)) {
	if !readBody(r) {
		return
	}
	if !r.Remote {
		if challenge := s.registrar.Authenticate(r.From, r.Tx.Request); challenge != nil {
			r.Tx.Respond(challenge)
			return
		}
	}
	s.perform(r, serve)
}

// readBody reports false once it has refused the request.
func readBody(r *controlling.Request) bool {
	var err error
	if r.Body, err = sipmsg.ReadBody(r.Tx.Request); err != nil {
		r.Tx.Respond(sipmsg.Reject(r.Tx.Request, err))
	}
	return err == nil
}

// identify finds the sender. Another participating function is a peer: it is not challenged, and it names its user.
func (s *Server) identify(r *controlling.Request) (refusal *sip.Response) {
	req := r.Tx.Request
	if !r.Remote {
		r.From, refusal = s.registrar.Admit(req)
		return refusal
	}
	user := sipserver.Claimed(req)
	switch info := r.Body.Info; {
	case info == nil:
	case req.Method == sip.INVITE, req.Method == sip.MESSAGE:
		user = info.CallingUser
	default:
		user = cmp.Or(info.CallingUser, user)
	}
	if user.Validate() != nil {
		return sipserver.Refuse(req, 404, sipmsg.WarningUnknownUser)
	}
	r.From = s.registrar.Open(user)
	return nil
}
