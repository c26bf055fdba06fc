package sipmsg_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
)

const echoed = `Via: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bK1
From: <sip:mcptt@fire.example>;tag=theirs
To: <sip:unit7@fire.example>;tag=RANDOM
Call-ID: in-1
CSeq: 1 INVITE`

func TestAccept(t *testing.T) {
	const route = "Record-Route: <sip:proxy.fire.example;lr>"
	withEachParser(t, incoming("INVITE", route, "Recv-Info:"), func(t *testing.T, req *sip.Request) {
		assertWire(t, must(sender().Accept(req, []byte(offer))), "SIP/2.0 200 OK", echoed, route,
			contact, "Supported: timer", "Recv-Info: g.3gpp.mcptt-info", allow, offerPart)
	})
}

func TestProgressAndAcceptShareOneDialog(t *testing.T) {
	req := parseRequest(incoming("INVITE"))
	progress, accept := must(sender().Progress(req)), must(sender().Accept(req, nil))
	assertWire(t, progress, "SIP/2.0 183 Session Progress", echoed, contact, "Supported: norefersub")
	assert.Equal(t, sipsyntax.Tag(progress, "To"), sipsyntax.Tag(accept, "To"))

	another := parseRequest(strings.Replace(incoming("INVITE"), "in-1", "in-2", 1))
	assert.NotEqual(t, sipsyntax.Tag(accept, "To"), sipsyntax.Tag(must(sender().Accept(another, nil)), "To"))
	assert.Equal(t, "ours", sipsyntax.Tag(must(sender().Accept(parseRequest(inDialog(incoming("INVITE"))), nil)), "To"))
}

func inDialog(request string) string {
	return strings.Replace(request, "To: <sip:unit7@fire.example>", "To: <sip:unit7@fire.example>;tag=ours", 1)
}

func TestDecline(t *testing.T) {
	assertWire(t, sipmsg.Decline(parseRequest(incoming("INVITE"))), "SIP/2.0 480 Temporarily Unavailable", echoed,
		`Warning: 399 192.0.2.7 "110 user declined the call invitation"`)
}

func TestReject(t *testing.T) {
	for name, test := range map[string]struct {
		request string
		want    []string
	}{
		"malformed": {
			incoming("MESSAGE", infoHead+infoXML("<alert-ind/>")),
			[]string{"SIP/2.0 400 ", `Warning: 399 192.0.2.7 "application/vnd.3gpp.mcptt-info+xml: `, "alert-ind"},
		},
		"encrypted": {
			incoming("MESSAGE", infoHead+infoXML(`<alert-ind type="Encrypted"/>`)),
			[]string{"SIP/2.0 400 ", `"140 unable to decrypt XML content"`},
		},
		"unknown type": {
			incoming("MESSAGE", "Content-Type: text/plain\n\nhello"),
			[]string{"SIP/2.0 415 ", "Accept: application/vnd.3gpp.mcptt-info+xml, "},
		},
		"compressed": {
			incoming("MESSAGE", "Content-Encoding: gzip", infoHead+"\x1f\x8b"),
			[]string{"SIP/2.0 415 ", "Accept-Encoding: identity"},
		},
		"another package": {
			incoming("INFO", "Info-Package: dtmf", infoHead+infoXML()),
			[]string{"SIP/2.0 469 ", "Recv-Info: g.3gpp.mcptt-info"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			req := parseRequest(test.request)
			_, err := sender().ReadRequest(req)
			for _, want := range test.want {
				assert.Contains(t, sipmsg.Reject(req, err).String(), want)
			}
		})
	}
}

func TestRejectKeepsOtherErrorsToItself(t *testing.T) {
	assertWire(t, sipmsg.Reject(parseRequest(incoming("INVITE")), errors.New("disk full")), "SIP/2.0 500 Server Internal Error", echoed)
}
