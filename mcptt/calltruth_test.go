package mcptt_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// A call reports no more than the network said, and loses nothing that it said.

func TestAnUnconfirmedCancelLeavesAnothersAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("alert-ind=true")
		cancelled := p.begin(func() error { return p.client.CancelAlert(p.ctx, fire1, &mcptt.CancelOptions{User: unit8}) })
		p.Take("MESSAGE ")
		require.ErrorIs(p, cancelled(), mcptt.ErrUnconfirmed)
		events := p.events()
		assert.Len(p, only[mcptt.Unconfirmed](events), 1)
		assert.Empty(p, only[mcptt.AlertCancelled](events))
		assert.Len(p, p.client.Alerts(), 1)
	})
}

func TestALostRegistrationCostsNoPriorityCall(t *testing.T) {
	lost := map[string]mcptttest.Answer{"bare 403": {Status: 403}, "warning 141": {Status: 404, Warning: 141}}
	for name, answer := range lost {
		for _, way := range []string{"INVITE", "upgrade", "REFER"} {
			t.Run(name+" to "+way, func(t *testing.T) {
				inLab(t, mcptttest.Options{}, func(l *lab) {
					d, console := l.join(unit7), l.join(dispatcher)
					method := "INVITE"
					var err error
					switch way {
					case "upgrade":
						_, err = d.Call(l.ctx, fire1, nil)
					case "REFER":
						method = way
						_, err = d.PreEstablish(l.ctx)
					}
					require.NoError(l, err)
					registrations := len(l.server.Requests("REGISTER"))
					l.server.Script(method, answer)

					call, err := d.Call(l.ctx, fire1, asEmergencyWithAlert)
					require.NoError(l, err)
					l.settle()
					assert.Equal(l, mcptt.Emergency, call.Status().Priority)
					assert.Greater(l, len(l.server.Requests("REGISTER")), registrations)
					console.requireState(fire1, "clear MEG=2")
					assert.Len(l, console.Alerts(), 1)
				})
			})
		}
	}
}

func TestAPriorityCallIsSentAgainOnlyOnce(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.join(unit7)
		l.server.Script("INVITE", mcptttest.Answer{Status: 403, Repeat: true})
		_, err := d.Call(l.ctx, fire1, asEmergency)
		var rejection *mcptt.Rejection
		require.ErrorAs(l, err, &rejection)
		l.pass(time.Minute)
		assert.Len(l, l.server.Requests("INVITE"), 2)
	})
}

func TestAWantedAlertIsSentWhateverBecomesOfTheCall(t *testing.T) {
	moved := location.At(-45, 90)
	for name, c := range map[string]struct {
		before   *mcptt.CallOptions
		priority mcptt.Priority
		cause    error
	}{
		"own emergency call":            {asEmergency, mcptt.Emergency, emergency.ErrNotAnUpgrade},
		"own emergency call with alert": {asEmergencyWithAlert, mcptt.Emergency, emergency.ErrNotAnUpgrade},
		"peril during an emergency":     {asEmergency, mcptt.ImminentPeril, emergency.ErrNotAnUpgrade},
		"second ordinary call":          {nil, mcptt.Normal, nil},
	} {
		for _, byUpgrade := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " upgrade=", byUpgrade), func(t *testing.T) {
				withCallPeer(t, func(p *callPeer) {
					call, _ := p.established(c.before)
					options := &mcptt.CallOptions{Priority: c.priority, Alert: true, Position: moved}
					var err error
					if byUpgrade {
						err = call.Upgrade(p.ctx, options)
					} else {
						_, err = p.client.Call(p.ctx, fire1, options)
					}
					var needless *mcptt.StateError
					require.ErrorAs(p, err, &needless)
					if c.cause != nil {
						require.ErrorIs(p, err, c.cause)
					}
					alert := p.Take("MESSAGE ")
					assert.Equal(p, []string{"alert-ind=true", "12582912"}, []string{alert.Says(), alert.Element("latitude")})
				})
			})
		}
	}
}

