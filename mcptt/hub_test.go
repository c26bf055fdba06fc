package mcptt_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

func TestEventsKeepWireOrder(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d, server := l.playedByHand(func(c *mcptt.Config) { c.NoRegister, c.Store = true, &mcptt.MemoryStore{} })
		var want, got []string
		for i := range 100 {
			user, raised := fmt.Sprintf("sip:unit%d@fire.example", 100+i/2), i%2 == 0
			server.Send("MESSAGE sip:unit7@fire.example SIP/2.0\nFrom: <sip:cf@mcptt.example>;tag=1\n" +
				siptest.Info("mcptt-calling-user-id="+user, "mcptt-calling-group-id="+string(fire1), fmt.Sprint("alert-ind=", raised)))
			want = append(want, fmt.Sprint(user, raised))
		}
		l.settle()
		for _, event := range d.drain() {
			switch e := event.(type) {
			case mcptt.AlertRaised:
				got = append(got, fmt.Sprint(e.User, true))
			case mcptt.AlertCancelled:
				got = append(got, fmt.Sprint(e.User, false))
			}
		}
		assert.Equal(l, want, got)
	})
}

func TestReaderThatFallsBehindIsToldOnce(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		l.serverHost.SetDown(true)
		d := l.start(unit7)
		expired, cancel := context.WithCancel(l.ctx)
		cancel()
		churn := func(rounds int) { // With no network, each makes events and no traffic.
			for range rounds {
				_, _ = d.SendAlert(expired, fire1, nil)
				require.NoError(l, d.CancelAlert(l.ctx, fire1, nil))
			}
		}
		churn(4500)
		require.Len(l, d.events, 16384)
		<-d.events
		prompt := d.Events(l.ctx)
		churn(10) // There is room again, but these belong to the gap.

		backlog := d.drain()
		assert.Len(l, only[mcptt.Resynchronise](backlog), 1)
		assert.Equal(l, mcptt.Resynchronise{}, backlog[len(backlog)-1])
		assert.Len(l, prompt, 1+10*4, "another reader loses nothing")
		churn(1)
		assert.Len(l, d.drain(), 4)
	})
}

func TestEventsEndWithTheirContextOrTheClient(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7, withoutGroups)
		count := func(events <-chan mcptt.Event) (n int) {
			for range events {
				n++
			}
			return n
		}
		ctx, cancel := context.WithCancel(l.ctx)
		brief, lasting := d.Events(ctx), d.Events(l.ctx)
		cancel()
		assert.Equal(l, 1, count(brief))
		require.NoError(l, d.Close())
		assert.Equal(l, 1, count(lasting))
		assert.Zero(l, count(d.Events(l.ctx)))
	})
}

// hookedLog calls a function from each of a handler's methods.
type hookedLog struct {
	slog.Handler
	hook func()
}

func (h hookedLog) Enabled(context.Context, slog.Level) bool  { h.hook(); return true }
func (h hookedLog) Handle(context.Context, slog.Record) error { h.hook(); return nil }

func TestSlowOrPanickingObserversStallNothing(t *testing.T) {
	for _, panics := range []bool{false, true} {
		inLab(t, strictNetwork(), func(l *lab) {
			hook := func() {
				if panics {
					panic("bug")
				}
				<-l.ctx.Done()
			}
			assert.Zero(l, took(func() {
				d := l.start(unit7, func(c *mcptt.Config) {
					c.Logger, c.Trace = slog.New(hookedLog{slog.DiscardHandler, hook}), func(mcptt.Trace) { hook() }
				})
				d.mustAlert(fire1)
				require.NoError(l, d.CancelAlert(l.ctx, fire1, nil))
			}))
		})
	}
}

func TestTraceTellsEachMessageAndTransition(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		var story setting[[]string]
		d := l.join(unit7, func(c *mcptt.Config) {
			c.NoRegister = true
			c.Logger = slog.New(hookedLog{slog.DiscardHandler, func() { <-l.ctx.Done() }})
			c.Trace = func(trace mcptt.Trace) {
				line := fmt.Sprint(trace.Transition.Clause, " ", brief(trace.Transition.After))
				if trace.Message != nil {
					line = fmt.Sprint(trace.Sent, " ", strings.Fields(string(trace.Message))[0])
				}
				story.change(func(lines []string) []string { return append(lines, line) })
			}
		})
		d.mustAlert(fire1)
		l.settle()
		assert.Equal(l, []string{"12.1.1.1 set MEA=2", "true MESSAGE", "false SIP/2.0", "12.1.1.1 set MEA=3", "false MESSAGE"}, story.get()[:5])
	})
}

