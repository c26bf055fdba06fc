package main

import (
	"context"
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	tester1 = "sip:tester1@fire.example"
	tester2 = "sip:tester2@fire.example"
	group   = "sip:test@fire.example"
)

// lab is a server and a plan, on a network in memory.
type lab struct {
	*mcptttest.Server
	t    *testing.T
	plan plan
}

func withLab(t *testing.T, options mcptttest.Options, test func(*testing.T, *lab)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network := simnet.New(1)
		network.SetFaults(simnet.Faults{MinDelay: 10 * time.Millisecond, MaxDelay: 10 * time.Millisecond})
		host := network.Host("10.0.0.1")
		options.Address, options.Listen, options.ListenPacket, options.Dial = "10.0.0.1:5060", host.Listen, host.ListenPacket, host.Dial
		server := mcptttest.NewServer(&options)
		defer server.Close()
		p := plan{first: server.Config(tester1), second: server.Config(tester2), group: group, patience: 10 * time.Second}
		for ip, config := range map[string]*mcptt.Config{"10.0.1.1": &p.first, "10.0.1.2": &p.second} {
			device := network.Host(ip)
			config.Dial, config.Listen, config.ListenPacket = device.Dial, device.Listen, device.ListenPacket
		}
		test(t, &lab{server, t, p})
	})
}

func (l *lab) run(ctx context.Context, report func(row)) {
	c, err := newCheck(l.plan, report)
	require.NoError(l.t, err)
	c.run(ctx)
}

// failures runs the check, and returns the rows that failed by their names.
func (l *lab) failures() map[string]row {
	rows := map[string]row{}
	l.run(l.t.Context(), func(r row) {
		if r.Result == failed {
			rows[r.Step] = r
		}
	})
	return rows
}

func (l *lab) assertNothingIsLeft() {
	l.t.Helper()
	assert.Empty(l.t, l.Alerts())
	assert.Equal(l.t, mcptt.Normal, l.Group(group).Priority)
	assert.Empty(l.t, l.Group(group).Participants)
	assert.Zero(l.t, l.Pair(tester1, tester2))
}

func TestAServerThatDeliversPassesWhateverElseItDoes(t *testing.T) {
	for name, options := range map[string]mcptttest.Options{
		"by the book":       {},
		"no receipts":       {Quirks: mcptttest.Quirks{NoReceipts: true}},
		"late receipts":     {Quirks: mcptttest.Quirks{ReceiptDelay: 3 * time.Second}},
		"rewritten Contact": {Quirks: mcptttest.Quirks{RewriteContact: true, NoRegEvents: true}},
		"new connections":   {Quirks: mcptttest.Quirks{NewConnections: true}},
		"new ports":         {Quirks: mcptttest.Quirks{NewPorts: true}},
		"chat group":        {Groups: []mcptttest.Group{{ID: group, Chat: true}}},
	} {
		t.Run(name, func(t *testing.T) {
			withLab(t, options, func(t *testing.T, l *lab) {
				if options.Quirks.NewPorts {
					l.plan.first.Server, l.plan.second.Server = l.UDPURL, l.UDPURL
				}
				l.plan.chat = len(options.Groups) > 0
				assert.Empty(t, l.failures())
				l.assertNothingIsLeft()
			})
		})
	}
}

func TestA200ThatNobodyHeardFailsItsStep(t *testing.T) {
	for name, c := range map[string]struct {
		quirks mcptttest.Quirks
		// failing gives the setting that each step should suggest.
		failing map[string]string
	}{
		"alerts":          {mcptttest.Quirks{IgnoreAlerts: true}, map[string]string{"alert": "-dialect plain", "third-party cancel": "-dialect plain"}},
		"alerts in calls": {mcptttest.Quirks{IgnoreAlertsInCalls: true}, map[string]string{"alert in a call": "-alerts-by-message"}},
		"priorities": {mcptttest.Quirks{IgnorePriorities: true}, map[string]string{
			"emergency call": "-priorities", "alert in a call": "-dialect plain", "upgrade": "-priorities", "imminent peril": "-priorities",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			withLab(t, mcptttest.Options{Quirks: c.quirks}, func(t *testing.T, l *lab) {
				failures := l.failures()
				assert.Len(t, failures, len(c.failing), failures)
				for step, setting := range c.failing {
					assert.Contains(t, failures[step].Try, setting, step)
				}
				l.assertNothingIsLeft()
			})
		})
	}
}

