package mcptt_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
)

// Each request's own answer decides it, whatever is remembered and whatever crosses it.

func TestARememberedEmergencyGrantsNoCall(t *testing.T) {
	for _, inCall := range []bool{false, true} {
		withCallPeer(t, func(p *callPeer) {
			if inCall {
				p.established(nil)
			}
			p.notify("emergency-ind=true")
			placed := p.dial(p.ctx, fire1, asEmergency)
			p.grant(p.Expect("INVITE "), callBody("emergency-ind=false"))
			if _, err := placed(); inCall {
				require.ErrorIs(p, err, mcptt.ErrDenied)
			}
			assert.Equal(p, mcptt.Normal, p.client.Calls()[0].Status().Priority)
			p.state("set")
		})
	}
}

func TestA2xxThatUpholdsAPriorityDeniesItsCancel(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergency)
		cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, nil) })
		p.grant(p.Expect("INVITE "), callBody("emergency-ind=true"))
		require.ErrorIs(p, cancelled(), mcptt.ErrDenied)
		p.state("set MEG=2 MEGC=3")
	})
	withCallPeer(t, func(p *callPeer) {
		p.notify("imminentperil-ind=true")
		cancelled := p.begin(func() error { return p.client.CancelImminentPeril(p.ctx, fire1) })
		p.Reply(p.Expect("MESSAGE "), 200, siptest.Info("imminentperil-ind=true"))
		require.ErrorIs(p, cancelled(), mcptt.ErrDenied)
		p.state("clear MIG=2")
	})
}

func TestAnEmergencyStaysIfItsCancelGetsNoReceipt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		cancelled := p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, nil) })
		p.Take("MESSAGE ")
		require.ErrorIs(p, cancelled(), mcptt.ErrUnconfirmed)
		p.state("clear MEG=2")
	})
}

func TestAUserWhoseCancelIsRefusedIsStillInEmergency(t *testing.T) {
	for _, options := range []*mcptt.CancelOptions{nil, {Alert: true}} {
		withCallPeer(t, func(p *callPeer) {
			call, _ := p.established(&mcptt.CallOptions{Priority: mcptt.Emergency, Alert: options != nil})
			before := brief(p.client.State(fire1))
			cancelled := p.begin(func() error { return call.CancelEmergency(p.ctx, options) })
			p.refuse(p.Expect("INVITE "), 403, siptest.Info("emergency-ind=true"))
			p.requireRejection(cancelled(), 403)
			p.state(before)
			assert.True(p, p.client.State(fire1).Emergency)
		})
	}
}

func TestTheReceiptOfAnEarlierCancelSparesANewEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		p.begin(func() error { return p.client.CancelEmergency(p.ctx, fire1, nil) })
		p.Take("MESSAGE ")
		p.established(asEmergency)
		p.receipt("emergency-ind=false", "<anyExt><emergency-ind-rcvd>true</emergency-ind-rcvd></anyExt>")
		p.state("set MEG=2 MEGC=3")
	})
}

func TestTheEndOfAnEarlierPriorityCrossesOurRequest(t *testing.T) {
	for ended, c := range map[string]struct {
		options *mcptt.CallOptions
		granted string
	}{"emergency-ind=false": {asEmergency, "set MEG=2 MEGC=3"}, "imminentperil-ind=false": {asImminentPeril, "clear MIG=2 MIGC=3"}} {
		t.Run(ended+" and an INVITE", func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				placed := p.dial(p.ctx, fire1, c.options)
				invite := p.Expect("INVITE ")
				p.notify(ended)
				p.grant(invite, callSDP)
				call, err := placed()
				require.NoError(p, err)
				assert.Equal(p, c.options.Priority, call.Status().Priority)
				p.state(c.granted)
			})
		})
		t.Run(ended+" and the wait after 491", func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				call, d := p.established(nil)
				upgraded := p.upgrade(call, c.options)
				d.cross()
				p.notify(ended)
				p.pass(4 * time.Second)
				p.grant(p.Expect("INVITE "), callSDP)
				require.NoError(p, upgraded())
				p.state(c.granted)
			})
		})
	}
}

func TestTheEndOfAnEmergencyBringsNoPerilBack(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(nil)
		for _, step := range []struct {
			said string
			want mcptt.Priority
		}{{"imminentperil-ind=true", mcptt.ImminentPeril}, {"emergency-ind=true", mcptt.Emergency}, {"emergency-ind=false", mcptt.Normal}} {
			p.notify(step.said)
			assert.Equal(p, step.want, call.Status().Priority, step.said)
		}
		p.state("clear")
	})
}
