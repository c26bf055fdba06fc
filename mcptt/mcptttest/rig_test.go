package mcptttest_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	unit7    = "sip:unit7@fire.example"
	unit8    = "sip:unit8@fire.example"
	dispatch = "sip:dispatch@fire.example"
	fire1    = "sip:fire-1@fire.example"
	fire2    = "sip:fire-2@fire.example"

	alertOn      = "alert-ind=true"
	alertOff     = "alert-ind=false"
	emergencyOn  = "emergency-ind=true"
	emergencyOff = "emergency-ind=false"
	perilOn      = "imminentperil-ind=true"
	perilOff     = "imminentperil-ind=false"

	prearranged = "<session-type>prearranged</session-type>"
	chat        = "<session-type>chat</session-type>"

	// Latitudes in the coding of TS 23.032.
	north45, north22 = 4194304, 2097152

	sdp = "Content-Type: application/sdp\n\nv=0\no=- 1 1 IN IP4 10.0.1.1\ns=-\nc=IN IP4 10.0.1.1\nt=0 0\n" +
		"m=audio 4000 RTP/AVP 99\ni=speech\na=rtpmap:99 AMR-WB/16000\nm=application 4002 udp MCPTT\na=fmtp:MCPTT mc_queueing\n"
)

// rig is a server on a network in memory.
type rig struct {
	*mcptttest.Server
	t       *testing.T
	network *simnet.Network
	hosts   int
}

func withRig(t *testing.T, options mcptttest.Options, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network := simnet.New(1)
		host := network.Host("10.0.0.1")
		options.Address, options.Listen, options.ListenPacket = "10.0.0.1:5060", host.Listen, host.ListenPacket
		options.Dial = host.Dial
		server := mcptttest.NewServer(&options)
		defer server.Close()
		test(t, &rig{Server: server, t: t, network: network})
	})
}

func denying(actions ...profile.Action) mcptttest.Options {
	return mcptttest.Options{Users: []mcptttest.User{{ID: unit7, Deny: actions}}}
}

// handset is a client that the test plays with literal messages.
type handset struct {
	*siptest.Peer
	rig  *rig
	user string
	psi  xmlbody.URI
}

func (r *rig) connect(user, transport string) *handset {
	r.hosts++
	conn, err := r.network.Host(fmt.Sprint("10.0.1.", r.hosts)).Dial(r.t.Context(), transport, "10.0.0.1:5060")
	require.NoError(r.t, err)
	return &handset{Peer: siptest.Attach(r.t, conn), rig: r, user: user, psi: r.PSI}
}

// member connects a user by TCP and affiliates it to fire1.
func (r *rig) member(user string) *handset {
	r.t.Helper()
	h := r.connect(user, "tcp")
	h.Do(h.affiliation(fire1), 200)
	return h
}

func (h *handset) request(method, rest string) string {
	return fmt.Sprintf("%s %s SIP/2.0\nFrom: <%s>;tag=own\n%s", method, h.psi, h.user, rest)
}

const contact = "Contact: <sip:handset@10.0.1.1:5060>\n"

func (h *handset) affiliation(groups ...string) string {
	text := "Event: presence\nExpires: 4294967295\nContent-Type: application/pidf+xml\n\n" +
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="` + h.user + `">` +
		`<tuple id="urn:uuid:1"><status>`
	for _, group := range groups {
		text += `<m:affiliation group="` + group + `"/>`
	}
	return h.request("PUBLISH", text+"</status></tuple><m:p-id>p1</m:p-id></presence>")
}

func info(elements ...string) string {
	return siptest.Info(append([]string{"mcptt-request-uri=" + fire1, "mcptt-client-id=urn:uuid:1"}, elements...)...)
}

// body adds a location to an alert.
func body(parts []string, elements ...string) string {
	if parts = append(parts, info(elements...)); strings.Contains(strings.Join(elements, " "), alertOn) {
		parts = append(parts, siptest.Location(north45))
	}
	return siptest.Multipart(parts...)
}

func (h *handset) message(elements ...string) string {
	return h.request("MESSAGE", siptest.AcceptContact+body(nil, elements...))
}

// notify sends a MESSAGE that is accepted, and returns its receipt.
func (h *handset) notify(elements ...string) siptest.Message {
	h.rig.t.Helper()
	h.Do(h.message(elements...), 200)
	return h.Take("MESSAGE ")
}

// hears takes the next message, which must be a MESSAGE with these indications.
func (h *handset) hears(indications ...string) siptest.Message {
	h.rig.t.Helper()
	m := h.Take("MESSAGE ")
	require.Equal(h.rig.t, strings.Join(indications, " "), m.Says())
	return m
}

func (h *handset) invite(headers string, elements ...string) string {
	return h.request("INVITE", contact+headers+body([]string{sdp}, elements...))
}

// leg is the handset's end of a dialog.
type leg struct {
	*handset
	target, headers string
	// last is the latest 2xx or INVITE from the server.
	last siptest.Message
}

func (h *handset) newLeg(m siptest.Message, local, remote string) *leg {
	target, _, _ := strings.Cut(strings.TrimPrefix(m.Header("Contact"), "<"), ">")
	return &leg{h, target, fmt.Sprintf("From: %s\nTo: %s\nCall-ID: %s\n", local, remote, m.Header("Call-ID")), m}
}

// dial sends an INVITE that is accepted, and does not acknowledge the 2xx yet.
func (h *handset) dial(invite string) *leg {
	h.rig.t.Helper()
	res := h.Do(invite, 200)
	return h.newLeg(res, res.Header("From"), res.Header("To"))
}

func (h *handset) call(elements ...string) *leg {
	h.rig.t.Helper()
	return h.dial(h.invite("", elements...)).ack()
}

// answer accepts the next message, which must be an INVITE with these indications.
func (h *handset) answer(indications ...string) *leg {
	h.rig.t.Helper()
	req := h.Expect("INVITE ")
	require.Equal(h.rig.t, strings.Join(indications, " "), req.Says())
	res := h.Reply(req, 200, contact+sdp)
	h.Expect("ACK ")
	return h.newLeg(req, res.Header("To"), req.Header("From"))
}

func (l *leg) inDialog(method, rest string) string {
	return method + " " + l.target + " SIP/2.0\n" + l.headers + rest
}

func (l *leg) ack() *leg {
	l.Send(l.inDialog("ACK", "CSeq: "+strings.Fields(l.last.Header("CSeq"))[0]+" ACK\n"))
	return l
}

// change sends a re-INVITE that gets the status.
func (l *leg) change(status int, elements ...string) siptest.Message {
	l.rig.t.Helper()
	res := l.Do(l.inDialog("INVITE", contact+body([]string{sdp}, elements...)), status)
	if status == 200 {
		l.last = res
		l.ack()
	}
	return res
}

func (l *leg) hangUp() {
	l.rig.t.Helper()
	l.Do(l.inDialog("BYE", ""), 200)
}

func warning(text string) string { return `399 mcptt.example "` + text + `"` }

func (r *rig) alerting() (users []xmlbody.URI) {
	for _, alert := range r.Alerts() {
		users = append(users, alert.User)
	}
	return users
}
