package mcptt_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestDialectsOfACallOnTheWire(t *testing.T) {
	for dialect, want := range map[sipmsg.Dialect]struct{ says, holds string }{
		0:                      {"emergency-ind=true alert-ind=false", "<mcpttBoolean>true</mcpttBoolean></emergency-ind>"},
		sipmsg.PlainIndicators: {"emergency-ind=true alert-ind=false", "<emergency-ind>true</emergency-ind>"},
		sipmsg.EarlyDraft:      {"emergency-ind=true", "application/vnd.3gpp.mcptt-info\r\n"},
	} {
		withCallPeer(t, func(p *callPeer) {
			p.begin(func() error { _, err := p.client.SendAlert(p.ctx, fire1, nil); return err })
			p.takeAlert()
			p.dial(p.ctx, fire1, asEmergency)
			invite := p.Expect("INVITE ")
			assert.Equal(p, want.says, invite.Says())
			assert.Contains(p, invite.Body(), want.holds)
			p.grant(invite, callSDP)
			p.state("set MEG=2 MEGC=3 MEA=3")
		}, func(c *mcptt.Config) { c.Dialect = dialect })
	}
}

func TestTheWholeLifeOfACallInEveryDialect(t *testing.T) {
	for _, dialect := range []sipmsg.Dialect{0, sipmsg.EarlyDraft, sipmsg.PlainIndicators, sipmsg.EarlyDraft | sipmsg.PlainIndicators} {
		for _, chat := range []bool{false, true} {
			for _, inSession := range []bool{false, true} {
				t.Run(fmt.Sprintf("dialect=%v chat=%v session=%v", dialect, chat, inSession), func(t *testing.T) {
					options := mcptttest.Options{Dialect: dialect, Groups: []mcptttest.Group{{ID: fire1, Chat: chat}}}
					inLab(t, options, func(l *lab) { liveACall(l, dialect, chat, inSession) })
				})
			}
		}
	}
}

func liveACall(l *lab, dialect sipmsg.Dialect, chat, inSession bool) {
	console := l.join(dispatcher)
	handset := l.join(unit7, func(c *mcptt.Config) { c.Dialect = dialect }, new(callMedia).use)
	if inSession {
		_, err := handset.PreEstablish(l.ctx)
		require.NoError(l, err)
	}
	call, err := handset.Call(l.ctx, fire1, &mcptt.CallOptions{Priority: mcptt.ImminentPeril, Chat: chat})
	agree := func(err error, own, seen string, level mcptt.Priority, alerts int) {
		l.Helper()
		require.NoError(l, err)
		l.settle()
		handset.requireState(fire1, own)
		console.requireState(fire1, seen)
		assert.Equal(l, []mcptt.Priority{level, level}, []mcptt.Priority{call.Status().Priority, l.server.Group(fire1).Priority})
		assert.Len(l, console.Alerts(), alerts)
	}
	agree(err, "clear MIG=2 MIGC=3", "clear MIG=2", mcptt.ImminentPeril, 0)
	assert.Equal(l, inSession, len(l.server.Requests("REFER")) == 1)
	agree(call.CancelImminentPeril(l.ctx), "clear", "clear", mcptt.Normal, 0)
	agree(call.Upgrade(l.ctx, asEmergencyWithAlert), "set MEG=2 MEGC=3 MEA=3", "clear MEG=2", mcptt.Emergency, 1)
	agree(call.CancelEmergency(l.ctx, nil), "set MEA=3", "clear", mcptt.Normal, 1)
	agree(call.Upgrade(l.ctx, nil), "set MEG=2 MEGC=3 MEA=3", "clear MEG=2", mcptt.Emergency, 1)
	agree(console.CancelEmergency(l.ctx, fire1, &mcptt.CancelOptions{Alert: true, User: unit7}), "set", "clear", mcptt.Normal, 0)
	require.NoError(l, call.Hangup(l.ctx))
	assert.NotContains(l, l.server.Group(fire1).Participants, unit7)
	assert.Empty(l, only[mcptt.Problem](append(handset.drain(), console.drain()...)))
}
