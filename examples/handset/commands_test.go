package main

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/clitest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestAnAlertIsSeenAndCancelledByAnotherHandset(t *testing.T) {
	n := serve(t, &mcptttest.Options{Users: []mcptttest.User{{ID: unit7, Organisation: "Feuerwehr Köln"}}})
	other := n.start("-user", unit8)
	handset := n.start("-position", "45,-90.5", "-alias", "sip:pump-1@fire.example")

	assert.JSONEq(t, `{"type":"result","command":"alert","ok":true}`, handset.try("alert"))
	handset.requireState(true, "11311")
	assert.JSONEq(t, `{"type":"alert","group":"sip:fire-1@fire.example","user":"sip:unit7@fire.example",
		"org":"Feuerwehr Köln","alias":"sip:pump-1@fire.example","lat":45.0,"lon":-90.5}`, other.Expect(`"type":"alert"`))

	other.do("cancel-alert " + unit7)
	assert.JSONEq(t, `{"type":"alert-cancelled","group":"sip:fire-1@fire.example","user":"sip:unit7@fire.example",
		"by":"sip:unit8@fire.example"}`, handset.Expect(`"type":"alert-cancelled"`))
	handset.requireState(true, "11111")
	handset.do("clear")
	handset.requireState(false, "11111")

	handset.do("quit")
	exit := handset.Wait()
	exit.AssertClean(t)
	assert.Len(t, exit.Lines(`"type":"state"`), 3, "only the state command prints that type")
	assert.Empty(t, exit.Lines(`"command":"state"`), "and it has no result")
	assert.Empty(t, exit.Lines(`"type":"alert"`), "a receipt is no alert")
}

func TestUnknownValuesAreLeftOut(t *testing.T) {
	n := serve(t, nil)
	other, handset := n.start("-user", unit8), n.start()
	handset.do("alert")
	assert.JSONEq(t, `{"type":"alert","group":"sip:fire-1@fire.example","user":"sip:unit7@fire.example"}`, other.Expect(`"type":"alert"`))
	handset.do("cancel-alert")
	handset.requireState(false, "11111")
	other.Expect(`"type":"alert-cancelled"`)
}

func TestACallThroughEveryPriority(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	for _, step := range []struct {
		command, says string
		emergency     bool
		machines      string
	}{
		{"call", "", false, "11111"},
		{"upgrade peril", "imminentperil-ind=true", false, "11123"},
		{"cancel peril", "imminentperil-ind=false", false, "11111"},
		{"upgrade emergency +alert", "emergency-ind=true alert-ind=true", true, "23311"},
		{"cancel emergency +alert", "emergency-ind=false alert-ind=false", false, "11111"},
		{"upgrade emergency", "emergency-ind=true alert-ind=false", true, "23111"},
		{"cancel emergency", "emergency-ind=false", false, "11111"},
	} {
		handset.do(step.command)
		assert.Equal(t, step.says, n.received("INVITE").Says(), step.command)
		handset.requireState(step.emergency, step.machines)
	}
	handset.do("hangup")
	n.received("BYE")
}

func TestAnImminentPerilHasItsAlertBesideIt(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	handset.do("call peril +alert")
	assert.Equal(t, "imminentperil-ind=true", n.received("INVITE").Says())
	handset.Expect(`"type":"alert-progress"`, `"acknowledged"`)
	handset.requireState(true, "11323")
	handset.do("cancel peril +alert")
	handset.requireState(false, "11111")
}

func TestARefusalHasItsStatusAndWarning(t *testing.T) {
	n := serve(t, nil)
	n.Script("INVITE", mcptttest.Answer{Status: 403, Warning: sipmsg.WarningNotAffiliated})
	assert.Regexp(t, `^{"type":"result","command":"call","ok":false,"error":".+","status":403,"warning":120}$`, n.start().try("call emergency"))
}

func TestItAnswersACallThatRings(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	outcome, err := n.Call(t.Context(), unit7, mcptttest.Content{
		Info:    xmlbody.Info{CallingGroup: fire1, CallingUser: unit8},
		Headers: []sip.Header{sip.NewHeader("Answer-Mode", "Manual")},
	})
	require.NoError(t, err)
	assert.Equal(t, 200, outcome.Status)
	handset.Expect(`"type":"incoming-call"`, unit8)
	handset.Expect(`"type":"call"`, `"stage":"active"`)
	handset.do("hangup")
}

func TestAfterPreestablishCallsGoByREFER(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	handset.do("preestablish")
	handset.do("call emergency +alert")
	assert.Contains(t, n.received("REFER").Header("Refer-To"), "cid:")
	handset.requireState(true, "23311")

	handset.do("disconnect")
	handset.Expect(`"type":"call"`, `"stage":"ended"`)
	handset.do("connect sip:session-2@fire.example sip:fire-2@fire.example " + unit8)
	handset.Expect(`"type":"incoming-call"`, "sip:fire-2@fire.example", unit8)
	handset.do("release")
	handset.Expect(`"type":"session-ended"`)
}

func TestACommandDoesNotBlockTheNext(t *testing.T) {
	n := serve(t, nil)
	hold := make(chan struct{})
	n.Script("INVITE", mcptttest.Answer{Hold: hold})
	handset := n.start()
	handset.Type("call emergency")
	handset.requireState(true, "42111")
	handset.do("alert")
	close(hold)
	handset.Expect(`"command":"call","ok":true`)
	handset.requireState(true, "23311")
}

func TestACancelNeverOvertakesItsAlert(t *testing.T) {
	n := serve(t, nil)
	exit := clitest.Run(t, "alert\ncancel-alert\n", n.flags()...)
	assert.Len(t, exit.Lines(`"command":"cancel-alert","ok":true`), 1, exit.Out)
	assert.Empty(t, n.Alerts())
}

func TestABadCommandFailsAndTheNextWorks(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	for command, cause := range map[string]string{
		"alarm":                "unknown command",
		"alert now":            `unexpected \"now\"`,
		"call urgent":          `unexpected \"urgent\"`,
		"call peril emergency": `unexpected \"emergency\"`,
		"upgrade":              "want emergency or peril",
		"cancel +alert":        "want emergency or peril",
		"upgrade emergency":    "there is no call",
		"hangup":               "there is no call",
		"cancel-alert unit8":   "no scheme",
		"connect":              "want the URI",
		"release":              "no pre-established session",
	} {
		result := handset.try(command)
		assert.Contains(t, result, `"ok":false`, command)
		assert.Contains(t, result, cause, command)
	}
	handset.Type(strings.Repeat("x", 100_000))
	handset.Expect(`"ok":false`, "over the limit")
	handset.requireState(false, "11111")
	handset.Type(" ALERT\t\r")
	handset.Expect(`"command":"alert","ok":true`)
}

func TestHelpStaysOutOfTheJSON(t *testing.T) {
	exit := clitest.Run(t, "help\n", serve(t, nil).flags()...)
	exit.AssertClean(t)
	for command := range mostArguments {
		assert.Contains(t, exit.Err, "\n  "+command)
	}
}

func TestTextFromTheNetworkCannotSteerATerminal(t *testing.T) {
	n := serve(t, &mcptttest.Options{Users: []mcptttest.User{{ID: unit8, Organisation: "Fire\u009b2J\u202e"}}})
	handset := clitest.Start(t, n.flags("-json=false")...)
	n.start("-user", unit8, "-position", "52.52,13.405").do("alert")
	assert.Equal(t, `EMERGENCY ALERT from `+unit8+` of Fire\u009b2J\u202e on `+fire1+` at 52.52,13.405`, handset.Expect("EMERGENCY ALERT"))
}
