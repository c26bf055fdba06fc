package sipmsg_test

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	user     = "sip:unit7@fire.example"
	other    = "sip:unit9@fire.example"
	psi      = "sip:mcptt@fire.example"
	group    = "sip:engine@fire.example"
	clientID = "urn:uuid:7a1c0e52-93d4-4b6f-8c21-5e0f4d7b9a36"
	offer    = "v=0\r\nm=audio 4000 RTP/AVP 97\r\n"

	absent, no, yes = emergency.Absent, emergency.False, emergency.True
)

// The pieces of the expected messages, in the words of TS 24.379 and its Annex F.
const (
	service = `P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
P-Preferred-Identity: <sip:unit7@fire.example>`
	acceptMCPTT = `Accept-Contact: *;+g.3gpp.mcptt;require;explicit`
	acceptICSI  = `Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`
	contact     = `Contact: <sip:unit7@192.0.2.7:5060;transport=tcp>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio`
	accept      = `Accept: application/sdp, application/vnd.3gpp.mcptt-info+xml, application/vnd.3gpp.mcptt-location-info+xml, multipart/mixed`
	allow       = `Allow: INVITE, ACK, BYE, CANCEL, OPTIONS, INFO, UPDATE, MESSAGE, NOTIFY`
	sessionHead = contact + `
Supported: timer
Session-Expires: 1800
Recv-Info: g.3gpp.mcptt-info
` + allow

	declaration   = `<?xml version="1.0" encoding="UTF-8"?>`
	groupElement  = `<mcptt-request-uri type="Normal"><mcpttURI>sip:engine@fire.example</mcpttURI></mcptt-request-uri>`
	clientElement = `<mcptt-client-id type="Normal"><mcpttString>` + clientID + `</mcpttString></mcptt-client-id>`
	// 45 degrees south and 90 east, in the coding of TS 23.032.
	locationXML = declaration + `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency">` +
		`<CurrentLocation><CurrentCoordinate><longitude type="Normal"><threebytes>4194304</threebytes></longitude>` +
		`<latitude type="Normal"><threebytes>12582912</threebytes></latitude></CurrentCoordinate></CurrentLocation>` +
		`</Report></location-info>`

	infoHead     = "Content-Type: application/vnd.3gpp.mcptt-info+xml\n\n"
	locationPart = "Content-Type: application/vnd.3gpp.mcptt-location-info+xml\n\n" + locationXML
	offerPart    = "Content-Type: application/sdp\n\nv=0\nm=audio 4000 RTP/AVP 97\n"
)

var (
	report  = &location.Report{Emergency: true, Position: location.At(-45, 90)}
	session = sipmsg.Session{Identity: "sip:session-4@192.0.2.1", CallID: "call-1@unit7", LocalTag: "ours", RemoteTag: "theirs", CSeq: 8}
)

func sender() *sipmsg.Sender {
	return &sipmsg.Sender{User: user, PSI: psi, ClientID: clientID, Contact: "sip:unit7@192.0.2.7:5060;transport=tcp"}
}

func indications(emergencyInd, alertInd, perilInd emergency.Indication) emergency.Indications {
	return emergency.Indications{Emergency: emergencyInd, Alert: alertInd, ImminentPeril: perilInd}
}

func alert() sipmsg.Content {
	return sipmsg.Content{Group: group, Intent: emergency.Intent{Indications: indications(absent, yes, absent)}, Location: report}
}

func call(level emergency.Priority, said emergency.Indications) sipmsg.Content {
	return sipmsg.Content{Group: group, SDP: []byte(offer), Intent: emergency.Intent{Indications: said, Priority: level, ResourcePriority: true}}
}

func emergencyCallWithAlert() sipmsg.Content {
	c := call(emergency.Emergency, indications(yes, yes, absent))
	c.Location = report
	return c
}

func infoXML(elements ...string) string {
	return declaration + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + strings.Join(elements, "") + `</mcptt-Params></mcpttinfo>`
}

