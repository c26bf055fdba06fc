package participating

import (
	"errors"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// notification is a MESSAGE with an mcptt-info body.
type notification struct {
	request *sip.Request
	info    xmlbody.Info
	// The documents as they came, since the elements that we do not know have to go on too.
	infoXML, locationXML []byte
	// ignored says what of the body could not be read.
	ignored []error
	// sender is the user of step 2, once it is known.
	sender User
	// protection is that of the hop over which the request came.
	protection *sipmsg.Protection
}

// readMessage returns a MESSAGE that can be sent on, or else the response that refuses the request.
func readMessage(req *sip.Request) (*notification, *sip.Response) {
	if req.Method != sip.MESSAGE {
		res := sipsyntax.NewResponse(req, 405)
		sipserver.Add(res, "Allow", "MESSAGE, OPTIONS")
		return nil, res
	}
	if hopsLeft(req) == 0 {
		return nil, sipsyntax.NewResponse(req, 483)
	}
	body, err := sipmsg.ReadBody(req)
	if err != nil {
		return nil, sipmsg.Reject(req, err)
	}
	if body.Info == nil {
		return nil, notAllowed(req, "a missing mcptt-info body")
	}
	if err := body.Info.RequestURI.Validate(); err != nil {
		return nil, sipmsg.Reject(req, &sipmsg.RequestError{
			Status: 400, Part: sipmsg.InfoType, Err: errors.New("mcptt-request-uri is missing or is not a URI"),
		})
	}
	return &notification{
		request:     req,
		info:        *body.Info,
		infoXML:     readablePart(body.Parts, sipmsg.InfoType, isInfo),
		locationXML: readablePart(body.Parts, sipmsg.LocationType, isLocation),
		ignored:     body.Ignored,
	}, nil
}

// readablePart returns the first part of a type that can be read or, failing that, the last.
func readablePart(parts []sipmsg.Part, mediaType string, readable func([]byte) bool) (data []byte) {
	for _, part := range parts {
		if part.Type != mediaType {
			continue
		}
		if data != nil && readable(data) {
			break
		}
		data = part.Data
	}
	return data
}

func isInfo(data []byte) bool {
	_, err := xmlbody.ParseInfo(data)
	return err == nil
}

func isLocation(data []byte) bool {
	_, err := location.Parse(data)
	return err == nil
}

// readNotification is readMessage for a client's request, which must be about an emergency.
func readNotification(req *sip.Request) (*notification, *sip.Response) {
	n, refusal := readMessage(req)
	if refusal == nil && n.info.Indications == (emergency.Indications{}) {
		return nil, notAllowed(req, "a missing emergency indication")
	}
	return n, refusal
}

func (n *notification) group() xmlbody.URI { return n.info.RequestURI }

// urgent is the condition of NOTE 1.
func (n *notification) urgent() bool {
	return n.info.Indications.Alert == emergency.True || n.info.Indications.Emergency == emergency.True
}

// onward builds the request for the controlling function: steps 6 to 11.
func (n *notification) onward(psi xmlbody.URI, keepAlias bool, protection *sipmsg.Protection) (*sip.Request, error) {
	req, err := n.readdress(psi, assertedIdentity(n.request))
	if err != nil {
		return nil, err
	}
	info, err := relayInfo(n.infoXML, n.sender.ID, keepAlias)
	if err != nil {
		return nil, &sipmsg.RequestError{Status: 400, Part: sipmsg.InfoType, Err: err}
	}
	parts := []sipmsg.Part{{Type: sipmsg.InfoType, Data: info}}
	if n.locationXML != nil {
		parts = append(parts, sipmsg.Part{Type: sipmsg.LocationType, Data: n.locationXML})
	}
	if err := sipmsg.SetBody(req, parts...); err != nil {
		return nil, err
	}
	return req, protect(req, protection)
}

// readdress starts a new MESSAGE with those headers of this one that hold from end to end.
func (n *notification) readdress(to, from xmlbody.URI) (*sip.Request, error) {
	req, err := sipserver.NewRequest(sip.MESSAGE, to, from, to)
	if err != nil {
		return nil, err
	}
	sipsyntax.Set(req, "Max-Forwards", strconv.Itoa(hopsLeft(n.request)-1))
	sipserver.Copy(req, n.request, sipserver.AssertedIdentity, "Privacy", "Accept-Contact", "Reject-Contact", "Resource-Priority")
	sipserver.Add(req, "P-Asserted-Service", sipserver.ICSI)
	return req, nil
}

// hopsLeft is carried across the relay so that a routing loop ends (RFC 7332).
func hopsLeft(req *sip.Request) int {
	hops, err := strconv.ParseUint(sipsyntax.Value(req, "Max-Forwards"), 10, 8)
	if err != nil {
		return 70
	}
	return int(hops)
}
