package mcptt_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

const formed1, formed2 = "sip:formed-1@fire.example", "sip:formed-2@fire.example"

var nearby = &mcptt.AlertOptions{Criteria: "within 500 m"}

func (p *callPeer) sendAdHocAlert() func() error {
	return p.begin(func() error { _, err := p.client.SendAlert(p.ctx, mcptt.AdHocGroup, nearby); return err })
}

func (p *callPeer) cancelAlertOn(group, user mcptt.URI) func() error {
	return p.begin(func() error { return p.client.CancelAlert(p.ctx, group, &mcptt.CancelOptions{User: user}) })
}

// tell sends the client a MESSAGE with this body.
func (p *callPeer) tell(body string) {
	p.Helper()
	p.Do("MESSAGE "+string(unit7)+" SIP/2.0\nFrom: <sip:mcptt@fire.example>;tag=1\n"+body, 200)
}

func (p *callPeer) adHocReceipt(group, alert string, more ...string) {
	p.tell(siptest.Info(append(more, "mcptt-calling-group-id="+group, "mcptt-client-id="+p.client.ClientID(),
		"<anyExt><adhoc-alert-ind>"+alert+"</adhoc-alert-ind><adhoc-alert-ind-rcvd>true</adhoc-alert-ind-rcvd></anyExt>")...))
}

func (p *callPeer) expectAdHoc(alert, group string) siptest.Message {
	p.Helper()
	req := p.Expect("MESSAGE ")
	assert.Equal(p, []string{alert, group, ""}, []string{req.Element("adhoc-alert-ind"), req.Element("mcptt-request-uri"), req.Says()})
	return req
}

func TestEveryStepOfAnAdHocAlertAndItsCancel(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		sent := p.sendAdHocAlert()
		p.Reply(p.expectAdHoc("true", ""), 503, "")
		req := p.expectAdHoc("true", "")
		assert.Equal(p, "within 500 m", req.Element("call-participants-criterias"))
		assert.Equal(p, "4194304", req.Element("longitude"))
		p.client.requireState(mcptt.AdHocGroup, "set MEA=2")
		p.Reply(req, 200, siptest.Info("mcptt-calling-group-id="+formed1))
		require.NoError(p, sent())
		p.adHocReceipt(formed1, "true")
		own := p.client.OwnAlerts()[0]
		assert.Equal(p, mcptt.AlertAcknowledged, own.Status)
		assert.EqualValues(p, formed1, own.Formed)
		assert.True(p, own.AdHoc)

		cancelled := p.cancelAlertOn(mcptt.AdHocGroup, "")
		p.Reply(p.expectAdHoc("false", formed1), 200, "")
		p.client.requireState(mcptt.AdHocGroup, "set MEA=4")
		p.adHocReceipt(formed1, "false")
		require.NoError(p, cancelled())
		p.client.requireState(mcptt.AdHocGroup, "clear")

		p.sendAdHocAlert()
		p.expectAdHoc("true", "")
		assert.Len(p, p.client.Alerts(), 1)
	})
}

func TestTheCancelOfAnAdHocAlertWaitsForItsGroup(t *testing.T) {
	for _, named := range []bool{true, false} {
		withCallPeer(t, func(p *callPeer) {
			p.sendAdHocAlert()
			p.expectAdHoc("true", "")
			cancelled := p.cancelAlertOn(mcptt.AdHocGroup, "")
			p.Quiet()
			if named {
				p.adHocReceipt(formed1, "true")
				p.expectAdHoc("false", formed1)
				return
			}
			require.ErrorContains(p, cancelled(), "has not named the ad hoc group")
			assert.Len(p, p.client.OwnAlerts(), 1, "the failure stays shown")
			p.Quiet()
		})
	}
}