func boolean(name, value string) string {
	return "<" + name + ` type="Normal"><mcpttBoolean>` + value + "</mcpttBoolean></" + name + ">"
}

func uri(name, value string) string {
	return "<" + name + ` type="Normal"><mcpttURI>` + value + "</mcpttURI></" + name + ">"
}

// mixed returns the Content-Type line, the empty line and the body of a multipart.
func mixed(parts ...string) string {
	return "Content-Type: multipart/mixed;boundary=mcptt\n\n--mcptt\n" + strings.Join(parts, "\n--mcptt\n") + "\n--mcptt--\n"
}

// opening is the start of a request outside a dialog.
func opening(method, target string) string {
	return method + " " + target + ` SIP/2.0
Max-Forwards: 70
From: <sip:unit7@fire.example>;tag=RANDOM
To: <` + target + `>
Call-ID: RANDOM
CSeq: 1 ` + method
}

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

// wire joins lines into a message, with CRLF and a Content-Length.
func wire(lines ...string) string {
	head, body, _ := strings.Cut(crlf(strings.Join(lines, "\n")), "\r\n\r\n")
	return head + "\r\nContent-Length: " + strconv.Itoa(len(body)) + "\r\n\r\n" + body
}

var random = regexp.MustCompile(`\b[a-z0-9]{20}\b`)

// assertWire compares every byte of a message but its random tokens.
func assertWire(t *testing.T, m sip.Message, lines ...string) {
	t.Helper()
	const placeholder = "RANDOM--------------" // as long as a token, for the Content-Length
	for i, line := range lines {
		lines[i] = strings.ReplaceAll(line, "RANDOM", placeholder)
	}
	length := m.ContentLength().String() + "\r\n" // Its place among the headers means nothing.
	got := strings.Replace(strings.Replace(m.String(), length, "", 1), "\r\n\r\n", "\r\n"+length+"\r\n", 1)
	assert.Equal(t, wire(lines...), random.ReplaceAllString(got, placeholder))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// parsers are those that the readers have to work with.
var parsers = map[string]func([]byte) (sip.Message, error){"sipgo": sip.ParseMessage, "own": sipsyntax.Parse}

func withEachParser[Message sip.Message](t *testing.T, text string, test func(*testing.T, Message)) {
	t.Helper()
	for name, parse := range parsers {
		t.Run(name, func(t *testing.T) {
			m, err := parse([]byte(text))
			require.NoError(t, err)
			test(t, m.(Message))
		})
	}
}

// incoming is a request from the server to the user.
func incoming(method string, lines ...string) string {
	return wire(append([]string{method + ` sip:unit7@192.0.2.7:5060 SIP/2.0
Via: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bK1
From: <sip:mcptt@fire.example>;tag=theirs
To: <sip:unit7@fire.example>
Call-ID: in-1
CSeq: 1 ` + method}, lines...)...)
}

func response(status string, lines ...string) string {
	return wire(append([]string{"SIP/2.0 " + status + `
Via: SIP/2.0/TCP 192.0.2.7;branch=z9hG4bK1
From: <sip:unit7@fire.example>;tag=ours
To: <sip:mcptt@fire.example>;tag=theirs
Call-ID: call-1
CSeq: 1 INVITE`}, lines...)...)
}

func parseRequest(text string) *sip.Request {
	return must(sipsyntax.Parse([]byte(text))).(*sip.Request)
}

func parseResponse(text string) *sip.Response {
	return must(sipsyntax.Parse([]byte(text))).(*sip.Response)
}

func requireRefusal(t *testing.T, err error, status int, cause string) {
	t.Helper()
	var refusal *sipmsg.RequestError
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, status, refusal.Status)
	require.ErrorContains(t, err, cause)
}

func assertReported(t *testing.T, document location.Document) {
	t.Helper()
	require.NotNil(t, document.Report)
	assert.InDelta(t, -45, document.Report.Position.Point.Latitude, 1e-4)
	assert.InDelta(t, 90, document.Report.Position.Point.Longitude, 1e-4)
}