// callbackSlots put a hook in each of the app's callbacks.
var callbackSlots = map[string]func(c *mcptt.Config, hook func()){
	"Trace":  func(c *mcptt.Config, hook func()) { c.Trace = func(mcptt.Trace) { hook() } },
	"Logger": func(c *mcptt.Config, hook func()) { c.Logger = slog.New(hookedLog{slog.DiscardHandler, hook}) },
	"Policy": func(c *mcptt.Config, hook func()) {
		c.Policy = func(profile.Action, mcptt.URI) error { hook(); return nil }
	},
	"Token": func(c *mcptt.Config, hook func()) {
		c.Token = func(context.Context) (string, error) { hook(); return "token", nil }
	},
	"Locator": func(c *mcptt.Config, hook func()) {
		c.Locator = location.LocatorFunc(func(context.Context) (location.Position, error) { hook(); return location.At(1, 2), nil })
	},
	"TLS": func(c *mcptt.Config, hook func()) {
		c.TLS.VerifyConnection = func(tls.ConnectionState) error { hook(); return nil }
	},
	"Dial": func(c *mcptt.Config, hook func()) {
		dial := c.Dial
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			hook()
			return dial(ctx, network, address)
		}
	},
	"AKA": func(c *mcptt.Config, hook func()) {
		sim := c.AKA
		c.AKA = func(ctx context.Context, rand, autn []byte) (mcptt.AKAResult, error) {
			hook()
			return sim(ctx, rand, autn)
		}
	},
}

func networkWithSIM() mcptttest.Options {
	vector := &mcptttest.AKA{RAND: make([]byte, 16), AUTN: make([]byte, 16), RES: []byte("response")}
	return mcptttest.Options{TLS: true, Users: []mcptttest.User{{ID: unit7, AKA: vector}}}
}

func TestEveryCallbackMayUseAndCloseTheClient(t *testing.T) {
	for name, install := range callbackSlots {
		inLab(t, networkWithSIM(), func(l *lab) {
			client, closed := make(chan *device, 1), make(chan struct{})
			d := l.start(unit7, func(c *mcptt.Config) {
				install(c, func() {
					select {
					case d := <-client:
						_, _, _, _ = d.Connection(), d.Alerts(), d.States(), d.Events(l.ctx)
						_ = d.Close()
						close(closed)
					case <-closed:
					}
				})
			})
			client <- d
			assert.LessOrEqual(l, took(func() {
				_, _ = d.SendAlert(l.ctx, fire1, nil)
				<-closed
			}), time.Second, name)
		})
	}
}

func TestHangingCallbackDoesNotHangClose(t *testing.T) {
	for name, install := range callbackSlots {
		inLab(t, networkWithSIM(), func(l *lab) {
			d := l.start(unit7, func(c *mcptt.Config) { install(c, func() { <-l.ctx.Done() }) })
			l.background(func() error { _, err := d.SendAlert(l.ctx, fire1, nil); return err })
			assert.LessOrEqual(l, took(func() { _ = d.Close() }), time.Second, name)
		})
	}
}

func TestPanickingCertificateCheckTrustsNobody(t *testing.T) {
	inLab(t, mcptttest.Options{TLS: true}, func(l *lab) {
		d := l.start(unit7, func(c *mcptt.Config) { callbackSlots["TLS"](c, func() { panic("bug") }) })
		requireOnly(l, d.WaitReady(l.ctx), mcptt.ErrCertificate)
	})
}

func TestDiallerThatIgnoresItsContextIsLeftBehind(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		first := make(chan struct{}, 1)
		first <- struct{}{}
		d := l.start(unit7, func(c *mcptt.Config) {
			callbackSlots["Dial"](c, func() {
				select {
				case <-first:
					<-l.ctx.Done()
				default:
				}
			})
		})
		assert.Less(l, took(func() { d.mustAlert(fire1) }), 6*time.Second)
	})
}
