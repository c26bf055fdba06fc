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
	var refusal *sip.Response
	if r.Remote {
		refusal = s.identifyRemote(r)
	} else if r.From, refusal = s.registrar.Admit(tx.Request); refusal == nil {
		refusal = s.read(r)
	}
	if refusal != nil {
		tx.Respond(refusal)
		return
	}
	s.perform(r, s.controlling.Serve)
}

// screenInDialog does the same for a request in a call, whose sender is known.
func (s *Server) screenInDialog(r *controlling.Request, serve func(*controlling.Request)) {
	var refusal *sip.Response
	if !r.Remote {
		refusal = s.registrar.Authenticate(r.From, r.Tx.Request)
	}
	if refusal == nil {
		refusal = s.read(r)
	}
	if refusal != nil {
		r.Tx.Respond(refusal)
		return
	}
	s.perform(r, serve)
}

// read opens the body with the sender's keys, if the sender is known, and reads it.
func (s *Server) read(r *controlling.Request) (refusal *sip.Response) {
	req := r.Tx.Request
	if r.From != nil {
		if refusal = r.From.Open(req); refusal != nil {
			return refusal
		}
		s.record.opened(req, r.From.Protection())
	}
	var err error
	if r.Body, err = sipmsg.ReadBody(req); err != nil {
		return sipmsg.Reject(req, err)
	}
	return nil
}

// identifyRemote finds the user of another participating function, which is a peer: it is not challenged, and it names
// its user. Since the name may be encrypted, the keys are those of the identity in the headers.
func (s *Server) identifyRemote(r *controlling.Request) (refusal *sip.Response) {
	req := r.Tx.Request
	user := sipserver.Claimed(req)
	if s.options.Key != nil || s.options.RequireProtection {
		if r.From = s.registrar.ByIdentity(user); r.From == nil {
			return sipserver.Refuse(req, 404, sipmsg.WarningUnknownUser)
		}
	}
	if refusal = s.read(r); refusal != nil {
		return refusal
	}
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
