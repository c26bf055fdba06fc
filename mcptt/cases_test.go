package mcptt_test

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

// These are our rendering of the SIP signalling in the group test cases of TS 36.579-2.
// The peer checks each message by the defaults of TS 36.579-1 5.5.2.

const accessNetwork = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620100010019B01"

// testSystem is the peer of one test case.
type testSystem struct {
	*callPeer
	sessionType string
	sdpVersion  int // of the client's latest SDP
}

func runCase(t *testing.T, sessionType string, steps func(*testSystem), changes ...func(*mcptt.Config)) {
	onLTE := func(c *mcptt.Config) { c.AccessNetwork = accessNetwork }
	withCallPeer(t, func(p *callPeer) {
		steps(&testSystem{callPeer: p, sessionType: sessionType})
		p.Quiet()
	}, append(changes, onLTE)...)
}

// level is what a test case says of one priority.
type level struct {
	priority                       mcptt.Priority
	raises, ends, resourcePriority string
}

var (
	ordinaryLevel  = level{priority: mcptt.Normal}
	emergencyLevel = level{mcptt.Emergency, "emergency-ind=true alert-ind=false", "emergency-ind=false", "mcpttp.15"}
	perilLevel     = level{mcptt.ImminentPeril, "imminentperil-ind=true", "imminentperil-ind=false", "mcpttp.10"}
)

func (s *testSystem) checkService(req siptest.Message) {
	s.Helper()
	assert.Equal(s, []string{callService, accessNetwork}, []string{req.Header("P-Preferred-Service"), req.Header("P-Access-Network-Info")})
}

func (s *testSystem) checkContact(m siptest.Message) {
	s.Helper()
	assert.Regexp(s, `;\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref="[^"]*mcptt";audio`, m.Header("Contact"))
}

func (s *testSystem) checkInfo(m siptest.Message, sessionType, says string) {
	s.Helper()
	assert.Equal(s, []string{sessionType, string(fire1), s.client.ClientID(), says},
		[]string{m.Element("session-type"), m.Element("mcptt-request-uri"), m.Element("mcptt-client-id"), m.Says()})
	assert.Equal(s, strings.Contains(says, "alert-ind=true"), m.Element("latitude") != "", "a location goes exactly with an alert")
}

// checkSDP is 5.5.3.1.1, for an offer or an answer.
func (s *testSystem) checkSDP(m siptest.Message) {
	s.Helper()
	assert.Regexp(s, `(?s)m=audio .*i=speech\r\nb=AS:\d+.*AMR-WB/16000.*m=application \d+ udp MCPTT`, m.Body())
	version, err := strconv.Atoi(regexp.MustCompile(`o=\S+ \d+ (\d+) `).FindStringSubmatch(m.Body())[1])
	require.NoError(s, err)
	if s.sdpVersion != 0 {
		assert.Equal(s, s.sdpVersion+1, version, "the version rises by one in each SDP")
	}
	s.sdpVersion = version
}

// takeInvite checks an INVITE or re-INVITE by 5.5.2.5.1, and grants it.
func (s *testSystem) takeInvite(says, resourcePriority, answerMode string) *callDialog {
	s.Helper()
	req := s.Expect("INVITE ")
	s.checkService(req)
	s.checkContact(req)
	s.checkInfo(req, s.sessionType, says)
	s.checkSDP(req)
	assert.Equal(s, []string{callAccepts, resourcePriority, answerMode},
		[]string{req.Header("Accept-Contact"), req.Header("Resource-Priority"), req.Header("Answer-Mode")})
	assert.Contains(s, req.Header("Supported"), "timer")
	assert.NotEmpty(s, req.Header("Session-Expires"))
	assert.Regexp(s, `application/sdp.*mcptt-info\+xml`, req.Header("Accept"))
	assert.Regexp(s, `mode-change-capability=\d;max-red=0`, req.Body())
	isCancel := strings.HasPrefix(says, emergencyLevel.ends) || says == perilLevel.ends
	assert.Equal(s, !isCancel, strings.Contains(req.Body(), "mc_implicit_request"))
	return s.grant(req, "Require: timer\nSession-Expires: 3600;refresher=uac\n"+callSDP)
}

