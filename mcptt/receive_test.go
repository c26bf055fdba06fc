package mcptt_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

const (
	notificationHead = "MESSAGE " + string(unit7) + " SIP/2.0\nFrom: <sip:mcptt@mcptt.example>;tag=n\n"
	ofStation4       = "<mc-org>Wache Süd &amp; Hafen</mc-org>"
	station4         = "Wache Süd & Hafen"
	asEngineDriver   = `<anyExt><functional-alias-URI type="Normal"><mcpttURI>` + string(engineDriver) + "</mcpttURI></functional-alias-URI></anyExt>"
	latitude45       = 4194304 // TS 23.032 6.1
)

// notification is the mcptt-info of a MESSAGE about fire1, from unit8.
func notification(elements ...string) string { return siptest.Info(byUnit8(elements...)...) }

func notificationFrom(user mcptt.URI, elements ...string) string {
	return siptest.Info(append(elements, "mcptt-calling-user-id="+string(user), "mcptt-calling-group-id="+string(fire1))...)
}

// hear sends a MESSAGE that the client must accept.
func (p *callPeer) hear(body string) {
	p.Helper()
	p.Do(notificationHead+body, 200)
}

// soleEvent returns the one event that has come.
func soleEvent[E mcptt.Event](p *callPeer) E {
	p.Helper()
	events := p.events()
	require.Len(p, events, 1)
	require.IsType(p, *new(E), events[0])
	return events[0].(E)
}

func TestNotificationCase1ShowsTheAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.hear(siptest.Multipart(notification("alert-ind=true", ofStation4, asEngineDriver), siptest.Location(latitude45)))
		raised := soleEvent[mcptt.AlertRaised](p)
		assert.Equal(p, []mcptt.Alert{raised.Alert}, p.client.Alerts())
		assert.InDelta(p, 45, raised.Position.Point.Latitude, 1e-4)
		assert.InDelta(p, 90, raised.Position.Point.Longitude, 1e-4)
		raised.Position = location.Position{}
		assert.Equal(p, mcptt.AlertRaised{Alert: mcptt.Alert{
			Group: fire1, User: unit8, Alias: engineDriver, Organisation: station4,
			Raised: time.Now(), Updated: time.Now(), Status: mcptt.AlertReceived,
		}}, raised)
		p.state("clear")
	})
}

func TestNotificationCase2aNamesWhoseAlertEnded(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.alertIsUp()
		for by, cancel := range map[mcptt.URI]string{
			unit8:      notification("alert-ind=false"),
			dispatcher: notificationFrom(dispatcher, "alert-ind=false", "originated-by="+string(unit8)),
		} {
			p.notify("alert-ind=true")
			p.events()
			p.hear(cancel)
			assert.Equal(p, mcptt.AlertCancelled{Group: fire1, User: unit8, By: by}, soleEvent[mcptt.AlertCancelled](p))
			assert.Len(p, p.client.Alerts(), 1)
			p.state("set MEA=3")
		}
	})
}

func TestNotificationCase2bEndsOurAlertButNotOurEmergency(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.alertIsUp()
		p.hear(notificationFrom(dispatcher, "alert-ind=false", "originated-by="+string(unit7)))
		events := p.events()
		assert.Equal(p, []mcptt.AlertCancelled{{Group: fire1, User: unit7, By: dispatcher}}, only[mcptt.AlertCancelled](events))
		assert.Equal(p, []string{"ended 1"}, alertStory(events))
		p.state("set")
		assert.Empty(p, p.client.Alerts())
		p.staysQuiet()
	})
}

func TestNotificationCase2cEndsTheEmergencyWithTheAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.established(asEmergencyWithAlert)
		p.state("set MEG=2 MEGC=3 MEA=3")
		p.hear(notificationFrom(dispatcher, "emergency-ind=false", "alert-ind=false", "originated-by="+string(unit7)))
		p.state("set")
		events := p.events()
		assert.Len(p, only[mcptt.AlertCancelled](events), 1)
		assert.Equal(p, []mcptt.PriorityNotice{{Group: fire1, User: dispatcher, Priority: mcptt.Emergency, Ended: true}}, only[mcptt.PriorityNotice](events))
	})
}

func TestNotificationCases3To6ReportAPriority(t *testing.T) {
	for name, test := range map[string]struct {
		call          *mcptt.CallOptions
		says          string
		priority      mcptt.Priority
		before, after string
	}{
		"3": {nil, "emergency-ind=true", mcptt.Emergency, "clear", "clear MEG=2"},
		"4": {asEmergency, "emergency-ind=false", mcptt.Emergency, "set MEG=2 MEGC=3", "set"},
		"5": {nil, "imminentperil-ind=true", mcptt.ImminentPeril, "clear", "clear MIG=2"},
		"6": {asImminentPeril, "imminentperil-ind=false", mcptt.ImminentPeril, "clear MIG=2 MIGC=3", "clear"},
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				if test.call != nil {
					p.established(test.call)
				}
				p.state(test.before)
				p.events()
				p.notify(test.says, ofStation4, asEngineDriver)
				p.state(test.after)
				events := p.events()
				assert.Equal(p, []mcptt.PriorityNotice{{
					Group: fire1, User: unit8, Alias: engineDriver, Organisation: station4, Priority: test.priority, Ended: test.call != nil,
				}}, only[mcptt.PriorityNotice](events))
				assert.EqualValues(p, "12.1.1.3", only[mcptt.StateChanged](events)[0].Clause)
				assert.Empty(p, p.client.Alerts())
			})
		})
	}
}

