package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

// These are emergencies in forms that no clause describes. None may be lost or be taken for granted.

func TestAnUnreadable2xxLeavesTheEmergencyInDoubt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(nil)
		upgraded := p.begin(func() error { return call.Upgrade(p.ctx, asEmergency) })
		p.grant(p.Expect("INVITE "), callBody("<emergency-ind/>"))
		require.ErrorIs(p, upgraded(), mcptt.ErrUnconfirmed)
		assert.Len(p, only[mcptt.Unconfirmed](p.events()), 1)
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
		assert.True(p, call.Status().Unconfirmed)
	})
}

func TestAnEmergencyThatFitsNoProcedureIsShown(t *testing.T) {
	raised := []string{"mcptt-calling-user-id=" + string(unit8), "emergency-ind=true", "alert-ind=true"}
	for name, send := range map[string]func(*callPeer){
		"UPDATE": func(p *callPeer) {
			_, d := p.established(nil)
			p.Do(d.head("UPDATE")+callContact+siptest.Info(raised...), 200)
		},
		"re-INVITE of an idle session, with no group": func(p *callPeer) {
			_, d := p.preEstablished()
			d.reinvite(callBody(raised...), 200)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				send(p)
				events := p.events()
				assert.Len(p, only[mcptt.PriorityNotice](events), 1)
				assert.Len(p, only[mcptt.AlertRaised](events), 1)
				p.state("clear")
			})
		})
	}
}

func TestAnInfoThatAnswersNothingIsReported(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.answered(p.invite(callBody(byUnit8()...)), "")
		d.info("emergency-ind=true")
		problems := only[mcptt.Problem](p.events())
		require.Len(p, problems, 1)
		require.ErrorIs(p, problems[0].Err, sipmsg.ErrUnhandled)
		p.state("clear")
	})
}

func TestAdHocIndicationsThatAreFalseMakeNoGroupAdHoc(t *testing.T) {
	const unused = "<anyExt><adhoc-alert-ind>false</adhoc-alert-ind><adhoc-emergency-ind>false</adhoc-emergency-ind></anyExt>"
	withCallPeer(t, func(p *callPeer) {
		p.notify("alert-ind=true", unused)
		p.notify("emergency-ind=true", unused)
		require.Len(p, p.client.Alerts(), 1)
		assert.False(p, p.client.Alerts()[0].AdHoc, "its cancel would be in the wrong form")

		_, d := p.answered(p.invite(callBody(byUnit8("emergency-ind=true", unused)...)), "")
		d.bye()
		p.state("clear MEG=2")
	})
}

func TestAdHocGroupTakesNoOrdinaryCall(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, err := p.client.Call(p.ctx, mcptt.AdHocGroup, nil)
		require.ErrorContains(p, err, "takes only alerts")
		p.Quiet()
	})
}