func TestASecondGroupThatARetryFormedCanBeCancelledToo(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		sent := p.sendAdHocAlert()
		p.expectAdHoc("true", "")
		retry := p.expectAdHoc("true", "")
		p.adHocReceipt(formed1, "true")
		p.Reply(retry, 200, siptest.Info("mcptt-calling-group-id="+formed2))
		require.NoError(p, sent())
		assert.EqualValues(p, formed2, p.client.OwnAlerts()[0].Formed)
		require.Len(p, p.client.Alerts(), 2)

		cancelled := p.cancelAlertOn(formed1, "")
		p.Reply(p.expectAdHoc("false", formed1), 200, "")
		p.adHocReceipt(formed1, "false")
		require.NoError(p, cancelled())
		require.Len(p, p.client.Alerts(), 1)
		p.client.requireState(mcptt.AdHocGroup, "set MEA=3")
	})
}

func TestAConsoleHearsAnAdHocAlertAndCancelsIt(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		var asked []profile.Action
		unit := l.join(unit7)
		console := l.join(dispatcher, func(c *mcptt.Config) {
			c.Policy = func(action profile.Action, _ mcptt.URI) error { asked = append(asked, action); return nil }
		})
		_, err := unit.SendAlert(l.ctx, mcptt.AdHocGroup, nearby)
		require.NoError(l, err)
		heard := next[mcptt.AlertRaised](console)
		assert.True(l, heard.AdHoc)
		assert.Equal(l, unit.OwnAlerts()[0].Formed, heard.Group)

		require.NoError(l, console.CancelAlert(l.ctx, heard.Group, &mcptt.CancelOptions{User: unit7}))
		assert.Equal(l, mcptt.AlertCancelled{Group: mcptt.AdHocGroup, User: unit7, By: dispatcher}, next[mcptt.AlertCancelled](unit))
		assert.Equal(l, []profile.Action{profile.CancelAdHocAlert}, asked)
		assert.Empty(l, console.Alerts())
		unit.requireState(mcptt.AdHocGroup, "set")
		l.pass(time.Minute)
		assert.NotContains(l, unit.Affiliations(), mcptt.AdHocGroup)
	})
}

func TestABadAdHocRequestSendsNothing(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		_, err := p.client.SendAlert(p.ctx, mcptt.AdHocGroup, nil)
		require.ErrorContains(p, err, "AlertOptions.Criteria")
		_, err = p.client.SendAlert(p.ctx, fire1, nearby)
		require.ErrorContains(p, err, "AlertOptions.Criteria")
		require.ErrorContains(p, p.sendAdHocAlert()(), "allow-activate-adhoc-group-emergency-alert")
		_, err = p.client.Call(p.ctx, mcptt.AdHocGroup, asEmergency)
		require.ErrorContains(p, err, "takes only alerts")
		require.ErrorIs(p, p.cancelAlertOn(mcptt.AdHocGroup, "")(), mcptt.ErrNothingToCancel)
		p.Quiet()
	}, func(c *mcptt.Config) {
		c.Profile = &profile.User{SendAlert: profile.Permission{Allowed: true, AnyGroup: true}, CancelAdHocAlert: true}
	})
}

func TestStoredAdHocAlertsOpenWhole(t *testing.T) {
	text, err := os.ReadFile("../testdata/store/format-1-adhoc.txt")
	require.NoError(t, err)
	store := new(mcptt.MemoryStore)
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		require.NoError(t, store.Save(unit7, []mcptt.Record{{Key: key, Value: []byte(value)}}))
	}
	withCallPeer(t, func(p *callPeer) {
		resumed := p.expectAdHoc("true", formed1)
		assert.Equal(p, "within 500 m", resumed.Element("call-participants-criterias"))
		p.Reply(resumed, 200, "")
		p.cancelAlertOn(formed2, unit8)
		assert.EqualValues(p, unit8, p.expectAdHoc("false", formed2).Element("originated-by"))

		records, err := store.Load(unit7)
		require.NoError(p, err)
		var written string
		for _, record := range records {
			written += string(record.Value)
		}
		assert.Contains(p, written, `"adHoc":{"criteria":"within 500 m","group":"sip:formed-1@fire.example"}`)
		assert.Contains(p, written, `"adHoc":true`)
	}, func(c *mcptt.Config) { c.Store = store })
}