func TestANotificationOfAnAlertAndAnEmergencyReportsBoth(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true", "alert-ind=true")
		events := p.events()
		assert.Len(p, only[mcptt.AlertRaised](events), 1)
		assert.Len(p, only[mcptt.PriorityNotice](events), 1)
		p.notify("emergency-ind=false")
		p.state("clear")
		assert.Len(p, p.client.Alerts(), 1, "an alert outlasts the emergency")
	})
}

func TestTheEchoOfOurOwnAlertIsNoSecondAlert(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		p.alertIsUp()
		p.hear(notificationFrom(unit7, "alert-ind=true"))
		assert.Empty(p, p.events())
		assert.Len(p, p.client.Alerts(), 1)
	})
}

func TestACancelThatNamesNoGroupCountsOnlyIfThereIsNoDoubt(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		user := "mcptt-calling-user-id=" + string(unit8)
		p.notify("alert-ind=true")
		p.hear(siptest.Info(user, "mcptt-calling-group-id="+string(fire2), "alert-ind=true"))
		p.hear(siptest.Info(user, "alert-ind=false"))
		assert.Len(p, p.client.Alerts(), 2)
		p.notify("alert-ind=false")
		p.hear(siptest.Info(user, "alert-ind=false"))
		assert.Empty(p, p.client.Alerts())
	})
}

func TestAMalformedNotificationIsRefusedAndChangesNothing(t *testing.T) {
	const unknown = "Content-Type: application/x-unknown\nContent-Disposition: render;handling=required\n\n?"
	cancel := notification("emergency-ind=false", "alert-ind=false", "originated-by="+string(unit7))
	deep := strings.Repeat("<anyExt>", 200) + strings.Repeat("</anyExt>", 200)
	withCallPeer(t, func(p *callPeer) {
		p.notify("emergency-ind=true", "alert-ind=true")
		p.alertIsUp()
		board := p.client.Alerts()
		for name, test := range map[string]struct {
			body   string
			status int
		}{
			"no body":               {"", 400},
			"cut short":             {cancel[:len(cancel)-20], 400},
			"empty indication":      {notification("<alert-ind/>"), 400},
			"not a boolean":         {notification("<alert-ind>perhaps</alert-ind>"), 400},
			"encrypted":             {notification(`<alert-ind type="Encrypted"><EncryptedData/></alert-ind>`), 400},
			"contradiction":         {notification("alert-ind=false", "alert-ind=true"), 400},
			"two parts that differ": {siptest.Multipart(cancel, notification("alert-ind=true")), 400},
			"DOCTYPE":               {strings.Replace(cancel, "<mcpttinfo", "<!DOCTYPE mcpttinfo><mcpttinfo", 1), 400},
			"unknown type":          {"Content-Type: text/plain\n\nhelp", 415},
			"unknown required part": {siptest.Multipart(cancel, unknown), 415},
			"too deep":              {notification("alert-ind=false", deep), 413},
		} {
			p.Do(notificationHead+test.body, test.status)
			problem := soleEvent[mcptt.Problem](p)
			if test.status == 413 {
				require.ErrorIs(p, problem.Err, mcptt.ErrLimit)
			}
			assert.Equal(p, board, p.client.Alerts(), name)
			p.state("set MEG=2 MEA=3")
		}
		p.hear(cancel)
		p.state("set")
	})
}

func TestABrokenLocationNeverCostsItsAlert(t *testing.T) {
	whole := siptest.Location(latitude45)
	for name, broken := range map[string]string{
		"cut short":    whole[:len(whole)-30],
		"not XML":      "Content-Type: application/vnd.3gpp.mcptt-location-info+xml\n\n\x00\xff",
		"not a number": strings.Replace(whole, "4194304", "north", 1),
		"out of range": siptest.Location(1 << 24),
	} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				p.hear(siptest.Multipart(notification("alert-ind=true"), broken))
				events := p.events()
				require.Len(p, only[mcptt.AlertRaised](events), 1)
				assert.Nil(p, p.client.Alerts()[0].Position.Point)
				require.Len(p, only[mcptt.Problem](events), 1)
				require.ErrorContains(p, only[mcptt.Problem](events)[0].Err, "location")

				p.hear(siptest.Multipart(notification("alert-ind=true"), whole))
				p.hear(siptest.Multipart(broken, notification("alert-ind=true")))
				assert.InDelta(p, 45, p.client.Alerts()[0].Position.Point.Latitude, 1e-4, "the last good position stays")
			})
		})
	}
}

