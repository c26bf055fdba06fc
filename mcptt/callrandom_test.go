package mcptt_test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

var callSeeds = flag.Uint64("call-seeds", 40, "seeds for TestRandomCallsAlwaysSettle")

// TestRandomCallsAlwaysSettle interleaves the user's operations with a server that answers badly, late or never,
// speaks first and restarts. Then the network is left alone, and everything must come to rest.
func TestRandomCallsAlwaysSettle(t *testing.T) {
	for seed := range *callSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			b := &callBrawl{Rand: rand.New(rand.NewPCG(seed, 0))}
			dialect := pickOne(b, 0, 0, sipmsg.EarlyDraft)
			inLab(t, mcptttest.Options{Dialect: dialect, OnMedia: b.mediaPlane, MaxSessionExpires: 2 * time.Minute}, func(l *lab) {
				b.start(l, dialect)
				for range 60 {
					pickOne(b, b.userActs, b.userActs, b.userActs, b.serverActs, b.script)()
					synctest.Wait()
					l.pass(pickOne(b, 0, 0, 20*time.Millisecond, 100*time.Millisecond, 3*time.Second))
				}
				b.comeToRest()
			})
		})
	}
}

type callBrawl struct {
	*rand.Rand
	lab     *lab
	client  *device
	session atomic.Pointer[mcptt.Session]

	running, openStreams atomic.Int32
	mu                   sync.Mutex
	log                  strings.Builder
}

func pickOne[T any](b *callBrawl, choices ...T) T { return choices[b.IntN(len(choices))] }

func (b *callBrawl) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.log.Write(line)
}

func (b *callBrawl) start(l *lab, dialect sipmsg.Dialect) {
	b.lab = l
	opening, locating := pickOne(b, 0, time.Second, 3*time.Second), pickOne(b, 0, 100*time.Millisecond)
	b.client = l.join(unit7, func(c *mcptt.Config) {
		c.Server = pickOne(b, "tcp", "udp") + "://127.0.0.1:5060"
		c.Dialect, c.ManualAnswer = dialect, b.IntN(3) == 0
		c.Logger = slog.New(slog.NewTextHandler(b, &slog.HandlerOptions{Level: slog.LevelWarn}))
		c.Locator = slowFix(locating)
		c.Media = func(context.Context, mcptt.URI) (mcptt.Stream, error) {
			time.Sleep(opening)
			b.openStreams.Add(1)
			return mcptt.Stream{Local: callMediaAt(4000), Close: func() { b.openStreams.Add(-1) }}, nil
		}
	})
	l.join(unit8, func(c *mcptt.Config) { c.Groups, c.ManualAnswer = nil, b.IntN(4) == 0 }) // It takes private calls.
	l.network.SetFaults(simnet.Faults{MinDelay: 5 * time.Millisecond, MaxDelay: 60 * time.Millisecond, Loss: 0.05, Duplication: 0.05})
}

type slowFix time.Duration

func (d slowFix) Locate(context.Context) (location.Position, error) {
	time.Sleep(time.Duration(d))
	return location.At(45, 90), nil
}

func (b *callBrawl) mediaPlane(event mcptttest.MediaEvent) {
	if session := b.session.Load(); session != nil && event.Connected {
		_ = session.Connected(mcptt.ConnectMessage{Identity: event.Session, Group: event.Group})
	} else if session != nil {
		_ = session.Disconnected()
	}
}

// run starts an operation, whose context seldom ends: it has to return by itself.
func (b *callBrawl) run(operation func(context.Context) error) {
	ctx, cancel := context.WithTimeout(b.lab.ctx, pickOne(b, 0, 30*time.Millisecond, time.Hour, time.Hour, time.Hour, time.Hour))
	b.running.Add(1)
	go func() {
		defer b.running.Add(-1)
		defer cancel()
		_ = operation(ctx) // Any result will do.
	}()
}

