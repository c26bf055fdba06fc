package sipmsg

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Accept builds the 200 to an INVITE, re-INVITE or UPDATE (10.1.1.2.1.2,
// 10.1.1.2.1.6). Whoever runs the session timer adds Session-Expires and
// "Require: timer".
func (s *Sender) Accept(req *sip.Request, sdp []byte) (*sip.Response, error) {
	res, err := s.answer(req, sip.StatusOK)
	if err != nil {
		return nil, err
	}
	res.AppendHeader(supportedTimer)
	if sipsyntax.Header(req, "Recv-Info") != nil { // RFC 6086 5.2.3
		res.AppendHeader(recvInfo)
	}
	res.AppendHeader(allow)
	if len(sdp) > 0 {
		replaceBody(res, []Part{{Type: SDPType, Data: sdp}})
	}
	return res, nil
}

// Progress builds the 183 that goes out while the user decides whether to
// answer.
func (s *Sender) Progress(req *sip.Request) (*sip.Response, error) {
	return s.provisional(req, sip.StatusSessionInProgress)
}

func (s *Sender) provisional(req *sip.Request, status int) (*sip.Response, error) {
	res, err := s.answer(req, status)
	if err == nil {
		res.AppendHeader(supportedNoReferSub)
	}
	return res, err
}

// Decline builds the 480, with warning 110, for a call that the user refuses.
func Decline(req *sip.Request) *sip.Response {
	res := respond(req, sip.StatusTemporarilyUnavailable)
	res.AppendHeader(Warning{Code: WarningDeclined}.Header(req.Recipient.Host))
	return res
}

func (s *Sender) answer(req *sip.Request, status int) (*sip.Response, error) {
	contact, err := s.contact()
	if err != nil {
		return nil, err
	}
	res := respond(req, status)
	res.AppendHeader(contact)
	if err := s.addAccessNetwork(res); err != nil {
		return nil, err
	}
	return res, nil
}

var acceptedTypes = sip.NewHeader("Accept",
	strings.Join([]string{InfoType, LocationType, SDPType, PresenceType, multipartMixed}, ", "))

// Reject builds the response to a request that could not be read. It has the
// status of the [RequestError] in err and a Warning that gives the cause. Any
// other error gives a 500 that discloses nothing.
func Reject(req *sip.Request, err error) *sip.Response {
	cause, ok := errors.AsType[*RequestError](err)
	if !ok || cause.Status < sip.StatusBadRequest {
		return respond(req, sip.StatusInternalServerError)
	}
	res := respond(req, cause.Status)
	warning := Warning{Text: cause.describe()}
	switch {
	case errors.Is(err, xmlbody.ErrSignature):
		warning = Warning{Code: WarningIntegrityFailed}
	case errors.Is(err, xmlbody.ErrEncrypted):
		warning = Warning{Code: WarningUndecryptable}
	case errors.Is(err, errEncoding): // RFC 3261 8.2.3
		res.AppendHeader(sip.NewHeader("Accept-Encoding", "identity"))
	case cause.Status == sip.StatusUnsupportedMediaType:
		res.AppendHeader(acceptedTypes)
	case cause.Status == statusBadInfoPackage: // RFC 6086 4.2.2
		res.AppendHeader(recvInfo)
	}
	res.AppendHeader(warning.Header(req.Recipient.Host))
	return res
}

func respond(req *sip.Request, status int) *sip.Response {
	res := sipsyntax.NewResponse(req, status)
	if to := sipsyntax.Value(req, "To"); to != "" && sipsyntax.Tag(req, "To") == "" {
		sipsyntax.Set(res, "To", sipsyntax.WithTag(to, responseTag(req)))
	}
	// sipgo's transports send a response where these say.
	res.SetTransport(req.MessageData.Transport())
	res.SetDestination(req.MessageData.Source())
	return res
}

var tagSecret = sipsyntax.NewToken()

// responseTag derives the To tag from the request, so that its 183 and its 200
// belong to one dialog without any state being kept (RFC 3261 8.2.7).
func responseTag(req *sip.Request) string {
	sum := sha256.Sum256([]byte(strings.Join([]string{
		tagSecret, sipsyntax.Value(req, "Call-ID"), sipsyntax.Value(req, "From"), sipsyntax.Value(req, "Via"),
	}, "\n")))
	return hex.EncodeToString(sum[:10])
}
