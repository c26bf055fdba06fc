package floor_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/sipmsg"
)

// These are laid out from TS 24.380 clause 8.
var (
	granted      = packet(1, "MCPT", "0102001e 0e060000 002a0000")
	grantedAck   = packet(0x11, "MCPT", "0102001e")
	takenByUnit8 = packet(2, "MCPT", field(4, string(unit8)))
	idle         = packet(5, "MCPT", "")
	preempted    = packet(6, "MCPT", "02020004")

	normalRequest    = packet(0, "MCPT", "0d028400 13010000")
	emergencyRequest = packet(0, "MCPT", "0d021400 13010000")
	normalRelease    = packet(4, "MCPT", "0d028400")
	ackOfGranted     = packet(10, "MCPT", "0a020000 0c020100")
)

func TestTheOfferHasTheParametersOfClause14(t *testing.T) {
	withScript(t, func(s *script) {
		call := s.setUp(nil, "mc_priority=3;mc_floor_ssrc=305419896")
		wish := regexp.MustCompile(`a=fmtp:MCPTT mc_queueing;mc_priority=7;mc_granted;mc_implicit_request;mc_floor_ssrc=(\d+)\r\n`)
		require.Regexp(s, wish, s.invite.Body())
		s.told("listening")

		require.NoError(s, call.PressTalk())
		assert.Equal(s, octets("80cc0005 12345678 4d435054 00020300 0d028400 13010000"), <-s.packets,
			"the server's SSRC, and no more than its priority")
		s.send(granted)
		s.told("requested")
		wanted := must(strconv.ParseUint(wish.FindStringSubmatch(s.invite.Body())[1], 10, 32))
		s.send(octets(fmt.Sprintf("81cc0002 %08x 4d435054", wanted)))
		s.told("granted")

		s.begin(func(ctx context.Context) error { return call.Upgrade(ctx, nil) })
		assert.Contains(s, s.offer().Body(), "a=fmtp:MCPTT mc_queueing;mc_priority=7;mc_implicit_request;mc_floor_ssrc=")
	}, func(_ *mcptt.Config, o *floor.Options) { o.Priority = 7 })
}

func TestTheAppIsToldWhereToSendSpeechAndWhen(t *testing.T) {
	updates := make(chan mcptt.CallStatus, 100)
	latest := func() (status mcptt.CallStatus) {
		for synctest.Wait(); len(updates) > 0; {
			status = <-updates
		}
		return status
	}
	withScript(t, func(s *script) {
		call := s.setUp(nil, "mc_granted;mc_implicit_request;mc_ssrc=41")
		assert.Contains(s, s.invite.Body(), "a=ssrc:")
		status := latest()
		assert.Equal(s, mcptt.FloorStatus{Stage: mcptt.FloorGranted, SSRC: 41}, status.Floor)
		assert.Equal(s, "10.0.0.1 6000", fmt.Sprint(status.Remote.Address, status.Remote.SpeechPort))
		s.expect()

		s.send(preempted)
		assert.Equal(s, mcptt.FloorStatus{Stage: mcptt.FloorRevoked, Cause: 4, Reason: "pre-empted", SSRC: 41}, latest().Floor)
		s.expect(normalRelease)
		s.send(idle)
		require.NoError(s, call.PressTalk())
		s.send(granted)
		assert.Equal(s, mcptt.FloorStatus{Stage: mcptt.FloorGranted, Limit: 30 * time.Second, SSRC: 42}, latest().Floor)

		s.begin(call.Hangup)
		s.sip.Take("BYE ")
		assert.Equal(s, mcptt.FloorStatus{}, latest().Floor)
		require.ErrorIs(s, call.PressTalk(), mcptt.ErrCallEnded)
		must(s.host.ListenPacket("udp", s.client.String())).Close() // The port is free again.
	}, func(c *mcptt.Config, _ *floor.Options) {
		c.Media = func(context.Context, mcptt.URI) (mcptt.Stream, error) {
			local := sipmsg.Media{SpeechPort: 4000, Codecs: []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000}}}
			return mcptt.Stream{Local: local, Update: func(status mcptt.CallStatus) { updates <- status }}, nil
		}
	})
}

