package participating_test

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/participating"
)

func TestDispatcherCancelsAnAlertAcrossTLS(t *testing.T) {
	const dispatch = "sip:dispatch@fire.example"
	ctx := t.Context()
	server := mcptttest.NewServer(&mcptttest.Options{TLS: true})
	defer server.Close()
	var directory participating.Directory
	directory.Bind(unit, participating.User{ID: unit})
	directory.SetRoute(fire1, participating.Route{PSI: server.ControllingPSI, Server: server.TLSURL})
	function, err := participating.New(participating.Config{
		Users: &directory, Routes: &directory, TLS: server.TLSConfig(),
		Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}, AssertIdentities: true,
	})
	require.NoError(t, err)
	defer function.Close()

	serverTLS, clientTLS := loopbackTLS()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	function.ServeTLS(tls.NewListener(listener, serverTLS))
	handset, err := mcptt.NewClient(mcptt.Config{
		User: unit, PSI: "sip:mcptt@fire.example", Server: "tls://" + listener.Addr().String(), TLS: clientTLS, NoRegister: true,
	})
	require.NoError(t, err)
	defer handset.Close()
	console, err := mcptt.NewClient(server.Config(dispatch))
	require.NoError(t, err)
	defer console.Close()
	delivered := func() bool { return server.Undelivered() == 0 }

	_, err = handset.SendAlert(ctx, fire1, nil)
	require.NoError(t, err)
	require.NoError(t, console.Affiliate(ctx, fire1))
	require.NoError(t, server.Wait(ctx, delivered))
	require.Len(t, console.Alerts(), 1)
	assert.Equal(t, mcptt.AlertAcknowledged, handset.Alerts()[0].Status)

	require.NoError(t, console.CancelAlert(ctx, fire1, &mcptt.CancelOptions{User: unit}))
	require.NoError(t, server.Wait(ctx, delivered))
	assert.Equal(t, emergency.MEANoAlert, handset.State(fire1).MEA)
}

// loopbackTLS borrows the certificate of the standard library's test server.
func loopbackTLS() (server, client *tls.Config) {
	web := httptest.NewTLSServer(nil)
	defer web.Close()
	client = &tls.Config{RootCAs: x509.NewCertPool()}
	client.RootCAs.AddCert(web.Certificate())
	return &tls.Config{Certificates: web.TLS.Certificates}, client
}
