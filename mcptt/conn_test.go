package mcptt_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func (l *lab) connect(config mcptt.Config) (conn *mcptt.Conn, over func(*mcptt.Config)) {
	conn, err := mcptt.NewConn(config)
	require.NoError(l, err)
	l.Cleanup(func() { _ = conn.Close() })
	return conn, func(c *mcptt.Config) { c.Conn, c.Server, c.Dial = conn, "", nil }
}

func TestClientsShareAConnection(t *testing.T) {
	options := strictNetwork()
	options.Challenge = 407
	options.Users = append(options.Users, mcptttest.User{ID: unit8, Identity: "sip:+4930123@ims.example", Password: "another"})
	inLab(t, options, func(l *lab) {
		var dials setting[int]
		host := l.newHost()
		conn, over := l.connect(mcptt.Config{Server: l.server.URL, Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
			dials.change(func(n int) int { return n + 1 })
			return host.Dial(ctx, network, address)
		}})
		seven, eight, console := l.join(unit7, over), l.join(unit8, over), l.join(dispatcher, over)
		all := conn.Events(l.ctx)
		assert.Equal(l, mcptt.ClientEvent{Event: mcptt.ConnectionChanged{Connection: seven.Connection()}}, <-all)

		seven.mustAlert(fire1)
		l.settle()
		var hearers []mcptt.URI
		for len(all) > 0 {
			if e := <-all; len(only[mcptt.AlertRaised]([]mcptt.Event{e.Event})) > 0 {
				hearers = append(hearers, e.Client.User())
			}
		}
		assert.ElementsMatch(l, []mcptt.URI{unit8, dispatcher}, hearers)
		assert.Equal(l, mcptt.AlertAcknowledged, seven.Alerts()[0].Status)
		eight.requireState(fire1, "clear")

		require.NoError(l, seven.Close())
		eight.mustAlert(fire1)
		l.settle()
		assert.Len(l, console.Alerts(), 2)
		assert.Equal(l, 1, dials.get())

		conn.NetworkChanged()
		l.settle()
		assert.Equal(l, []mcptt.ConnectionStatus{mcptt.Offline, mcptt.Joining, mcptt.Ready}, connectionStatuses(console.drain()))
		l.join(unit7, over).mustAlert(fire2)

		require.NoError(l, conn.Close())
		require.ErrorIs(l, eight.WaitReady(l.ctx), mcptt.ErrClosed)
		for range all { // It is closed too.
		}
		_, err := mcptt.NewClient(mcptt.Config{User: unit7, PSI: l.server.PSI, Conn: conn})
		require.ErrorIs(l, err, mcptt.ErrClosed)
	})
}

func TestSharedConnectionFindsTheAddressee(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		listener, err := l.serverHost.Listen("tcp", ":5070")
		require.NoError(l, err)
		defer listener.Close()
		conn, over := l.connect(mcptt.Config{Server: "tcp://127.0.0.1:5070", Dial: l.newHost().Dial})
		stream, err := listener.Accept()
		require.NoError(l, err)
		server := siptest.Attach(l.T, stream)
		trusted := func(c *mcptt.Config) { c.NoRegister = true }
		seven, eight := l.join(unit7, over, trusted), l.join(unit8, over, trusted)
		all := conn.Events(l.ctx)
		<-all

		const gateway mcptt.URI = "sip:gateway@fire.example"
		alert := func(target, to, inBody mcptt.URI, status int) {
			server.Do("MESSAGE "+string(target)+" SIP/2.0\nFrom: <sip:cf@mcptt.example>;tag=1\nTo: <"+string(to)+">\n"+siptest.Info(
				"mcptt-request-uri="+string(inBody), "mcptt-calling-user-id="+string(dispatcher), "mcptt-calling-group-id="+string(fire1), "alert-ind=true",
			), status)
		}
		alert(gateway, gateway, "sip:unit9@fire.example", 404)
		unknown := <-all
		assert.Nil(l, unknown.Client)
		assert.IsType(l, mcptt.Problem{}, unknown.Event)

		alert(gateway, "sip:unit8@FIRE.example", unit8, 200)
		alert(unit8, gateway, unit8, 200)
		alert(gateway, gateway, unit8, 200)
		assert.Len(l, only[mcptt.AlertRaised](eight.drain()), 3)
		assert.Empty(l, seven.drain())

		_, err = mcptt.NewClient(mcptt.Config{User: "sip:unit7@Fire.Example", PSI: l.server.PSI, Conn: conn})
		requireWrongField(l.T, err, "Config.User")
	})
}

func TestClosingOneClientEndsOnlyItsCallbacks(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		_, over := l.connect(mcptt.Config{Server: l.server.URL, Dial: l.newHost().Dial})
		ended := make(chan struct{}, 2)
		hanging := locatedBy(func(ctx context.Context) (location.Position, error) {
			<-ctx.Done()
			ended <- struct{}{}
			return location.Position{}, ctx.Err()
		})
		seven, eight := l.join(unit7, over, hanging), l.join(unit8, over, hanging)
		seven.mustAlert(fire1)
		eight.mustAlert(fire1)
		require.NoError(l, seven.Close())
		l.pass(time.Second)
		assert.Len(l, ended, 1)
	})
}

func TestMalformedRequestLeavesTheConnectionUsable(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d, server := l.playedByHand(func(c *mcptt.Config) { c.NoRegister = true })
		const head = "MESSAGE sip:unit7@fire.example SIP/2.0\nFrom: <sip:cf@mcptt.example>;tag=1\n"
		l.settle()
		d.drain()
		for body, status := range map[string]int{
			"Content-Type: application/vnd.3gpp.mcptt-info+xml\n\n<mcpttinfo": 400,
			"Content-Type: multipart/mixed\n\nno boundary":                    400,
			"Content-Type: text/plain\n\nhelp":                                415,
			"CSeq: none\n":                                                    400,
		} {
			server.Do(head+body, status)
			events := d.drain()
			require.Len(l, events, 1, body)
			assert.IsType(l, mcptt.Problem{}, events[0])
		}
		assert.Empty(l, d.States())
		server.Do(head+siptest.Info("mcptt-calling-user-id="+string(unit8), "mcptt-calling-group-id="+string(fire1), "alert-ind=true"), 200)
		assert.Len(l, d.Alerts(), 1)
	})
}
