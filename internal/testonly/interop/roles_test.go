//go:build interop

package interop_test

import (
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
	"github.com/mcptt-go/sdk/mcptt/participating"
)

const unit7Identity mcptt.URI = "sip:+12025550107@ims.example"

func (s *sipp) radioUser() *user {
	s.t.Helper()
	gateway, err := iwf.New(iwf.Config{
		Server: s.url(), KeepAlive: -1, ConfirmTimeout: patience,
		Controlling: func(mcptt.URI) (mcptt.URI, error) { return controlling, nil },
	})
	require.NoError(s.t, err)
	s.t.Cleanup(func() { gateway.Close() })
	client, err := gateway.Add(iwf.User{ID: unit7, Identity: unit7Identity, Media: speech})
	require.NoError(s.t, err)
	return watch(s.ctx, s.t, client)
}

func TestSIPpControlsTheGatewaysCall(t *testing.T) {
	withSIPp(t, func(t *testing.T, server *sipp) {
		server.play(scenario{name: "gateway-call"})
		radio := server.radioUser()
		call, err := radio.Call(server.ctx, group, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true, Position: scene})
		require.NoError(t, err)
		radio.passes("set MEG=4 MEGC=2 MEA=2", "set MEG=2 MEGC=3 MEA=2", "set MEG=2 MEGC=3 MEA=3")
		require.NoError(t, call.CancelEmergency(server.ctx, &mcptt.CancelOptions{Alert: true}))
		radio.requireState("clear")
		require.NoError(t, call.Hangup(server.ctx))
		server.requirePass()
	})
}

func TestSIPpControlsTheGatewaysAlert(t *testing.T) {
	withSIPp(t, func(t *testing.T, server *sipp) {
		server.play(scenario{name: "gateway-alert"})
		radio := server.radioUser()
		_, err := radio.SendAlert(server.ctx, group, nil)
		require.NoError(t, err)
		radio.awaitAlert(mcptt.AlertAcknowledged)
		radio.requireState("set MEA=3")
		server.requirePass()
	})
}

// participatingFunction serves unit 7, who has no affiliation and no active alias, on a UDP port.
func (s *sipp) participatingFunction() (directory *participating.Directory, port int) {
	s.t.Helper()
	directory = new(participating.Directory)
	directory.Bind(unit7Identity, participating.User{ID: unit7})
	directory.SetRoute(group, participating.Route{PSI: controlling, Server: s.url()})
	function, err := participating.New(participating.Config{
		Users: directory, Routes: directory, Affiliations: directory, Aliases: directory, Timeout: patience,
		Trusted: []netip.Prefix{netip.MustParsePrefix(loopback + "/32")}, AssertIdentities: true,
	})
	require.NoError(s.t, err)
	s.t.Cleanup(func() { function.Close() })

	port = freePort(s.t)
	socket, err := net.ListenPacket("udp", address(port))
	require.NoError(s.t, err)
	function.ServeUDP(socket)
	return directory, port
}

// forgedAlert names another user, an alias that is not active, and an element that no schema has.
var forgedAlert = literal{
	method: "MESSAGE", uri: string(psi), callID: "forged",
	headers: `P-Asserted-Identity: <sip:+12025550107@ims.example>
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: multipart/mixed;boundary=next
`,
	body: `--next
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<mcptt-request-uri type="Normal"><mcpttURI>sip:engine@fire.example</mcpttURI></mcptt-request-uri>
<mcptt-calling-user-id type="Normal"><mcpttURI>sip:chief@fire.example</mcpttURI></mcptt-calling-user-id>
<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
<anyExt>
<functional-alias-URI type="Normal"><mcpttURI>sip:pump-operator@fire.example</mcpttURI></functional-alias-URI>
<air xmlns="urn:example:apparatus">55 bar</air>
</anyExt>
</mcptt-Params></mcpttinfo>
--next
Content-Type: application/vnd.3gpp.mcptt-location-info+xml

<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>` +
		`<longitude type="Normal"><threebytes>13484766</threebytes></longitude>` +
		`<latitude type="Normal"><threebytes>11544290</threebytes></latitude>` +
		`</CurrentCoordinate></CurrentLocation></Report></location-info>
--next--
`,
}

func TestSIPpTakesTheParticipatingFunctionsRelay(t *testing.T) {
	withSIPp(t, func(t *testing.T, server *sipp) {
		server.play(scenario{name: "relay"})
		directory, port := server.participatingFunction()
		response := forgedAlert.exchange(t, port)
		assert.Regexp(t, `^SIP/2.0 200 `, response)
		assert.Contains(t, response, "\r\nP-Asserted-Identity: <sip:controlling@fire.example>\r\n")
		server.requirePass()

		groups, err := directory.Groups(server.ctx, unit7)
		require.NoError(t, err)
		assert.Equal(t, []mcptt.URI{group}, groups)
	})
}

func TestSIPpRefusesTheParticipatingFunctionsRelay(t *testing.T) {
	withSIPp(t, func(t *testing.T, server *sipp) {
		server.play(scenario{name: "relay-refusal"})
		directory, port := server.participatingFunction()
		directory.SetAlias(unit7, alias, true)
		handset := server.handset(withAlias, func(c *mcptt.Config) { c.Server, c.Identity = serverURL("udp", port), unit7Identity })
		_, err := handset.SendAlert(server.ctx, group, nil)
		requireRejection(t, err, 403, 120)
		handset.passes("set MEA=2", "set")
		server.requirePass()

		groups, err := directory.Groups(server.ctx, unit7)
		require.NoError(t, err)
		assert.Empty(t, groups)
	})
}
