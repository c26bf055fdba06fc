package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
)

func TestCancelOfOwnEmergencyInACall(t *testing.T) {
	const both = "emergency-ind=false alert-ind=false"
	for name, c := range map[string]struct {
		placed      *mcptt.CallOptions
		alert       bool
		says, asked string
		rest        string
		info        []string
		err         error
		ends        string
	}{
		"no alert":        {asEmergency, false, "emergency-ind=false", "clear MEG=3 MEGC=3", callSDP, nil, nil, "clear"},
		"no alert to end": {asEmergency, true, "emergency-ind=false", "clear MEG=3 MEGC=3", callSDP, nil, nil, "clear"},
		"alert kept":      {asEmergencyWithAlert, false, "emergency-ind=false", "set MEG=3 MEGC=3 MEA=3", callSDP, nil, nil, "set MEA=3"},
		"alert ended":     {asEmergencyWithAlert, true, both, "clear MEG=3 MEGC=3 MEA=4", callSDP, nil, nil, "clear"},
		"ended by INFO":   {asEmergencyWithAlert, true, both, "clear MEG=3 MEGC=3 MEA=4", call149 + callSDP, []string{"alert-ind=false"}, nil, "clear"},
		"upheld by INFO": {
			asEmergencyWithAlert, true, both, "clear MEG=3 MEGC=3 MEA=4", call149 + callSDP, []string{"alert-ind=true"}, mcptt.ErrDenied, "set MEA=3",
		},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				call, d := p.established(c.placed)
				cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: c.alert}) })
				req := p.Expect("INVITE " + callIdentity)
				assert.Equal(p, c.says, req.Says())
				assert.Equal(p, "mcpttp.0", req.Header("Resource-Priority"))
				assert.Equal(p, []string{"prearranged", string(fire1), ""},
					[]string{req.Element("session-type"), req.Element("mcptt-request-uri"), req.Element("originated-by")})
				assert.NotContains(p, req.Body(), "mc_implicit_request")
				p.state(c.asked)
				assert.Equal(p, mcptt.Emergency, call.Status().Priority, "until the network agrees")

				if p.grant(req, c.rest); c.info != nil {
					p.state("clear MEA=4")
					d.info(c.info...)
				}
				require.ErrorIs(p, cancelled(), c.err)
				p.state(c.ends)
				assert.Equal(p, mcptt.CallActive, call.Status().Stage)
				assert.Equal(p, mcptt.Normal, call.Status().Priority)
				p.Quiet()
			})
		})
	}
}

func TestARefusedCancelLeavesTheEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergencyWithAlert)
		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		p.refuse(p.Expect("INVITE "), 403, siptest.Info("emergency-ind=true", "alert-ind=true"))
		p.requireRejection(cancelled(), 403)
		p.state("set MEG=2 MEGC=3 MEA=3")
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
		p.Quiet()
	})
}

func TestAnAlertCancelWithoutItsInfoGoesByMessage(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergencyWithAlert)
		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		p.grant(p.Expect("INVITE "), call149+callSDP)
		require.ErrorIs(p, cancelled(), mcptt.ErrUnconfirmed)
		assert.Equal(p, "alert-ind=false", p.Take("MESSAGE ").Says())
		p.receipt("alert-ind=false", "alert-ind-rcvd=true")
		p.state("clear")
	})
}

func TestACancelSaysWhenTheProfileKeepsTheAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergencyWithAlert)
		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		req := p.Expect("INVITE ")
		assert.Equal(p, "emergency-ind=false", req.Says())
		p.grant(req, callSDP)
		require.ErrorIs(p, cancelled(), mcptt.ErrNotAuthorised)
		p.state("set MEA=3")
	}, withCallProfile(profile.User{SendAlert: onAnyGroup, EmergencyCall: onAnyGroup, CancelEmergency: true}))
}

func TestCancelOfAnothersEmergencyInACall(t *testing.T) {
	for name, c := range map[string]struct {
		alert        bool
		says, by     string
		upheld       bool
		err          error
		alertsRemain int
	}{
		"alert kept":   {false, "emergency-ind=false", "", false, nil, 1},
		"alert ended":  {true, "emergency-ind=false alert-ind=false", string(unit8), false, nil, 0},
		"alert upheld": {true, "emergency-ind=false alert-ind=false", string(unit8), true, mcptt.ErrDenied, 1},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				_, d := p.established(&mcptt.CallOptions{Chat: true})
				d.reinvite(callBody(byUnit8("emergency-ind=true", "alert-ind=true")...), 200)
				cancelled := p.begin(func() error {
					return p.client.CancelEmergency(p.ctx, fire1, &mcptt.CancelOptions{Alert: c.alert, User: unit8})
				})
				req := p.Expect("INVITE ")
				assert.Equal(p, []string{c.says, c.by, "chat"}, []string{req.Says(), req.Element("originated-by"), req.Element("session-type")})
				p.state("clear MEG=3")
				if c.upheld {
					p.grant(req, call149+callSDP)
					d.info("alert-ind=true")
				} else {
					p.grant(req, callSDP)
				}
				require.ErrorIs(p, cancelled(), c.err)
				p.state("clear")
				assert.Len(p, p.client.Alerts(), c.alertsRemain)
			})
		})
	}
}