func TestAFloodNeverPushesAnAlertOffTheBoard(t *testing.T) {
	flooder := func(i int) mcptt.URI { return mcptt.URI(fmt.Sprintf("sip:flood%d@fire.example", i)) }
	withCallPeer(t, func(p *callPeer) {
		p.notify("alert-ind=true")
		p.hear(notificationFrom(flooder(0), "alert-ind=true"))
		board := p.client.Alerts()
		p.events()
		for i := range 200 {
			refusal := p.Do(notificationHead+notificationFrom(flooder(i+1), "alert-ind=true"), 500)
			require.Equal(p, "5", refusal.Header("Retry-After"))
			require.Contains(p, refusal.Header("Warning"), "MaxAlerts")
			require.ErrorIs(p, soleEvent[mcptt.Problem](p).Err, mcptt.ErrLimit)
		}
		assert.Equal(p, board, p.client.Alerts())

		p.notify("alert-ind=true")
		assert.True(p, soleEvent[mcptt.AlertRaised](p).Repeat, "an update needs no room")
		p.alertIsUp() // Nor does the user's own.
		p.hear(notificationFrom(flooder(0), "alert-ind=false"))
		p.hear(notificationFrom(flooder(1), "alert-ind=true"))
		assert.Len(p, p.client.Alerts(), 3)
	}, func(c *mcptt.Config) { c.MaxAlerts = 2 })
}

func TestAFloodOfEmergenciesStopsNoAlert(t *testing.T) {
	const maxGroups = 4096
	on := func(i int, elements ...string) string {
		return siptest.Info(append(elements, "mcptt-calling-user-id="+string(unit8), fmt.Sprintf("mcptt-calling-group-id=sip:g%d@fire.example", i))...)
	}
	withCallPeer(t, func(p *callPeer) {
		for i := range maxGroups {
			p.hear(on(i, "emergency-ind=true"))
		}
		assert.Contains(p, p.Do(notificationHead+on(maxGroups, "emergency-ind=true"), 500).Header("Warning"), "4096 groups")
		p.events()
		p.hear(on(maxGroups, "emergency-ind=true", "alert-ind=true"))
		require.ErrorIs(p, only[mcptt.Problem](p.events())[0].Err, mcptt.ErrLimit)
		p.alertIsUp()
		assert.Len(p, p.client.Alerts(), 2)
		assert.Len(p, p.client.States(), maxGroups+1)
	})
}

func TestAnUnknownOptionalPartCostsNeitherAlertNorPosition(t *testing.T) {
	const unknown = "Content-Type: application/vnd.example.battery\nContent-Disposition: render;handling=optional\n\n12%"
	withCallPeer(t, func(p *callPeer) {
		p.hear(siptest.Multipart(notification("alert-ind=true"), unknown, siptest.Location(latitude45)))
		assert.InDelta(p, 45, soleEvent[mcptt.AlertRaised](p).Position.Point.Latitude, 1e-4)
	})
}

func TestAnAlertAndItsCancelBackToBackLeaveTheBoardEmpty(t *testing.T) {
	test := func(p *callPeer) {
		for range 500 {
			p.Send(notificationHead + siptest.Multipart(notification("alert-ind=true"), siptest.Location(latitude45)))
			p.Send(notificationHead + notification("alert-ind=false"))
			p.Expect("SIP/2.0 200")
			p.Expect("SIP/2.0 200")
			require.Empty(p, p.client.Alerts())
			events := p.events()
			require.Len(p, events, 2)
			require.IsType(p, mcptt.AlertRaised{}, events[0])
			require.IsType(p, mcptt.AlertCancelled{}, events[1])
		}
	}
	withCallPeer(t, test, func(c *mcptt.Config) { c.Store = new(mcptt.MemoryStore) })
	withCallPeerOverUDP(t, func(p *callPeer) { p.events(); test(p) })
}

func TestARetransmittedAlertIsOneEventAndANewOneAnUpdate(t *testing.T) {
	withCallPeerOverUDP(t, func(p *callPeer) {
		p.events()
		alert := p.Send(notificationHead + siptest.Multipart(notification("alert-ind=true", ofStation4), siptest.Location(latitude45)))
		ok := p.Expect("SIP/2.0 200")
		p.pass(500 * time.Millisecond)
		p.Repeat(alert)
		assert.Equal(p, ok, p.Expect("SIP/2.0 200"))
		first := soleEvent[mcptt.AlertRaised](p)

		p.pass(time.Minute)
		p.hear(siptest.Multipart(notification("alert-ind=true"), siptest.Location(latitude45/2)))
		update := soleEvent[mcptt.AlertRaised](p)
		assert.Equal(p, []bool{false, true}, []bool{first.Repeat, update.Repeat})
		assert.Equal(p, []mcptt.Alert{update.Alert}, p.client.Alerts())
		assert.InDelta(p, 22.5, update.Position.Point.Latitude, 1e-4)
		assert.Equal(p, []time.Time{first.Raised, time.Now()}, []time.Time{update.Raised, update.Updated})
		assert.Equal(p, station4, update.Organisation)
	})
}