func (s *testSystem) clientCalls(l level) (*mcptt.Call, *callDialog) {
	s.Helper()
	s.sdpVersion = 0
	placed := s.dial(s.ctx, fire1, &mcptt.CallOptions{Priority: l.priority, Chat: s.sessionType == "chat"})
	d := s.takeInvite(l.raises, l.resourcePriority, "Auto")
	call, err := placed()
	require.NoError(s, err)
	assert.Equal(s, l.priority, call.Status().Priority)
	return call, d
}

func (s *testSystem) clientUpgradesAndCancels(call *mcptt.Call) {
	for _, l := range []level{emergencyLevel, perilLevel} {
		upgraded := s.upgrade(call, &mcptt.CallOptions{Priority: l.priority})
		s.takeInvite(l.raises, l.resourcePriority, "")
		require.NoError(s, upgraded())
		assert.Equal(s, l.priority, call.Status().Priority)

		cancelled := s.begin(func() error {
			if l == perilLevel {
				return call.CancelImminentPeril(s.ctx)
			}
			return call.CancelEmergency(s.ctx, nil)
		})
		s.takeInvite(l.ends, "mcpttp.0", "")
		require.NoError(s, cancelled())
		s.state("clear")
	}
}

func (s *testSystem) clientHangsUp(call *mcptt.Call) {
	hungUp := s.begin(func() error { return call.Hangup(s.ctx) })
	s.Take("BYE " + callIdentity)
	require.NoError(s, hungUp())
}

func (s *testSystem) releases(call *mcptt.Call, d *callDialog) {
	d.bye()
	assert.Equal(s, mcptt.CallEnded, call.Status().Stage)
}

// offer is the rest of the test system's INVITE, which has no Resource-Priority.
func (s *testSystem) offer(version int, says string) string {
	sdp := strings.Replace(callSDP, "o=- 1 1 ", "o=- 1 "+strconv.Itoa(version)+" ", 1)
	info := siptest.Info(byUnit8(append(strings.Fields(says), "<session-type>"+s.sessionType+"</session-type>")...)...)
	return "Supported: timer\nSession-Expires: 1800\n" + siptest.Multipart(sdp, info)
}

func (s *testSystem) checkAnswer(ok siptest.Message) {
	s.Helper()
	s.checkContact(ok)
	s.checkSDP(ok)
	assert.Equal(s, "timer", ok.Header("Require"))
	assert.Regexp(s, `^1800;refresher=ua[cs]$`, ok.Header("Session-Expires"))
	assert.Contains(s, ok.Body(), "mc_priority=4")
}

func (s *testSystem) calls(l level, answerMode string) (*mcptt.Call, *callDialog) {
	s.Helper()
	invite := s.invite("Answer-Mode: " + answerMode + "\n" + s.offer(1, l.raises))
	incoming := next[mcptt.IncomingCall](s.client)
	assert.Equal(s, l.priority, incoming.Status.Priority)
	if answerMode == "Manual" {
		progress := s.Expect("SIP/2.0 183")
		s.checkContact(progress)
		assert.Contains(s, progress.Header("Supported"), "norefersub")
		s.Quiet()
		require.NoError(s, incoming.Call.Answer(s.ctx))
	}
	ok, d := s.answered(invite, "")
	s.checkAnswer(ok)
	return incoming.Call, d
}

func (s *testSystem) upgradesAndCancels(call *mcptt.Call, d *callDialog) {
	for i, step := range []struct {
		says     string
		priority mcptt.Priority
	}{
		{emergencyLevel.raises, mcptt.Emergency}, {emergencyLevel.ends + " alert-ind=false", mcptt.Normal},
		{perilLevel.raises, mcptt.ImminentPeril}, {perilLevel.ends, mcptt.Normal},
	} {
		s.checkAnswer(d.reinvite(s.offer(2+i, step.says), 200))
		assert.Equal(s, step.priority, call.Status().Priority)
	}
}

// takeMessage checks an alert or its cancel by 5.5.2.7.1.
func (s *testSystem) takeMessage(says string) {
	s.Helper()
	req := s.Take("MESSAGE ")
	s.checkService(req)
	s.checkInfo(req, "", says)
	assert.Contains(s, req.Header("Accept-Contact"), "icsi.mcptt")
}