func TestAGrantMayOvertakeTheAnswer(t *testing.T) {
	withScript(t, func(s *script) {
		s.dial(emergency)
		invite := s.offer()
		s.send(grantedAck)
		s.told("")
		s.answer(invite, "mc_implicit_request")
		s.told("requested, granted")
		s.expect(ackOfGranted)
	})
}

func TestAnEmergencyAsksOutrightAndTakesALateGrant(t *testing.T) {
	withScript(t, func(s *script) {
		s.setUp(emergency, "mc_queueing")
		s.expect(emergencyRequest)
		s.send(takenByUnit8)
		time.Sleep(3 * time.Second)
		s.expect(emergencyRequest, emergencyRequest)
		s.send(granted)
		s.told("requested, requested unit8, unanswered unit8, granted")
	})
}

func TestAUserWhoLetsGoDuringTheSetUpDoesNotTalk(t *testing.T) {
	withScript(t, func(s *script) {
		s.dial(nil)
		invite := s.offer()
		require.NoError(s, s.call().ReleaseTalk())
		s.answer(invite, "mc_granted;mc_implicit_request")
		s.told("listening")
		s.expect(normalRelease)
	})
}

func TestAnUpgradeTakesAGrantThatNoRequestAskedFor(t *testing.T) {
	withScript(t, func(s *script) {
		call := s.setUp(listening, "mc_queueing")
		upgrade := func(ctx context.Context) error { return call.Upgrade(ctx, nil) }
		refused := s.begin(upgrade)
		s.sip.Reply(s.offer(), 403, "")
		s.sip.Expect("ACK ")
		require.Error(s, refused())
		s.told("listening")

		s.begin(upgrade)
		s.answer(s.offer(), "mc_implicit_request;mc_granted")
		s.told("requested") // The upgrade did not offer mc_granted.
		s.send(grantedAck)
		s.told("granted")
		require.NoError(s, call.ReleaseTalk())
		s.expect(ackOfGranted, packet(4, "MCPT", "0d021400"))
		s.send(idle)

		s.begin(func(ctx context.Context) error { return call.CancelEmergency(ctx, nil) })
		s.answer(s.offer(), "mc_implicit_request")
		s.told("listening, idle")
		require.NoError(s, call.PressTalk())
		s.expect(normalRequest)
	})
}

func TestAnIncomingCallHasFloorControlAtItsPriority(t *testing.T) {
	withScript(t, func(s *script) {
		body := siptest.Multipart(sdp("mc_queueing;mc_priority=5;mc_granted;mc_implicit_request"), siptest.Info(
			"mcptt-calling-user-id="+string(unit8), "mcptt-calling-group-id="+string(fire1), "imminentperil-ind=true"))
		s.sip.Send("INVITE " + string(unit7) + " SIP/2.0\nFrom: <sip:mcptt@fire.example>;tag=1\n" + contact + body)
		ok := s.sip.Expect("SIP/2.0 200")
		assert.Contains(s, ok.Body(), "a=fmtp:MCPTT mc_queueing;mc_priority=5\r\n")
		s.learnPort(ok)
		s.send(takenByUnit8)
		s.told("listening, taken unit8")
		s.call().SpeechHeard()
		time.Sleep(4 * time.Second)
		s.told("listening")
		require.NoError(s, s.call().PressTalk())
		s.expect(packet(0, "MCPT", "00020100 0d020c00 13010000"))
	})
}