func (b *callBrawl) userActs() {
	c, group := b.client, pickOne(b, fire1, fire1, fire1, fire2)
	options := &mcptt.CallOptions{Priority: pickOne(b, mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency), Alert: b.IntN(3) == 0}
	cancel := &mcptt.CancelOptions{Alert: b.IntN(2) == 0, User: pickOne(b, "", "", unit8)}
	place := func(ctx context.Context) error { _, err := c.Call(ctx, group, options); return err }
	private := &mcptt.PrivateCallOptions{Priority: pickOne(b, mcptt.Normal, mcptt.Emergency), Alert: options.Alert, NoFloorControl: b.IntN(2) == 0}
	operations := []func(context.Context) error{
		place, place, place, b.preEstablishOrRelease,
		func(ctx context.Context) error { _, err := c.PrivateCall(ctx, unit8, private); return err },
		func(ctx context.Context) error { return c.CancelEmergency(ctx, group, cancel) },
		func(ctx context.Context) error { return c.CancelImminentPeril(ctx, group) },
		func(ctx context.Context) error { return c.CancelAlert(ctx, group, cancel) },
		func(ctx context.Context) error { _, err := c.SendAlert(ctx, group, nil); return err },
		func(context.Context) error { c.ClearEmergency(); return nil },
	}
	if calls := c.Calls(); len(calls) > 0 {
		call := pickOne(b, calls...)
		upgrade := func(ctx context.Context) error { return call.Upgrade(ctx, options) }
		operations = append(operations, upgrade, upgrade, call.Hangup, call.Hangup, call.Answer, call.CancelImminentPeril,
			func(ctx context.Context) error { return call.CancelEmergency(ctx, cancel) },
			func(context.Context) error { return call.SetMedia(callMediaAt(5000)) })
	}
	b.run(pickOne(b, operations...))
}

func (b *callBrawl) preEstablishOrRelease(ctx context.Context) error {
	if session := b.session.Swap(nil); session != nil {
		return session.Release(ctx)
	}
	session, err := b.client.PreEstablish(ctx)
	b.session.Store(session)
	return err
}

func (b *callBrawl) indications() emergency.Indications {
	one := func() emergency.Indication {
		return pickOne(b, emergency.Absent, emergency.Absent, emergency.False, emergency.True)
	}
	return emergency.Indications{Emergency: one(), Alert: one(), ImminentPeril: one()}
}

func (b *callBrawl) serverActs() {
	server, group := b.lab.server, pickOne(b, fire1, fire1, fire1, fire2)
	content := mcptttest.Content{Info: xmlbody.Info{
		CallingUser: unit8, CallingGroup: group, Indications: b.indications(), OriginatedBy: pickOne(b, "", "", unit7),
	}}
	if b.IntN(5) == 0 {
		content.Info.SessionType, content.Info.CallingGroup = xmlbody.Private, ""
	}
	ctx := b.lab.ctx
	go pickOne(b,
		func() { _, _ = server.Call(ctx, unit7, content) },
		func() { _, _ = server.Reinvite(ctx, unit7, content) },
		func() { _, _ = server.Reinvite(ctx, unit7, content) },
		func() { _, _ = server.SendInfo(ctx, unit7, content) },
		func() { _, _ = server.Notify(ctx, unit7, content) },
		func() { _ = server.Bye(ctx, unit7, group) },
		pickOne(b, server.Restart, b.client.NetworkChanged, func() { _ = server.Bye(ctx, unit7, "") }),
	)()
}

func (b *callBrawl) script() {
	b.lab.server.Script(pickOne(b, "INVITE", "INVITE", "INVITE", "REFER", "MESSAGE"), pickOne(b,
		mcptttest.Answer{Status: pickOne(b, 302, 403, 408, 481, 491, 491, 503), Indications: b.indications()},
		mcptttest.Answer{Status: pickOne(b, 403, 491)},
		mcptttest.Answer{Info: b.indications(), InfoFirst: b.IntN(2) == 0},
		mcptttest.Answer{Indications: b.indications()},
		mcptttest.Answer{Warning: sipmsg.WarningInfoPending, NoReceipt: true},
		mcptttest.Answer{Delay: 2 * time.Second, Disconnect: b.IntN(2) == 0},
		mcptttest.Answer{Drop: true},
	))
}

func (b *callBrawl) comeToRest() {
	l := b.lab
	l.network.SetFaults(simnet.Faults{})
	for _, method := range []string{"INVITE", "REFER", "MESSAGE"} {
		l.server.Script(method)
	}
	l.pass(4 * time.Minute)
	assert.Zero(l, b.running.Load(), "operations that have not returned")
	for group, state := range b.client.States() {
		assert.NotRegexp(l, `(MEG|MIG)=[34]|(MEGC|MIGC)=2|MEA=[24]`, brief(state), "a machine of %s is pending", group)
	}
	for peer, state := range b.client.PrivateStates() {
		assert.NotRegexp(l, `MEPP [34]|MEPC 2|MPEA [24]`, state.String(), "a machine of %s is pending", peer)
	}
	for _, call := range b.client.Calls() {
		assert.Equal(l, mcptt.CallActive, call.Status().Stage)
	}
	for _, alert := range b.client.Alerts() {
		assert.NotEqual(l, mcptt.AlertPending, alert.Status)
	}
	require.NoError(l, b.client.Shutdown(l.ctx))
	l.settle()
	assert.Zero(l, b.openStreams.Load(), "streams opened less streams closed")
	b.mu.Lock()
	defer b.mu.Unlock()
	assert.NotContains(l, b.log.String(), "panic")
}