func TestCase6_1_1_1PrearrangedCallUpgradedAndCancelledByTheClient(t *testing.T) {
	runCase(t, "prearranged", func(s *testSystem) {
		s.releases(s.clientCalls(ordinaryLevel))
		call, _ := s.clientCalls(ordinaryLevel)
		s.clientUpgradesAndCancels(call)
		s.clientHangsUp(call)
	})
}

func TestCase6_1_1_2PrearrangedCallUpgradedAndCancelledByTheNetwork(t *testing.T) {
	runCase(t, "prearranged", func(s *testSystem) {
		call, d := s.calls(ordinaryLevel, "Auto")
		s.upgradesAndCancels(call, d)
		s.releases(call, d)
	})
}

func TestCase6_1_1_11PrearrangedEmergencyCallByTheClient(t *testing.T) {
	runCase(t, "prearranged", func(s *testSystem) { s.releases(s.clientCalls(emergencyLevel)) })
}

func TestCase6_1_1_12PrearrangedEmergencyCallToTheClient(t *testing.T) {
	runCase(t, "prearranged", func(s *testSystem) { s.releases(s.calls(emergencyLevel, "Manual")) })
}

func TestCase6_1_1_13PrearrangedImminentPerilCallByTheClient(t *testing.T) {
	runCase(t, "prearranged", func(s *testSystem) { s.releases(s.clientCalls(perilLevel)) })
}

func TestCase6_1_1_14PrearrangedImminentPerilCallToTheClient(t *testing.T) {
	runCase(t, "prearranged", func(s *testSystem) { s.releases(s.calls(perilLevel, "Manual")) })
}

func TestCase6_1_1_15AlertAndItsCancelByTheClient(t *testing.T) {
	runCase(t, "", func(s *testSystem) {
		sent := s.begin(func() error { _, err := s.client.SendAlert(s.ctx, fire1, nil); return err })
		s.takeMessage("alert-ind=true")
		require.NoError(s, sent())
		cancelled := s.cancelAlertOn(fire1, "")
		s.takeMessage("alert-ind=false")
		require.NoError(s, cancelled(), "the test system sends no receipt")
		s.state("clear")
	})
}

func TestCase6_1_1_16AlertAndItsCancelToTheClient(t *testing.T) {
	runCase(t, "", func(s *testSystem) {
		s.tell(siptest.Multipart(siptest.Info(byUnit8("alert-ind=true", "<mc-org>Fire</mc-org>")...), siptest.Location(4194304)))
		alert := next[mcptt.AlertRaised](s.client)
		assert.Equal(s, []string{string(unit8), string(fire1), "Fire"}, []string{string(alert.User), string(alert.Group), alert.Organisation})
		assert.InDelta(s, 45, alert.Position.Point.Latitude, 1e-4)
		s.notify("alert-ind=false")
		assert.Equal(s, mcptt.AlertCancelled{Group: fire1, User: unit8, By: unit8}, next[mcptt.AlertCancelled](s.client))
	})
}

func TestCase6_1_2_2ChatPriorityCallsInAPreEstablishedSession(t *testing.T) {
	for _, l := range []level{emergencyLevel, perilLevel} {
		runCase(t, "chat", func(s *testSystem) {
			session, d := s.preEstablished()
			takeRefer := func() siptest.Message {
				refer := s.Take("REFER ")
				s.checkService(refer)
				s.checkContact(refer)
				assert.Equal(s, []string{"<sip:mcptt@mcptt.example>", "multiple-refer", "false", "norefersub"},
					[]string{refer.Header("To"), refer.Header("Require"), refer.Header("Refer-Sub"), refer.Header("Supported")})
				assert.Contains(s, refer.Header("Target-Dialog"), d.id)
				return refer
			}
			placed := s.dial(s.ctx, fire1, &mcptt.CallOptions{Priority: l.priority, Chat: true})
			refer := takeRefer()
			assert.Equal(s, l.resourcePriority, refer.Header("Resource-Priority"))
			_, headers, inner := s.referredInvite(referredEntry(refer))
			assert.Equal(s, callAccepts, strings.Join(headers["Accept-Contact"], ", "))
			s.checkInfo(inner, "chat", l.raises)
			require.NoError(s, session.Connected(mcptt.ConnectMessage{Identity: referredCall, Group: fire1}))
			d.reinvite(callBody(strings.Fields(l.raises)...), 200)
			call, err := placed()
			require.NoError(s, err)
			assert.Equal(s, l.priority, call.Status().Priority)

			left := s.begin(func() error { return call.Hangup(s.ctx) })
			assert.Contains(s, takeRefer().Header("Refer-To"), "method=BYE")
			require.NoError(s, left())
		})
	}
}