func TestBadPacketsChangeNothing(t *testing.T) {
	withScript(t, func(s *script) {
		call := s.setUp(nil, "mc_granted;mc_implicit_request")
		s.told("granted")
		stranger := must(s.lab.network.Host("10.0.0.66").ListenPacket("udp", ":7000"))
		must(stranger.WriteTo(preempted, s.client))
		s.send(nil, preempted[:9], preempted[:14], packet(6, "MCPT", "02010400"), packet(6, "MCPT", "02ff0004"),
			packet(0x1d, "MCPT", ""), packet(6, "PoC1", "02020004"), packet(0x11, "MCPC", ""), make([]byte, 60000))
		s.told("")
		s.expect()
		assert.Equal(s, mcptt.CallActive, call.Status().Stage)
		assert.Empty(s, s.problems)

		s.send(slices.Concat(packet(13, "MCPT", ""), packet(6, "MCPT", "63020000 02020004")))
		s.told("revoked 4")
	})
}

func TestAFloodDelaysNoAlert(t *testing.T) {
	withScript(t, func(s *script) {
		s.setUp(listening, "mc_queueing")
		s.send(slices.Repeat([][]byte{takenByUnit8, idle}, 10_000)...)
		began := time.Now()
		sent := s.begin(func(ctx context.Context) error { _, err := s.SendAlert(ctx, fire1, nil); return err })
		s.sip.Take("MESSAGE ")
		require.NoError(s, sent())
		assert.Zero(s, time.Since(began))
		assert.Less(s, strings.Count(s.changes(), ","), 500, "nor does it bury the alert's events")
	})
}

func TestKeepAlive(t *testing.T) {
	report := octets("80c90001 00000001")
	withScript(t, func(s *script) {
		call := s.setUp(listening, "mc_queueing")
		s.expect(report)
		time.Sleep(31 * time.Second)
		s.expect(report, report)
		s.begin(call.Hangup)
		s.sip.Take("BYE ")
		time.Sleep(time.Minute)
		s.expect()
	}, func(_ *mcptt.Config, o *floor.Options) { o.KeepAlive = 15 * time.Second })
}

func TestACallWithoutFloorControlSaysSo(t *testing.T) {
	for _, port := range []string{"0", "9"} {
		withScript(t, func(s *script) {
			s.dial(emergency)
			s.sip.Reply(s.offer(), 200, contact+strings.Replace(sdp("mc_granted"), "7000", port, 1))
			require.ErrorIs(s, s.call().PressTalk(), errors.ErrUnsupported)
			s.told("")
		})
	}
}

func TestAnEmergencyGoesAheadWithoutAPort(t *testing.T) {
	errNoPorts := errors.New("no ports")
	withScript(t, func(s *script) {
		require.ErrorIs(s, s.dial(nil)(), errNoPorts)
		s.dial(emergency)
		s.answer(s.sip.Expect("INVITE "), "mc_granted;mc_implicit_request")
		s.told("")
		require.Len(s, s.problems, 1)
		require.ErrorIs(s, s.problems[0], errNoPorts)
		assert.Equal(s, mcptt.Emergency, s.call().Status().Priority)
	}, func(_ *mcptt.Config, o *floor.Options) {
		o.ListenPacket = func(string, string) (net.PacketConn, error) { return nil, errNoPorts }
	})
}

func TestAnEmergencyWithoutSpeechStillHasFloorControl(t *testing.T) {
	withScript(t, func(s *script) {
		s.setUp(emergency, "mc_granted;mc_implicit_request")
		s.told("granted")
		assert.Len(s, s.problems, 1)
	}, func(c *mcptt.Config, _ *floor.Options) {
		c.Media = func(context.Context, mcptt.URI) (mcptt.Stream, error) {
			return mcptt.Stream{}, errors.New("no microphone")
		}
	})
}

func TestBadOptionsAreNamed(t *testing.T) {
	for name, options := range map[string]floor.Options{"Priority": {Priority: 256}, "T101": {T101: 1}, "KeepAlive": {KeepAlive: -time.Second}} {
		_, err := mcptt.NewClient(mcptt.Config{User: unit7, PSI: unit8, Server: "tcp://127.0.0.1:5060", Floor: floor.On(&options)})
		require.ErrorContains(t, err, "Config.Floor")
		require.ErrorContains(t, err, name)
	}
}