func TestCancelOfImminentPerilInACall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asImminentPeril)
		cancelled := p.begin(func() error { return call.CancelImminentPeril(p.ctx) })
		p.refuse(p.Expect("INVITE "), 403, siptest.Info("imminentperil-ind=true"))
		p.requireRejection(cancelled(), 403)
		p.state("clear MIG=2 MIGC=3")

		cancelled = p.begin(func() error { return call.CancelImminentPeril(p.ctx) })
		req := p.Expect("INVITE " + callIdentity)
		assert.Equal(p, "imminentperil-ind=false", req.Says())
		assert.Equal(p, "mcpttp.0", req.Header("Resource-Priority"))
		p.state("clear MIG=3 MIGC=3")
		p.grant(req, callSDP)
		require.NoError(p, cancelled())
		p.state("clear")
	})
}

func TestCancelOfEmergencyWithoutACall(t *testing.T) {
	for name, c := range map[string]struct {
		options  *mcptt.CancelOptions
		says, by string
		ends     string
		alerts   int
	}{
		"alone":                {nil, "emergency-ind=false", "", "set MEA=3", 2},
		"with own alert":       {&mcptt.CancelOptions{Alert: true}, "emergency-ind=false alert-ind=false", "", "clear", 1},
		"with another's alert": {&mcptt.CancelOptions{Alert: true, User: unit8}, "emergency-ind=false alert-ind=false", string(unit8), "set MEA=3", 1},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				_, d := p.established(asEmergencyWithAlert)
				d.bye()
				p.notify("alert-ind=true")
				cancelled := p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, c.options) })
				req := p.Take("MESSAGE sip:mcptt@mcptt.example ")
				assert.Equal(p, []string{c.says, c.by, string(fire1)}, []string{req.Says(), req.Element("originated-by"), req.Element("mcptt-request-uri")})
				p.settle()
				assert.Contains(p, brief(p.client.State(fire1)), "MEG=3", "the 200 changes nothing")
				if c.options == nil {
					p.receipt("emergency-ind=false", "<anyExt><emergency-ind-rcvd>true</emergency-ind-rcvd></anyExt>")
				} else {
					p.receipt("emergency-ind=false", "alert-ind=false", "alert-ind-rcvd=true")
				}
				require.NoError(p, cancelled())
				p.state(c.ends)
				assert.Len(p, p.client.Alerts(), c.alerts)
				assert.Empty(p, only[mcptt.Unconfirmed](p.events()))
			})
		})
	}
}

func TestCancelOfEmergencyByMessageThatIsRefusedOrUnconfirmed(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		cancelled := p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, nil) })
		p.Reply(p.Expect("MESSAGE "), 403, siptest.Info("emergency-ind=true"))
		p.requireRejection(cancelled(), 403)
		p.state("clear MEG=2")

		cancelled = p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, nil) })
		p.Take("MESSAGE ")
		require.ErrorIs(p, cancelled(), mcptt.ErrUnconfirmed)
		p.state("clear MEG=2")
		assert.Len(p, only[mcptt.Unconfirmed](p.events()), 1)
	})
}

func TestCancelOfImminentPerilWithoutACall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("imminentperil-ind=true")
		cancelled := p.begin(func() error { return p.client.CancelImminentPeril(p.ctx, fire1) })
		p.state("clear MIG=3")
		assert.Equal(p, "imminentperil-ind=false", p.Take("MESSAGE ").Says())
		require.NoError(p, cancelled())
		p.state("clear")
	})
}

func TestANewEmergencyOvertakesItsCancel(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergency)
		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, nil) })
		cancel := p.Expect("INVITE ")
		upgraded := p.upgrade(call, nil)
		require.ErrorIs(p, cancelled(), mcptt.ErrCancelled)
		p.grant(cancel, callSDP)
		p.state("set MEG=4 MEGC=2")
		p.grant(p.Expect("INVITE "), callSDP)
		require.NoError(p, upgraded())
		p.state("set MEG=2 MEGC=3")
	})
}

func TestAWaitingCancelSparesAnAlertRaisedSince(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, d := p.established(asEmergencyWithAlert)
		p.begin(func() error { return call.CancelEmergency(p.ctx, &mcptt.CancelOptions{Alert: true}) })
		d.cross()
		p.begin(func() error { _, err := p.client.SendAlert(p.ctx, fire1, nil); return err })
		p.takeAlert()
		again := p.Expect("INVITE ")
		assert.Equal(p, "emergency-ind=false", again.Says())
		p.grant(again, callSDP)
		p.state("set MEA=3")
	})
}
