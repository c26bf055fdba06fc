package mcptt_test

import (
	"html"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

// referredEntry returns the URI in a REFER's resource list.
func referredEntry(refer siptest.Message) string {
	return html.UnescapeString(regexp.MustCompile(`entry uri="([^"]*)"`).FindStringSubmatch(refer.Body())[1])
}

// Steps 3 to 6 of 10.1.2.2.2.1.
func TestTheStateDecidesThePriorityOfARefer(t *testing.T) {
	alertElsewhere := func(p *callPeer) {
		p.begin(func() error { _, err := p.client.SendAlert(p.ctx, fire2, nil); return err })
		p.takeAlert()
	}
	for name, c := range map[string]struct {
		before                func(*callPeer)
		options               *mcptt.CallOptions
		says, priority, asked string
	}{
		"nothing":            {func(*callPeer) {}, nil, "", "", "clear"},
		"user in emergency":  {alertElsewhere, nil, "emergency-ind=true alert-ind=false", "mcpttp.15", "set MEG=4 MEGC=2"},
		"group in emergency": {func(p *callPeer) { p.notify("emergency-ind=true") }, nil, "", "mcpttp.15", "clear MEG=2"},
		"peril asked for":    {func(*callPeer) {}, asImminentPeril, "imminentperil-ind=true", "mcpttp.10", "clear MIG=4 MIGC=2"},
		"group in peril":     {func(p *callPeer) { p.notify("imminentperil-ind=true") }, nil, "", "mcpttp.10", "clear MIG=2"},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				p.preEstablished()
				c.before(p)
				p.settle()
				p.dial(p.ctx, fire1, c.options)
				refer := p.Expect("REFER ")
				_, _, inner := p.referredInvite(referredEntry(refer))
				assert.Equal(p, "prearranged", inner.Element("session-type"))
				assert.Equal(p, c.says, inner.Says())
				assert.Equal(p, c.priority, refer.Header("Resource-Priority"))
				p.state(c.asked)
			})
		})
	}
}

func TestARefusedReferIsARefusedPriorityCall(t *testing.T) {
	for _, dialect := range []sipmsg.Dialect{0, sipmsg.EarlyDraft} {
		for _, c := range []struct {
			options    *mcptt.CallOptions
			status     int
			said, ends string
		}{
			{asEmergencyWithAlert, 403, "alert-ind=true", "set MEA=3"},
			{asEmergencyWithAlert, 603, "alert-ind=false", "set"},
			{asImminentPeril, 500, "imminentperil-ind=false", "clear"},
		} {
			withCallPeer(t, func(p *callPeer) {
				p.preEstablished()
				placed := p.dial(p.ctx, fire1, c.options)
				p.Reply(p.Expect("REFER "), c.status, siptest.Info(c.said))
				_, err := placed()
				p.requireRejection(err, c.status)
				p.pass(time.Minute)
				p.state(c.ends)
				p.Quiet()
			}, func(c *mcptt.Config) { c.Dialect = dialect })
		}
	}
}

func TestAnothersEmergencyThatCrossesOurReferConfirmsNothingOfOurs(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.preEstablished()
		p.dial(p.ctx, fire1, asEmergencyWithAlert)
		refer := p.Expect("REFER ")
		d.reinvite(callBody(byUnit8("emergency-ind=true", "alert-ind=true")...), 200)
		p.state("set MEG=2 MEGC=2 MEA=2")
		assert.Equal(p, unit8, next[mcptt.AlertRaised](p.client).User)

		p.Reply(refer, 486, "")
		p.takeAlert()
		p.state("set MEG=2 MEA=3")
	})
}

func TestAnothersCancelThatCrossesOurReferDeniesNothingOfOurs(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.preEstablished()
		p.notify("emergency-ind=true", "alert-ind=true")
		placed := p.dial(p.ctx, fire1, asEmergencyWithAlert)
		p.Take("REFER ")
		d.reinvite(callBody(byUnit8("emergency-ind=false", "alert-ind=false")...), 200)
		p.state("set MEGC=2 MEA=2")

		d.reinvite(callBody("mcptt-calling-user-id="+string(unit7), "emergency-ind=true", "alert-ind=true"), 200)
		_, err := placed()
		require.NoError(p, err)
		p.state("set MEG=2 MEGC=3 MEA=3")
		assert.Len(p, p.client.Alerts(), 1, "the other user's is gone")
	})
}

func TestAnAlertGoesByMessageIfItsReferIsNoEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, d := p.preEstablished()
		p.dial(p.ctx, fire1, asEmergencyWithAlert)
		p.Take("REFER ")
		p.Send(d.head("INVITE") + callContact + callBody("mcptt-calling-group-id="+string(fire1), "emergency-ind=false"))
		p.takeAlert()
		p.state("set MEA=3")
	})
}
