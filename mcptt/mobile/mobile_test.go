package mobile_test

import (
	"encoding/pem"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/mobile"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	group = "sip:fire-1@fire.example"
	unit7 = "sip:unit7@fire.example"
	unit8 = "sip:unit8@fire.example"
)

// app is what the platform's side implements.
type app struct {
	*mobile.Client
	events chan *mobile.Event
	closed chan *mobile.Endpoint
}

func (a *app) OnEvent(event *mobile.Event) { a.events <- event }

func (a *app) next(kind string, wanted func(*mobile.Event) bool) *mobile.Event {
	for {
		if event := <-a.events; event.Kind == kind && (wanted == nil || wanted(event)) {
			return event
		}
	}
}

type speech struct{ closed chan *mobile.Endpoint }

func (speech) Open(string) (*mobile.Endpoint, error) { return mobile.NewEndpoint(40000, 40002), nil }
func (s speech) Close(endpoint *mobile.Endpoint)     { s.closed <- endpoint }

type fixedToken string

func (t fixedToken) Token() (string, error) { return string(t), nil }

type fixedSIM []byte

func (s fixedSIM) Authenticate(_, _ []byte) (*mobile.SIMAnswer, error) {
	answer := mobile.NewSIMAnswer()
	answer.RES = s
	return answer, nil
}

func serve(t *testing.T, options *mcptttest.Options) *mcptttest.Server {
	server := mcptttest.NewServer(options)
	t.Cleanup(server.Close)
	return server
}

func start(t *testing.T, server *mcptttest.Server, user string, change func(*mobile.Config)) *app {
	a := &app{events: make(chan *mobile.Event, 1000), closed: make(chan *mobile.Endpoint, 10)}
	config := mobile.NewConfig()
	config.User, config.PSI, config.Server, config.Groups = user, string(server.PSI), server.URL, " "+group+"\r\n"
	if config.Media = (speech{a.closed}); change != nil {
		change(config)
	}
	var err error
	a.Client, err = mobile.NewClient(config, a)
	require.NoError(t, err)
	t.Cleanup(func() { a.Close() })
	return a
}

func (a *app) affiliated() *app {
	a.next(mobile.EventAffiliation, func(e *mobile.Event) bool { return e.Status == "affiliated" })
	return a
}

func requireOK(t *testing.T, result *mobile.Result) {
	t.Helper()
	require.Equal(t, &mobile.Result{OK: true}, result)
}

func TestAnAlertReachesAnotherHandsetAndIsCancelledFromIt(t *testing.T) {
	server := serve(t, nil)
	listener, sender := start(t, server, unit8, nil).affiliated(), start(t, server, unit7, nil).affiliated()
	position := mobile.NewPosition(-45, -90)
	position.Altitude, position.HasAltitude, position.Accuracy, position.TimeMillis = 120, true, 10, 1_700_000_000_000
	requireOK(t, sender.SetPosition(position))
	assert.Equal(t, mobile.CauseInvalid, sender.SetPosition(mobile.NewPosition(91, 0)).Cause)

	requireOK(t, sender.SendAlert(group))
	assert.Equal(t, &mobile.State{Emergency: true, MEG: 1, MEGC: 1, MEA: 3, MIG: 1, MIGC: 1}, sender.State(group))
	got := listener.next(mobile.EventAlert, nil).Alert
	assert.Equal(t, unit7, got.User)
	assert.InDelta(t, -45, got.Position.Latitude, 1e-4)
	assert.InDelta(t, -90, got.Position.Longitude, 1e-4)
	assert.InDelta(t, 120, got.Position.Altitude, 0)
	assert.InDelta(t, 10, got.Position.Accuracy, 2)
	assert.Equal(t, position.TimeMillis, got.Position.TimeMillis)
	assert.Equal(t, got, listener.Alerts().Get(0))
	assert.Nil(t, listener.Alerts().Get(1))
	requireOK(t, sender.SendAlert(group))
	assert.True(t, listener.next(mobile.EventAlert, nil).Repeat)

	requireOK(t, listener.CancelAlert(group, unit7))
	assert.Equal(t, unit8, sender.next(mobile.EventAlertCancelled, nil).By)
	assert.Zero(t, listener.Alerts().Count())
	assert.True(t, sender.State(group).Emergency)
	sender.ClearEmergency()
	assert.False(t, sender.State(group).Emergency)
}

func TestACallIsAnsweredUpgradedCancelledAndLeft(t *testing.T) {
	server := serve(t, &mcptttest.Options{Media: sipmsg.Media{
		Address: netip.MustParseAddr("127.0.0.1"), SpeechPort: 50000, FloorPort: 50002,
		Codecs: []sipmsg.Codec{{PayloadType: 96, Name: "AMR-WB", ClockRate: 16000}},
	}})
	callee := start(t, server, unit8, func(c *mobile.Config) { c.ManualAnswer = true }).affiliated()
	caller := start(t, server, unit7, nil).affiliated()

	requireOK(t, caller.PlaceCall(group, nil))
	assert.Equal(t, "ringing", callee.next(mobile.EventIncomingCall, nil).Call.Stage)
	requireOK(t, callee.Answer(group))
	assert.Equal(t, 50000, caller.Calls().Get(0).Remote.SpeechPort)

	requireOK(t, caller.PlaceCall(group, mobile.NewCallOptions(mobile.PriorityImminentPeril)))
	requireOK(t, caller.CancelImminentPeril(group))
	requireOK(t, caller.PlaceCall(group, &mobile.CallOptions{Priority: mobile.PriorityEmergency, Alert: true}))
	callee.next(mobile.EventCall, func(e *mobile.Event) bool { return e.Call.Priority == mobile.PriorityEmergency })
	requireOK(t, caller.CancelEmergency(group, true))
	assert.Equal(t, unit7, callee.next(mobile.EventPriority, func(e *mobile.Event) bool {
		return e.Priority == mobile.PriorityEmergency && e.Status == "ended"
	}).User)
	assert.Equal(t, &mobile.State{MEG: 1, MEGC: 1, MEA: 1, MIG: 1, MIGC: 1}, caller.State(group))
	assert.Equal(t, mobile.CauseState, caller.CancelEmergency(group, false).Cause)

	assert.Equal(t, mobile.CauseInvalid, caller.SetMedia(group, mobile.NewEndpoint(70000, 0)).Cause)
	requireOK(t, caller.Hangup(group))
	assert.Equal(t, 40000, (<-caller.closed).SpeechPort)
	assert.Equal(t, mobile.CauseState, caller.Hangup(group).Cause)
	assert.Equal(t, mobile.CauseInvalid, caller.PlaceCall(group, mobile.NewCallOptions("urgent")).Cause)
}

