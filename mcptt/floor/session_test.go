package floor_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

const firstCall, secondCall = "sip:call-1@fire.example", "sip:call-2@fire.example"

var (
	accepted    = packet(2, "MCPC", "06020000")
	busy        = packet(2, "MCPC", "06020001")
	notAccepted = packet(2, "MCPC", "06020002")
	onFire1     = field(3, string(fire1)) + field(5, string(unit8))
)

func connect(identity, more string) []byte {
	return packet(0x10, "MCPC", field(1, "\x03"+identity)+more)
}

func disconnect(identity string) []byte { return packet(0x11, "MCPC", field(1, "\x03"+identity)) }

func withSession(t *testing.T, test func(*script, *mcptt.Session)) {
	withScript(t, func(s *script) {
		var session *mcptt.Session
		established := s.begin(func(ctx context.Context) (err error) { session, err = s.PreEstablish(ctx); return err })
		s.answer(s.offer(), "mc_queueing")
		require.NoError(s, established())
		test(s, session)
	})
}

func TestACallByReferCompletesInAnyOrder(t *testing.T) {
	for _, order := range []string{
		"200 Connect Granted", "200 Granted Connect", "Connect 200 Granted", "Connect Granted 200", "Granted 200 Connect", "Granted Connect 200",
	} {
		t.Run(order, func(t *testing.T) {
			withSession(t, func(s *script, _ *mcptt.Session) {
				placed := s.dial(nil)
				refer := s.sip.Expect("REFER ")
				for step := range strings.FieldsSeq(order) {
					switch step {
					case "200":
						s.sip.Reply(refer, 200, "")
						synctest.Wait()
					case "Connect":
						s.send(connect(firstCall, ""), connect(firstCall, ""))
						s.expect(accepted, accepted)
					case "Granted":
						s.send(grantedAck)
						s.expect(ackOfGranted)
					}
				}
				require.NoError(s, placed())
				assert.Equal(s, mcptt.FloorGranted, s.call().Status().Floor.Stage)

				s.begin(s.call().Hangup)
				assert.Contains(s, s.sip.Take("REFER ").Header("Refer-To"), firstCall)
			})
		})
	}
}

func TestAnEmergencyByReferAsksAsOneBeforeItIsConfirmed(t *testing.T) {
	withSession(t, func(s *script, _ *mcptt.Session) {
		s.dial(emergency)
		s.sip.Take("REFER ")
		s.send(connect(firstCall, ""), takenByUnit8)
		s.expect(accepted, emergencyRequest)
	})
}

func TestTheNetworkBeginsAndEndsCallsInASession(t *testing.T) {
	withSession(t, func(s *script, _ *mcptt.Session) {
		s.send(connect(firstCall, ""))
		s.expect(notAccepted)
		s.send(takenByUnit8, connect(firstCall, onFire1))
		s.expect(accepted)
		call := s.call()
		assert.Equal(s, unit8, call.Status().Caller)
		s.told("taken unit8")

		s.send(connect(secondCall, ""), disconnect(secondCall), packet(0x11, "MCPC", "01000000"))
		s.expect(busy, accepted)
		assert.Equal(s, mcptt.CallActive, call.Status().Stage, "the end of the refused call is not that of this one")

		s.send(disconnect(firstCall), disconnect(firstCall))
		s.expect(accepted, accepted)
		assert.Equal(s, mcptt.CallEnded, call.Status().Stage)
		s.told("off")

		s.send(connect(secondCall, onFire1+"00020100"))
		s.expect(accepted)
		require.ErrorIs(s, s.call().PressTalk(), errors.ErrUnsupported, "its Media Streams field names no control line")
	})
}

func TestWhatIsLeftOfOneCallDoesNotTouchTheNext(t *testing.T) {
	withSession(t, func(s *script, _ *mcptt.Session) {
		s.send(connect(firstCall, onFire1), disconnect(firstCall), granted)
		placed := s.dial(nil)
		s.sip.Take("REFER ")
		s.send(disconnect(firstCall), connect(secondCall, ""))
		require.NoError(s, placed())
		assert.Equal(s, mcptt.FloorRequested, s.call().Status().Floor.Stage)

		s.send(disconnect(secondCall))
		time.Sleep(time.Minute)
		placed = s.dial(nil)
		s.sip.Take("REFER ")
		s.send(disconnect(secondCall))
		require.ErrorIs(s, placed(), mcptt.ErrDenied, "a refusal may name an earlier call")
	})
}

func TestTheAppMayStillReportAConnect(t *testing.T) {
	withSession(t, func(s *script, session *mcptt.Session) {
		placed := s.dial(listening)
		s.sip.Take("REFER ")
		require.NoError(s, session.Connected(mcptt.ConnectMessage{Identity: firstCall}))
		require.NoError(s, placed())
		require.NoError(s, s.call().PressTalk())
		s.expect(normalRequest)
	})
}
