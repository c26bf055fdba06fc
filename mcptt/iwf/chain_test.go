package iwf_test

import (
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/participating"
)

const (
	unit7      mcptt.URI = "sip:unit7@fire.example"
	dispatcher mcptt.URI = "sip:dispatcher@fire.example"
)

// Each link is a TCP connection on loopback:
//
//	handset ── participating function ──┐
//	                                    ├── controlling function ── dispatcher
//	radio user ── gateway ──────────────┘
func TestADispatcherSeesAndCancelsAHandsetAndARadio(t *testing.T) {
	ctx := t.Context()
	server := mcptttest.NewServer(&mcptttest.Options{Groups: []mcptttest.Group{{ID: fire1, Members: []mcptt.URI{dispatcher}}}})
	defer server.Close()
	console := connect(t, server.Config(dispatcher))
	board := console.Events(ctx)
	handset, radio := behindParticipatingFunction(t, server), behindGateway(t, server)
	heardByHandset, heardByRadio := handset.Events(ctx), radio.Events(ctx)

	_, err := handset.SendAlert(ctx, fire1, &mcptt.AlertOptions{Position: location.At(45, -90)})
	require.NoError(t, err)
	seen := await(board, func(e mcptt.AlertRaised) bool { return e.User == unit7 })
	assert.InDelta(t, 45, seen.Position.Point.Latitude, 1e-4)

	_, err = radio.Call(ctx, fire1, emergencyWithAlert)
	require.NoError(t, err)
	seen = await(board, func(e mcptt.AlertRaised) bool { return e.User == radio1 })
	assert.InDelta(t, 22.5, seen.Position.Point.Latitude, 1e-4)
	assert.Len(t, console.Alerts(), 2)
	assert.Equal(t, "clear MEG=2", brief(console.State(fire1)))
	assert.Equal(t, "set MEG=2 MEGC=3 MEA=3", brief(radio.State(fire1)))

	for user, heard := range map[mcptt.URI]<-chan mcptt.Event{unit7: heardByHandset, radio1: heardByRadio} {
		require.NoError(t, console.CancelAlert(ctx, fire1, &mcptt.CancelOptions{User: user}))
		assert.Equal(t, dispatcher, await(heard, func(e mcptt.AlertCancelled) bool { return e.User == user }).By)
	}
	require.NoError(t, console.CancelEmergency(ctx, fire1, nil))
	await(heardByRadio, func(e mcptt.PriorityNotice) bool { return e.Ended })
	require.NoError(t, server.Wait(ctx, func() bool { return server.Undelivered() == 0 }))

	assert.Empty(t, server.Alerts())
	assert.Equal(t, mcptt.Normal, server.Group(fire1).Priority)
	assert.Empty(t, console.Alerts())
	// A cancel by somebody else leaves the user's emergency state set (12.1.1.3).
	assert.Equal(t, "set", brief(radio.State(fire1)))
	assert.Equal(t, "set", brief(handset.State(fire1)))
}

func connect(t *testing.T, config mcptt.Config) *mcptt.Client {
	client, err := mcptt.NewClient(config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = client.Close() })
	require.NoError(t, client.WaitReady(t.Context()))
	return client
}

func behindParticipatingFunction(t *testing.T, server *mcptttest.Server) *mcptt.Client {
	var directory participating.Directory
	directory.Bind(unit7, participating.User{ID: unit7})
	directory.SetRoute(fire1, participating.Route{PSI: server.ControllingPSI, Server: server.URL})
	function, err := participating.New(participating.Config{
		Users: &directory, Routes: &directory,
		Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}, AssertIdentities: true,
	})
	require.NoError(t, err)
	t.Cleanup(func() { function.Close() })
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	function.ServeTCP(listener)
	return connect(t, mcptt.Config{User: unit7, PSI: "sip:mcptt@fire.example", Server: "tcp://" + listener.Addr().String(), NoRegister: true})
}

func behindGateway(t *testing.T, server *mcptttest.Server) *mcptt.Client {
	gateway, err := iwf.New(iwf.Config{
		Server:      server.URL,
		Controlling: func(mcptt.URI) (mcptt.URI, error) { return server.ControllingPSI, nil },
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = gateway.Close() })
	radio, err := gateway.Add(iwf.User{ID: radio1})
	require.NoError(t, err)
	return radio
}

func await[E mcptt.Event](events <-chan mcptt.Event, wanted func(E) bool) (none E) {
	for event := range events {
		if e, ok := event.(E); ok && wanted(e) {
			return e
		}
	}
	return none
}