func TestCase6_1_2_7ChatEmergencyCallByTheClient(t *testing.T) {
	runCase(t, "chat", func(s *testSystem) {
		call, _ := s.clientCalls(emergencyLevel)
		s.clientHangsUp(call)
	})
}

func TestCase6_1_2_8ChatEmergencyCallToTheClient(t *testing.T) {
	runCase(t, "chat", func(s *testSystem) { s.releases(s.calls(emergencyLevel, "Auto")) })
}

func TestCase6_1_2_9ChatImminentPerilCallByTheClient(t *testing.T) {
	runCase(t, "chat", func(s *testSystem) {
		call, _ := s.clientCalls(perilLevel)
		s.clientHangsUp(call)
	})
}

func TestCase6_1_2_10ChatImminentPerilCallToTheClient(t *testing.T) {
	runCase(t, "chat", func(s *testSystem) { s.releases(s.calls(perilLevel, "Auto")) })
}

func TestCase6_1_2_11ChatCallUpgradedAndCancelledByTheClient(t *testing.T) {
	runCase(t, "chat", func(s *testSystem) {
		call, _ := s.clientCalls(ordinaryLevel)
		s.clientUpgradesAndCancels(call)
		s.clientHangsUp(call)
	})
}

func TestCase6_1_2_12ChatCallUpgradedAndCancelledByTheNetwork(t *testing.T) {
	runCase(t, "chat", func(s *testSystem) {
		call, d := s.clientCalls(ordinaryLevel)
		s.upgradesAndCancels(call, d)
		s.releases(call, d)
	})
}

func TestCase6_3_1TriggeredLocationReports(t *testing.T) {
	runCase(t, "", func(s *testSystem) {
		moveTo := func(mcc int, id uint64) {
			cell, err := location.ECGI(mcc, 1, id)
			require.NoError(s, err)
			require.NoError(s, s.client.SetPosition(location.Position{Cell: cell}))
		}
		moveTo(262, 1)
		s.tell("Content-Type: application/vnd.3gpp.mcptt-location-info+xml\n\n" + `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
			<Configuration><NonEmergencyLocationInformation><ServingEcgi/><minimumIntervalLength>10</minimumIntervalLength></NonEmergencyLocationInformation>
			<TriggeringCriteria><CellChange><AnyCellChange TriggerId="cell"/></CellChange><PlmnChange><AnyPlmnChange TriggerId="plmn"/></PlmnChange>
			<PeriodicReport TriggerId="time">60</PeriodicReport><GeographicalAreaChange/></TriggeringCriteria></Configuration></location-info>`)
		last := time.Now()
		reports := func(after time.Duration, triggers string) {
			report := s.Take("MESSAGE ")
			s.checkService(report)
			assert.Contains(s, report.Body(), `"NonEmergency">`+triggers+"<CurrentLocation>")
			assert.Equal(s, after, time.Since(last))
			last = time.Now()
		}
		s.pass(time.Second)
		moveTo(262, 2)
		reports(10*time.Second, "<TriggerId>cell</TriggerId>")
		moveTo(208, 2)
		reports(10*time.Second, "<TriggerId>cell</TriggerId><TriggerId>plmn</TriggerId>")
		reports(time.Minute, "<TriggerId>time</TriggerId>")
	})
}

func TestCase6_6_4AlertOnEnteringAnArea(t *testing.T) {
	runCase(t, "", func(s *testSystem) {
		require.NoError(s, s.client.SelectGroup(fire1))
		s.tell(siptest.Info("<anyExt><emergency-alert-area-ind>true</emergency-alert-area-ind></anyExt>"))
		s.takeMessage("alert-ind=true")
		s.tell(siptest.Info("<anyExt><emergency-alert-area-ind>false</emergency-alert-area-ind></anyExt>"))
		assert.Equal(s, []mcptt.AlertArea{{Entered: true}, {}}, only[mcptt.AlertArea](s.events()))
		s.state("set MEA=3")
	}, func(c *mcptt.Config) { c.AreaAlerts = true })
}
