package mcptt_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

// These tests use real sockets on loopback.

func onLoopback(t *testing.T, options mcptttest.Options) (context.Context, *mcptttest.Server) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	server := mcptttest.NewServer(&options)
	t.Cleanup(server.Close)
	return ctx, server
}

func loopbackClient(t *testing.T, config mcptt.Config) *mcptt.Client {
	client, err := mcptt.NewClient(config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func awaitEvent[E mcptt.Event](t *testing.T, events <-chan mcptt.Event) (none E) {
	for event := range events {
		if wanted, ok := event.(E); ok {
			return wanted
		}
	}
	t.Fatalf("no %T came", none)
	return none
}

func TestEveryTransportOverIPv4AndIPv6(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "[::1]"} {
		t.Run(host, func(t *testing.T) {
			probe, err := net.Listen("tcp", host+":0")
			if err != nil {
				t.Skip("this machine has no such loopback:", err)
			}
			require.NoError(t, probe.Close())
			options := strictNetwork()
			options.Address, options.TLS, options.XCAP, options.Challenge = host+":0", true, true, 407
			ctx, server := onLoopback(t, options)
			for _, url := range []string{server.UDPURL, server.URL, server.TLSURL} {
				config := server.Config(unit7)
				config.Server, config.Groups = url, []mcptt.URI{fire1}
				client := loopbackClient(t, config)
				require.NoError(t, client.RefreshDocuments(ctx))
				assert.Equal(t, unit7, client.Profile().ID)
				_, err := client.Call(ctx, fire1, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true})
				require.NoError(t, err, url)
				require.NoError(t, client.Shutdown(ctx))

				registers := server.Requests("REGISTER")
				last := registers[len(registers)-1]
				assert.Equal(t, url[:3], last.Transport)
				assert.Contains(t, last.Header("Contact"), "<sip:unit7@"+host+":")
				assert.False(t, server.User(unit7).Registered)
			}
		})
	}
}

func TestTLSIsVerifiedByDefault(t *testing.T) {
	ctx, server := onLoopback(t, mcptttest.Options{TLS: true})
	config := server.Config(unit7)
	config.TLS = nil
	err := loopbackClient(t, config).WaitReady(ctx)
	requireOnly(t, err, mcptt.ErrCertificate)
	require.ErrorContains(t, err, "unknown authority")
	assert.Empty(t, server.Requests())
}

func TestStrangerGets403AndChangesNothing(t *testing.T) {
	ctx, server := onLoopback(t, mcptttest.Options{})
	config := server.Config(unit7)
	config.Server = server.UDPURL
	client := loopbackClient(t, config)
	events := client.Events(ctx)
	register, err := server.Next(ctx, "REGISTER")
	require.NoError(t, err)

	elsewhere := net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	stranger, err := elsewhere.Dial("udp", regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(register.Header("Contact")))
	if err != nil {
		t.Skip("this machine has no second loopback address:", err)
	}
	siptest.Attach(t, stranger).Do("MESSAGE sip:unit7@fire.example SIP/2.0\nFrom: <sip:mcptt@mcptt.example>;tag=1\n"+siptest.Info(
		"mcptt-calling-user-id="+string(unit8), "mcptt-calling-group-id="+string(fire1), "emergency-ind=true", "alert-ind=true"), 403)
	require.ErrorContains(t, awaitEvent[mcptt.Problem](t, events).Err, stranger.LocalAddr().String())
	assert.Empty(t, client.Alerts())
	assert.Empty(t, client.States())
}

// openSockets counts the process's, where the system shows them.
func openSockets() (n int) {
	files, _ := os.ReadDir("/proc/self/fd")
	for _, file := range files {
		if target, _ := os.Readlink("/proc/self/fd/" + file.Name()); strings.HasPrefix(target, "socket:") {
			n++
		}
	}
	return n
}

func TestCloseUnderLoadLeavesNoGoroutineOrSocket(t *testing.T) {
	before, sockets := goleak.IgnoreCurrent(), openSockets()
	options := strictNetwork()
	options.TLS, options.XCAP = true, true
	ctx, server := onLoopback(t, options)
	shared, err := mcptt.NewConn(mcptt.Config{Server: server.URL, Trace: func(mcptt.Trace) {}})
	require.NoError(t, err)

	var busy, users sync.WaitGroup
	var clients []*mcptt.Client
	for i, url := range []string{server.UDPURL, server.URL, server.TLSURL, "", "", ""} {
		config := server.Config(mcptt.URI(fmt.Sprintf("sip:unit%d@fire.example", i)))
		config.Groups, config.Store = []mcptt.URI{fire1}, &mcptt.MemoryStore{}
		config.Locator = location.LocatorFunc(location.At(1, 2).Locate)
		if config.Server = url; url == "" {
			config.Conn, config.TLS = shared, nil
		}
		client := loopbackClient(t, config)
		clients = append(clients, client)
		busy.Add(1)
		users.Go(func() { keepBusy(ctx, client, sync.OnceFunc(busy.Done)) })
	}
	busy.Wait()
	for _, client := range clients[:5] {
		users.Go(func() { assert.NoError(t, client.Close()) })
		users.Go(func() { assert.NoError(t, client.Close()) })
	}
	require.NoError(t, shared.Close())
	users.Wait()
	require.NoError(t, ctx.Err())

	server.Close()
	goleak.VerifyNone(t, before)
	assert.LessOrEqual(t, openSockets(), sockets)
}

// keepBusy works a client until it is closed, and says when it is well under way.
func keepBusy(ctx context.Context, client *mcptt.Client, underWay func()) {
	defer underWay()
	client.Events(ctx)
	for round := 0; !errors.Is(client.WaitReady(ctx), mcptt.ErrClosed) && ctx.Err() == nil; round++ {
		if round == 5 {
			underWay()
		}
		_, _ = client.SendAlert(ctx, fire1, nil)
		if call, err := client.Call(ctx, fire1, nil); err == nil {
			_ = call.Hangup(ctx)
		}
		_ = client.CancelAlert(ctx, fire1, nil)
	}
}

func TestXCAPKeepsNoIdleConnection(t *testing.T) {
	web := httptest.NewServer(http.NotFoundHandler()) // It would keep one alive.
	defer web.Close()
	ctx, server := onLoopback(t, mcptttest.Options{})
	before := goleak.IgnoreCurrent()
	config := server.Config(unit7)
	config.XCAP = &profile.XCAP{Root: web.URL}
	client := loopbackClient(t, config)
	require.ErrorIs(t, client.RefreshDocuments(ctx), profile.ErrNotFound)
	require.NoError(t, client.Close())
	goleak.VerifyNone(t, before)
}