func TestTheSettingThatItSuggestsMendsAnAlertInACall(t *testing.T) {
	withLab(t, mcptttest.Options{Quirks: mcptttest.Quirks{IgnoreAlertsInCalls: true}}, func(t *testing.T, l *lab) {
		l.plan.first.AlertsByMessage = true
		assert.Empty(t, l.failures())
		l.assertNothingIsLeft()
	})
}

func TestAUserWhomTheServerCannotReachIsFound(t *testing.T) {
	withLab(t, mcptttest.Options{Quirks: mcptttest.Quirks{NewConnections: true}}, func(t *testing.T, l *lab) {
		l.plan.second.NoListen = true
		failures := l.failures()
		assert.Contains(t, failures["reachability"].Try, "-no-listen")
		assert.Contains(t, failures, "alert")
	})
}

func TestIgnoredCancelsAndAffiliationsAreFound(t *testing.T) {
	withLab(t, mcptttest.Options{Quirks: mcptttest.Quirks{IgnoreCancels: true}}, func(t *testing.T, l *lab) {
		failures := l.failures()
		assert.Contains(t, failures["cancel"].Error, "the second user did not hear it")
		assert.Contains(t, failures["third-party cancel"].Error, "the second user did not hear it")
		assert.Contains(t, failures["clean-up"].Error, "the alert of "+tester2+" may still stand")
	})
	withLab(t, mcptttest.Options{Quirks: mcptttest.Quirks{IgnoreAffiliations: true}}, func(t *testing.T, l *lab) {
		failures := l.failures()
		assert.Contains(t, failures, "affiliation")
		assert.Contains(t, failures, "alert")
	})
}

func TestAnExtraThatTheNetworkLacksFailsItsStep(t *testing.T) {
	denied := []profile.Action{profile.PrivateAlert, profile.SendAdHocAlert}
	withLab(t, mcptttest.Options{Users: []mcptttest.User{{ID: tester1, Deny: denied}}}, func(t *testing.T, l *lab) {
		_, l.plan.extras = demoNetwork()
		assert.ElementsMatch(t, []string{"private upgrade with alert", "ad hoc alert", "following", "area notice"}, slices.Collect(maps.Keys(l.failures())))
		l.assertNothingIsLeft()
	})
}

func TestWhatCannotBeCancelledIsNamed(t *testing.T) {
	options := mcptttest.Options{Users: []mcptttest.User{{ID: tester1, Deny: []profile.Action{profile.CancelEmergency}}}}
	withLab(t, options, func(t *testing.T, l *lab) {
		failures := l.failures()
		assert.Contains(t, failures["emergency cancel"].Error, "403")
		assert.Contains(t, failures["clean-up"].Error, "the group's emergency may still stand")
		assert.Contains(t, failures["call"].Error, "not tried")
	})
}

func TestANetworkThatDemandsProtectionIsNamed(t *testing.T) {
	withLab(t, mcptttest.Options{Key: &xmlbody.Key{ID: 1, Secret: [16]byte{1}}, RequireProtection: true}, func(t *testing.T, l *lab) {
		l.plan.first.Protection = nil
		assert.Contains(t, l.failures()["alert"].Try, "MCPTT_CSK")
	})
}

func TestAWrongPasswordEndsTheCheck(t *testing.T) {
	withLab(t, mcptttest.Options{Users: []mcptttest.User{{ID: tester2, Password: "right"}}}, func(t *testing.T, l *lab) {
		l.plan.second.Password = "wrong"
		assert.Contains(t, l.failures()["joining"].Try, "MCPTT_PASSWORD")
		assert.Empty(t, l.Requests("MESSAGE", "INVITE"))
	})
}

func TestAnInterruptAtAnyMomentLeavesNothingRaised(t *testing.T) {
	network, all := demoNetwork()
	for moment, finished := time.Duration(0), false; !finished; moment += 55*time.Millisecond + moment/7 {
		withLab(t, network, func(t *testing.T, l *lab) {
			l.plan.extras = all
			ctx, cancel := context.WithTimeout(t.Context(), moment)
			defer cancel()
			l.run(ctx, func(r row) { assert.Equal(t, passed, r.Result, "after %v: %v", moment, r) })
			finished = ctx.Err() == nil
			l.assertNothingIsLeft()
		})
	}
}