func TestAnEmergencyCallRenewsAnOldAlertByMessage(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.begin(func() error { _, err := p.client.SendAlert(p.ctx, fire1, nil); return err })
		p.takeAlert()
		p.settle()
		p.dial(p.ctx, fire1, asEmergencyWithAlert)
		p.takeAlert()
		invite := p.Expect("INVITE ")
		assert.Equal(p, "emergency-ind=true alert-ind=false", invite.Says())
		p.grant(invite, callSDP)
		p.state("set MEG=2 MEGC=3 MEA=3")
	})
}

func TestAFirstInviteCancelsNoAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("alert-ind=true")
		_, d := p.answered(p.invite(callBody(byUnit8("emergency-ind=false", "alert-ind=false")...)), "")
		assert.Empty(p, only[mcptt.AlertCancelled](p.events()))
		require.Len(p, p.client.Alerts(), 1)

		d.reinvite(callBody(byUnit8("emergency-ind=false", "alert-ind=false")...), 200)
		assert.Empty(p, p.client.Alerts())
	})
}

func TestARefusedJoinKeepsAnEmergencyThatTheNetworkUpholds(t *testing.T) {
	for name, c := range map[string]struct{ refusal, grant string }{
		"in the 403": {siptest.Info("emergency-ind=true"), callSDP},
		"in the 200": {"", callBody("emergency-ind=true")},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				p.notify("emergency-ind=true")
				placed := p.dial(p.ctx, fire1, nil)
				p.refuse(p.Expect("INVITE "), 403, c.refusal)
				p.grant(p.Expect("INVITE "), c.grant)
				call, err := placed()
				require.NoError(p, err)
				assert.Equal(p, mcptt.Emergency, call.Status().Priority)
				p.state("clear MEG=2")
			})
		})
	}
}

func TestTheAnswerToAJoinTellsTheGroupsPriority(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		placed := p.dial(p.ctx, fire1, nil)
		p.grant(p.Expect("INVITE "), callBody("emergency-ind=false", "imminentperil-ind=true"))
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, mcptt.ImminentPeril, call.Status().Priority)
		p.state("clear MIG=2")
	})
}

func TestA403WithAWarningIsNoSignOfAStaleEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true")
		placed := p.dial(p.ctx, fire1, nil)
		p.refuse(p.Expect("INVITE "), 403, "Warning: 399 mcptt.example \"120 user is not affiliated to this group\"\n")
		p.settle()
		p.Quiet()
		_, err := placed()
		p.requireRejection(err, 403)
		p.state("clear MEG=2")
	})
}

func TestThePriorityOfACallThatOnlyResourcePriorityMarks(t *testing.T) {
	for value, want := range map[string]struct {
		priority mcptt.Priority
		problems int
	}{"mcpttp.15": {mcptt.Emergency, 0}, "mcpttp.10": {mcptt.ImminentPeril, 0}, "mcpttp.0": {mcptt.Normal, 0}, "mcptt.0": {mcptt.Normal, 1}} {
		for _, inSession := range []bool{false, true} {
			t.Run(fmt.Sprint(value, " session=", inSession), func(t *testing.T) {
				withCallPeer(t, func(p *callPeer) {
					rest := "Resource-Priority: " + value + "\n" + callBody(byUnit8()...)
					if inSession {
						_, d := p.preEstablished()
						d.reinvite(rest, 200)
					} else {
						p.answered(p.invite(rest), "")
					}
					events := p.events()
					require.Len(p, only[mcptt.IncomingCall](events), 1)
					assert.Equal(p, want.priority, only[mcptt.IncomingCall](events)[0].Status.Priority)
					require.Len(p, only[mcptt.Problem](events), want.problems)
					for _, problem := range only[mcptt.Problem](events) {
						require.ErrorContains(p, problem.Err, value)
					}
				})
			})
		}
	}
}