func TestARefusalHasItsStatusAndWarning(t *testing.T) {
	server := serve(t, nil)
	server.Script("MESSAGE", mcptttest.Answer{Status: 403, Warning: sipmsg.WarningNotAffiliated})
	result := start(t, server, unit7, nil).SendAlert(group)
	assert.Equal(t, mobile.Result{Cause: mobile.CauseRejected, Message: result.Message, Status: 403, Warning: 120}, *result)
}

func TestAPendingAlertResumesFromTheStateFile(t *testing.T) {
	server := serve(t, &mcptttest.Options{Challenge: 407, Users: []mcptttest.User{{ID: unit7, Password: "right"}}})
	file := filepath.Join(t.TempDir(), "state.db")
	lockedOut := start(t, server, unit7, func(c *mobile.Config) { c.StateFile, c.Password = file, "wrong" })
	result := lockedOut.SendAlert(group)
	assert.True(t, result.Pending)
	assert.Equal(t, mobile.CauseCredentials, result.Cause)
	requireOK(t, lockedOut.Close())

	restarted := start(t, server, unit7, func(c *mobile.Config) { c.StateFile, c.Password = file, "right" })
	require.NoError(t, server.Wait(t.Context(), func() bool { return len(server.Alerts()) == 1 }))
	assert.True(t, restarted.State(group).Emergency)
}

func TestAnUnusableStateFileDoesNotStopAnAlert(t *testing.T) {
	a := start(t, serve(t, nil), unit7, func(c *mobile.Config) { c.StateFile = t.TempDir() })
	assert.NotEmpty(t, a.next(mobile.EventProblem, nil).Failure.Message)
	requireOK(t, a.SendAlert(group))
}

func TestJoiningOverTLSWithASIMAndAToken(t *testing.T) {
	aka := &mcptttest.AKA{RAND: make([]byte, 16), AUTN: make([]byte, 16), RES: []byte("12345678")}
	server := serve(t, &mcptttest.Options{
		TLS: true, RequireAuthorisation: true, Users: []mcptttest.User{{ID: unit7, AKA: aka, Token: "t1"}},
	})
	a := start(t, server, unit7, func(c *mobile.Config) {
		c.Server, c.SIM, c.Tokens = server.TLSURL, fixedSIM(aka.RES), fixedToken("t1")
		c.RootsPEM = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate.Raw}))
		c.RootsPEM = strings.ReplaceAll("\n"+c.RootsPEM, "\n", "\n    ") // as in a Kotlin raw string
	}).affiliated()
	assert.Equal(t, "ready", a.Connection())
	a.NetworkChanged()
	a.next(mobile.EventConnection, func(e *mobile.Event) bool { return e.Status == "ready" })
	requireOK(t, a.Deaffiliate(group))
}

func TestTheLargestTimeoutIsALongOne(t *testing.T) {
	a := start(t, serve(t, nil), unit7, func(c *mobile.Config) { c.TimeoutSeconds = math.MaxInt })
	requireOK(t, a.PlaceCall(group, mobile.NewCallOptions(mobile.PriorityEmergency)))
}

func TestTheProfileRefuses(t *testing.T) {
	document, err := os.ReadFile("../../testdata/documents/user-profile.xml")
	require.NoError(t, err)
	a := start(t, serve(t, nil), unit7, func(c *mobile.Config) { c.Profile = document })
	requireOK(t, a.PlaceCall(group, mobile.NewCallOptions(mobile.PriorityEmergency)))
	result := a.CancelEmergency(group, false)
	assert.Equal(t, mobile.CauseNotAuthorised, result.Cause)
	assert.Contains(t, result.Message, "allow-cancel-group-emergency")
}

func TestAWrongConfigNamesItsField(t *testing.T) {
	for field, change := range map[string]func(*mobile.Config){
		"Config.User":           func(c *mobile.Config) { c.User = "unit7" },
		"Config.Dialect":        func(c *mobile.Config) { c.Dialect = "late" },
		"Config.Profile":        func(c *mobile.Config) { c.Profile = []byte("<") },
		"Config.ServiceConfig":  func(c *mobile.Config) { c.ServiceConfig = []byte("<") },
		"Config.RootsPEM":       func(c *mobile.Config) { c.RootsPEM = "none" },
		"Config.TimeoutSeconds": func(c *mobile.Config) { c.TimeoutSeconds = -1 },
	} {
		config := &mobile.Config{User: unit7, PSI: "sip:mcptt@fire.example", Server: "tcp://127.0.0.1:0"}
		change(config)
		_, err := mobile.NewClient(config, nil)
		assert.ErrorContains(t, err, field)
	}
}
