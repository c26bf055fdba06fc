package mcptt_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

func xcapIn(l *lab) func(*mcptt.Config) {
	return func(c *mcptt.Config) {
		c.XCAP.HTTPClient = &http.Client{Transport: &http.Transport{DialContext: l.newHost().Dial}}
	}
}

// xcapBy has a function play the configuration server.
type xcapBy func(*http.Request) (status int)

func (f xcapBy) attach(c *mcptt.Config) {
	c.XCAP = &profile.XCAP{Root: "http://127.0.0.1/xcap-root", UserDocument: "profile", HTTPClient: &http.Client{Transport: f}}
}

func (f xcapBy) RoundTrip(r *http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: f(r), Body: io.NopCloser(strings.NewReader(""))}, nil
}

func requireRefusedBy(t *testing.T, err error, element string) {
	t.Helper()
	require.ErrorIs(t, err, mcptt.ErrNotAuthorised)
	refusal, ok := errors.AsType[*profile.Refusal](err)
	require.True(t, ok)
	require.Equal(t, element, refusal.Element)
	require.ErrorContains(t, err, element)
}

func TestXCAPBringsAndReplacesTheDocuments(t *testing.T) {
	options := strictNetwork()
	options.XCAP, options.Priorities.Emergency = true, "mcpttq.13"
	options.Users[0].Deny = []profile.Action{profile.SendAlert}
	inLab(t, options, func(l *lab) {
		d := l.join(unit7, xcapIn(l), func(c *mcptt.Config) { c.Priorities.Emergency = "" })
		_, err := d.SendAlert(l.ctx, fire1, nil)
		requireRefusedBy(l.T, err, "allow-activate-emergency-alert")

		require.NoError(l, l.server.SetUser(strictNetwork().Users[0]))
		require.NoError(l, d.RefreshDocuments(l.ctx))
		assert.Equal(l, []mcptt.Event{mcptt.DocumentsChanged{}}, d.drain())
		d.mustAlert(fire1)
		_, err = d.Call(l.ctx, fire1, nil)
		require.NoError(l, err)
		assert.Equal(l, "mcpttq.13", l.request("INVITE").Header("Resource-Priority"))

		inForce := d.Profile()
		require.NoError(l, l.server.SetUser(mcptttest.User{ID: unit7, Token: "the-next-token"}))
		requireOnly(l, d.RefreshDocuments(l.ctx), mcptt.ErrToken)
		assert.Same(l, inForce, d.Profile())

		require.NoError(l, d.Close())
		require.ErrorIs(l, d.RefreshDocuments(l.ctx), mcptt.ErrClosed)
	})
}

func TestFailingXCAPIsTriedSlowlyAndOnlyOnce(t *testing.T) {
	inLab(t, strictNetwork(), func(l *lab) {
		var fetches setting[int]
		d := l.join(unit7, xcapBy(func(r *http.Request) int {
			if strings.Contains(r.URL.Path, "service-config") {
				return http.StatusNotFound
			}
			assert.Equal(l, "Bearer "+unit7Token, r.Header.Get("Authorization"))
			fetches.change(func(n int) int { return n + 1 })
			return http.StatusServiceUnavailable
		}).attach)
		for range 5 {
			d.NetworkChanged()
			l.settle()
		}
		fetches.set(0)
		l.pass(time.Hour)
		assert.InDelta(l, 48, fetches.get(), 17, "one to two minutes apart")
		require.ErrorContains(l, next[mcptt.Problem](d).Err, "HTTP 503")

		fetches.set(0)
		d.TokenChanged()
		l.settle()
		assert.Equal(l, 1, fetches.get())
	})
}

func TestHangingXCAPHoldsNothingBack(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.start(unit7, xcapBy(func(r *http.Request) int { <-r.Context().Done(); return http.StatusGatewayTimeout }).attach)
		assert.Zero(l, took(func() { d.mustAlert(fire1) }))
		refresh := l.background(func() error { return d.RefreshDocuments(l.ctx) })
		assert.Zero(l, took(func() { require.NoError(l, d.Close()) }))
		require.ErrorIs(l, refresh(), mcptt.ErrClosed)
	})
}

func TestProfileRefusalNamesItsElementAndSendsNothing(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7, func(c *mcptt.Config) { c.Profile = &profile.User{} })
		since := l.mark()
		refusedBy := func(alert, emergency, peril string) {
			_, err := d.SendAlert(l.ctx, fire1, nil)
			requireRefusedBy(l.T, err, alert)
			_, err = d.Call(l.ctx, fire1, &mcptt.CallOptions{Priority: mcptt.Emergency})
			requireRefusedBy(l.T, err, emergency)
			_, err = d.Call(l.ctx, fire1, &mcptt.CallOptions{Priority: mcptt.ImminentPeril})
			requireRefusedBy(l.T, err, peril)
		}
		refusedBy("allow-activate-emergency-alert", "allow-emergency-group-call", "allow-imminent-peril-call")

		elsewhere := profile.Permission{Allowed: true, Groups: []mcptt.URI{fire2}}
		d.SetProfile(&profile.User{SendAlert: elsewhere, EmergencyCall: elsewhere, ImminentPerilCall: elsewhere})
		refusedBy("EmergencyAlert", "MCPTTGroupInitiation", "MCPTTGroupInitiation")
		l.settle()
		assert.Empty(l, since())
		d.requireState(fire1, "clear")

		d.mustAlert(fire2)
		requireRefusedBy(l.T, d.CancelAlert(l.ctx, fire2, nil), "allow-cancel-emergency-alert")
		d.SetProfile(nil)
		require.NoError(l, d.CancelAlert(l.ctx, fire2, nil))
	})
}

func TestPolicyAndServerDecides(t *testing.T) {
	errOffDuty := errors.New("off duty")
	strict := func(c *mcptt.Config) {
		c.Profile = &profile.User{}
		c.Policy = func(_ profile.Action, group mcptt.URI) error {
			return map[mcptt.URI]error{fire2: errOffDuty}[group]
		}
	}
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7, strict)
		d.mustAlert(fire1)
		_, err := d.SendAlert(l.ctx, fire2, nil)
		require.ErrorIs(l, err, mcptt.ErrNotAuthorised)
		require.ErrorIs(l, err, errOffDuty)

		l.join(unit8, strict, func(c *mcptt.Config) { c.ServerDecides = true }).mustAlert(fire2)
	})
}

func TestServiceConfigIsReplacedWhileRunning(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7, func(c *mcptt.Config) { c.Priorities.ImminentPeril = "mcpttp.7" })
		require.NoError(l, d.SetServiceConfig(&profile.ServiceConfig{Emergency: "mcpttq.12", ImminentPeril: "mcpttq.9"}))

		_, err := d.Call(l.ctx, fire1, &mcptt.CallOptions{Priority: mcptt.ImminentPeril})
		require.NoError(l, err)
		assert.Equal(l, "mcpttp.7", l.request("INVITE").Header("Resource-Priority"), "Config.Priorities overrides it")
		_, err = d.Call(l.ctx, fire2, &mcptt.CallOptions{Priority: mcptt.Emergency})
		require.NoError(l, err)
		assert.Equal(l, "mcpttq.12", l.request("INVITE").Header("Resource-Priority"))
	})
}