func TestARefusedInviteStillBringsItsEmergency(t *testing.T) {
	news := siptest.Info(byUnit8("emergency-ind=true", "alert-ind=true")...)
	broken := siptest.Multipart("Content-Type: application/sdp\n\nnonsense", news, siptest.Location(4194304))
	for name, send := range map[string]func(*callPeer){
		"broken offer": func(p *callPeer) { p.invite(broken); p.Expect("SIP/2.0 488") },
		"unknown type": func(p *callPeer) {
			p.invite(callBody(byUnit8("<session-type>ambient-listening</session-type>", "emergency-ind=true", "alert-ind=true")...))
			p.Expect("SIP/2.0 488")
		},
		"no group": func(p *callPeer) {
			p.invite(callBody("mcptt-calling-user-id="+string(unit8), "emergency-ind=true", "alert-ind=true"))
			p.Expect("SIP/2.0 400")
		},
		"re-INVITE": func(p *callPeer) { _, d := p.established(nil); d.reinvite(broken, 488) },
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				send(p)
				events := p.events()
				require.Len(p, only[mcptt.PriorityNotice](events), 1)
				notice := only[mcptt.PriorityNotice](events)[0]
				assert.Equal(p, mcptt.PriorityNotice{Group: notice.Group, User: unit8, Priority: mcptt.Emergency}, notice)
				assert.Len(p, only[mcptt.AlertRaised](events), 1)
				assert.Len(p, only[mcptt.Problem](events), 1)
				assert.Len(p, p.client.Alerts(), 1)
			})
		})
	}
}

func TestAnInviteIsAnsweredOnlyOnceItsAlertIsStored(t *testing.T) {
	body := callBody(byUnit8("emergency-ind=true", "alert-ind=true")...)
	for _, inCall := range []bool{false, true} {
		store := &moodyStore{}
		withCallPeer(t, func(p *callPeer) {
			send := func() { p.invite(body) }
			if inCall {
				_, d := p.established(nil)
				send = func() { p.Send(d.head("INVITE") + callContact + body) }
			}
			p.settle()
			store.mood.set(taking(150 * time.Millisecond))
			sent := time.Now()
			send()
			p.Expect("SIP/2.0 200")
			assert.GreaterOrEqual(p, time.Since(sent), 150*time.Millisecond)
			assert.Contains(p, store.dump(), string(unit8))
		}, store.attach)
	}
}

// progress sends a NOTIFY of a REFER's implicit subscription.
func (p *callPeer) progress(refer siptest.Message, fragment string, status int) {
	p.Helper()
	p.Do(fmt.Sprintf("NOTIFY %s SIP/2.0\nFrom: %s;tag=peer\nTo: %s\nCall-ID: %s\nEvent: refer;id=1\n"+
		"Subscription-State: active;expires=60\nContent-Type: message/sipfrag;version=2.0\n\n%s",
		callTarget(refer), refer.Header("To"), refer.Header("From"), refer.Header("Call-ID"), fragment), status)
}

func TestANotifyBringsTheRefusalOfARefer(t *testing.T) {
	const refusal = "SIP/2.0 403 Forbidden\nWarning: 399 mcptt.example \"120 user is not affiliated to this group\"\nContent-Length: 312\n"
	for _, overtakes := range []bool{false, true} {
		withCallPeer(t, func(p *callPeer) {
			p.preEstablished()
			start := time.Now()
			placed := p.dial(p.ctx, fire1, asEmergency)
			refer := p.Expect("REFER ")
			if !overtakes {
				p.Reply(refer, 202, "")
			}
			p.progress(refer, "SIP/2.0 100 Trying", 200)
			p.progress(refer, "nonsense", 400)
			p.progress(siptest.Message(strings.Replace(string(refer), "Call-ID: ", "Call-ID: other", 1)), refusal, 481)
			p.state("set MEG=4 MEGC=2")

			p.progress(refer, refusal, 200)
			_, err := placed()
			assert.EqualValues(p, 120, p.requireRejection(err, 403).Warning.Code)
			assert.Zero(p, time.Since(start))
			p.state("set")
		})
	}
}

func TestANotifyOfSuccessConfirmsNoPriority(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.preEstablished()
		p.dial(p.ctx, fire1, asEmergency)
		p.progress(p.Take("REFER "), "SIP/2.0 200 OK\n", 200)
		p.state("set MEG=4 MEGC=2")
	})
}
