package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	info = `<?xml version="1.0" encoding="UTF-8"?>
<!-- <presence/> is not the root. -->
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<mcptt-calling-group-id type="Normal"><mcpttURI>sip:engine@fire.example</mcpttURI></mcptt-calling-group-id>
<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
<mc-org>Pompiers de Genève</mc-org>
</mcptt-Params></mcpttinfo>
`
	message = `MESSAGE sip:desk@fire.example SIP/2.0
From: <sip:unit7@fire.example>;tag=1
To: <sip:desk@fire.example>
Content-Type: application/vnd.3gpp.mcptt-info+xml
Content-Length: 1

` + info
)

func execute(stdin string, args ...string) (status int, stdout, stderr string) {
	var out, errOut bytes.Buffer
	status = run(args, strings.NewReader(stdin), &out, &errOut)
	return status, out.String(), errOut.String()
}

func output(t *testing.T, stdin string, args ...string) string {
	t.Helper()
	status, stdout, stderr := execute(stdin, args...)
	require.Zero(t, status, stderr)
	return stdout
}

func assertRefused(t *testing.T, wantStatus int, cause, stdin string, args ...string) {
	t.Helper()
	status, stdout, stderr := execute(stdin, args...)
	assert.Equal(t, wantStatus, status, cause)
	assert.Empty(t, stdout)
	assert.Contains(t, stderr, cause)
	assert.Regexp(t, `^inspect: [^\x00-\x1f]+\n$`, stderr)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMessage(t *testing.T) {
	assert.JSONEq(t, `{
  "type": "request",
  "method": "MESSAGE",
  "group": "sip:engine@fire.example",
  "user": "sip:unit7@fire.example",
  "recipient": "sip:desk@fire.example",
  "org": "Pompiers de Genève",
  "alert-ind": true
}
`, output(t, message))
}

func TestResponse(t *testing.T) {
	assert.JSONEq(t, `{"type":"response","method":"INVITE","status":486,"retry-after":5,"warnings":[{"code":102,"text":"too many"}]}`,
		output(t, "SIP/2.0 486 Busy Here\nCSeq: 1 INVITE\nRetry-After: 5\nWarning: 399 h \"102 too many\"\nContent-Type: text/plain\n\nsorry"))
}

func TestEqualMeaningGivesEqualOutput(t *testing.T) {
	for _, original := range []string{info, message} {
		want := output(t, original)
		for name, variant := range map[string]string{
			"CRLF":            strings.ReplaceAll(original, "\n", "\r\n"),
			"CR":              strings.ReplaceAll(original, "\n", "\r"),
			"padded":          "\n\n  " + strings.ReplaceAll(original, "\n", " \n  "),
			"byte-order mark": "\ufeff" + original,
			"UTF-16":          must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(original)),
			"Latin-1":         must(charmap.ISO8859_1.NewEncoder().String(strings.Replace(original, "UTF-8", "ISO-8859-1", 1))),
			"plain":           strings.NewReplacer("<mcpttBoolean>", "", "</mcpttBoolean>", "", "<mcpttURI>", "", "</mcpttURI>", "").Replace(original),
			"host in capital": strings.ReplaceAll(original, "fire.example", "FIRE.example"),
			"prefixed":        strings.NewReplacer("<mcpttinfo ", `<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0" `, "</mcpttinfo", "</m:mcpttinfo").Replace(original),
		} {
			assert.Equal(t, want, output(t, variant), name)
		}
	}
	assert.Equal(t, output(t, message), output(t, "<--- read from 192.0.2.1 --->\n"+message+"<------------->\n"))
	assert.Equal(t, output(t, message), output(t, strings.ReplaceAll(message, "mcptt-calling-group-id", "mcptt-request-uri")))
}

func TestDecimalDegreesPrintAsCodedOnesDo(t *testing.T) {
	report := func(latitude, longitude string) string {
		return `<location-info><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate><longitude>` + longitude +
			`</longitude><latitude>` + latitude + `</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`
	}
	assert.Equal(t, output(t, report("<threebytes>11544290</threebytes>", "<threebytes>13484766</threebytes>")), output(t, report("-33.8568", "-70.6483")))
}

func TestEveryDialectGivesEqualOutput(t *testing.T) {
	session := sipmsg.Session{Identity: "sip:session@192.0.2.1", CallID: "c1", LocalTag: "a", RemoteTag: "b"}
	content := sipmsg.Content{
		Group: "sip:engine@fire.example", Chat: true, SDP: []byte("v=0\r\nm=audio 4000 RTP/AVP 0\r\n"),
		Location: &location.Report{Emergency: true, Position: location.At(-45, 90)},
		Intent: emergency.Intent{
			Indications: emergency.Indications{Emergency: emergency.True, Alert: emergency.True}, Priority: emergency.Emergency, ResourcePriority: true,
		},
	}
	outputs := func(dialect sipmsg.Dialect) []string {
		s := sipmsg.Sender{User: "sip:unit7@fire.example", PSI: "sip:mcptt@fire.example", Contact: "sip:192.0.2.7", ClientID: "c", Dialect: dialect}
		requests := []*sip.Request{must(s.Refer(session, content)), must(s.Message(content)), must(s.Invite(content)), must(s.Reinvite(session, content))}
		return convert(requests, func(req *sip.Request) string { return output(t, req.String()) })
	}
	// The early draft says less, such as no answer mode, so it has output of its own.
	for _, dialect := range []sipmsg.Dialect{0, sipmsg.EarlyDraft} {
		want := outputs(dialect)
		assertSays(t, `{"method":"REFER","group":"sip:engine@fire.example","session-type":"chat","target-dialog":"c1","priority":"emergency",
			"emergency-ind":true,"alert-ind":true,"location-report":{"emergency":true,"lat":-45,"lon":90},"media":{"speech-port":4000}}`, want[0])
		for _, each := range want {
			assertSays(t, `{"priority":"emergency","emergency-ind":true,"alert-ind":true,"location-report":{"emergency":true,"lat":-45,"lon":90}}`, each)
		}
		assert.Equal(t, outputs(0)[1], want[1], "the MESSAGE")
		assert.Equal(t, want, outputs(dialect|sipmsg.PlainIndicators), dialect)
	}
}

func TestTokenIsNeverPrinted(t *testing.T) {
	s := sipmsg.Sender{User: "sip:unit7@fire.example", PSI: "sip:mcptt@fire.example", ClientID: "c"}
	got := output(t, must(s.PublishSettings(sipmsg.Publication{}, "secret", xmlbody.Settings{ManualAnswer: true})).String())
	assert.NotContains(t, got, "secret")
	assertSays(t, `{"has-access-token":true,"settings":{"manual-answer":true}}`, got)
}

func TestBrokenLocationIsReportedBesideTheAlert(t *testing.T) {
	text := strings.Replace(message, "Content-Type:", "Content-Type: multipart/mixed;boundary=b\n\n--b\nContent-Type:", 1) +
		"--b\nContent-Type: " + sipmsg.LocationType + "\n\n<location-info>\n--b--"
	got := output(t, text)
	assert.Contains(t, got, `"alert-ind": true`)
	assert.Contains(t, got, `"location-error": `)
}

func TestServiceConfigDecidesThePriority(t *testing.T) {
	config := filepath.Join(t.TempDir(), "service.xml")
	require.NoError(t, os.WriteFile(config, []byte(`<service-configuration-info><service-configuration-params><on-network><emergency-resource-priority>
		<resource-priority-namespace>mcpttq</resource-priority-namespace><resource-priority-priority>9</resource-priority-priority>
		</emergency-resource-priority></on-network></service-configuration-params></service-configuration-info>`), 0o600))
	const invite = "INVITE sip:desk@fire.example SIP/2.0\nResource-Priority: mcpttq.9\n"
	assertSays(t, `{"resource-priority":["mcpttq.9"],"priority":null,"emergency-ind":null}`, output(t, invite))
	assertSays(t, `{"priority":"emergency","emergency-ind":true}`, output(t, invite, "-service-config", config, "-"))
	assertSays(t, `{"service-config":{"emergency-resource-priority":"mcpttq.9"}}`, output(t, "", config))
}

func TestRefusals(t *testing.T) {
	for cause, input := range map[string]string{
		"empty":                 " \n",
		"neither a SIP message": "hello",
		"<html>":                "<html></html>",
		"DOCTYPE":               "<!DOCTYPE mcpttinfo><mcpttinfo/>",
		"<alert-ind>":           strings.Replace(message, ">true<", "><", 1),
		"cut short":             strings.Replace(info, "</mcpttinfo>", "", 1),
		"unknown type of body":  strings.Replace(message, sipmsg.InfoType, "text/\x1b[2Jplain", 1),
		"application/sdp":       strings.Replace(message, sipmsg.InfoType, sipmsg.SDPType, 1),
		"limit of 4194304":      strings.Repeat(" ", maxInput+1),
	} {
		assertRefused(t, exitRefused, cause, input)
	}
	assertRefused(t, exitRefused, "absent.xml", "", filepath.Join(t.TempDir(), "absent.xml"))
	assertRefused(t, exitRefused, "-service-config", info, "-service-config", "-")
	assertRefused(t, exitUsage, "-colour", "", "-colour")
	assertRefused(t, exitUsage, "one file", "", "a", "b")
	assert.Contains(t, output(t, "", "-h"), "Usage: inspect")
}

// assertSays checks the keys of want, where null is a key that must be absent.
// Numbers may differ by the step of a coordinate.
func assertSays(t *testing.T, want, got string) {
	t.Helper()
	var wanted, actual any
	require.NoError(t, json.Unmarshal([]byte(want), &wanted))
	require.NoError(t, json.Unmarshal([]byte(got), &actual))
	assertSubset(t, "", wanted, actual)
}

func assertSubset(t *testing.T, path string, want, got any) {
	t.Helper()
	switch want := want.(type) {
	case map[string]any:
		require.IsType(t, want, got, path)
		for key, value := range want {
			assertSubset(t, path+"/"+key, value, got.(map[string]any)[key])
		}
	case []any:
		require.Len(t, got, len(want), path)
		for i, value := range want {
			assertSubset(t, path, value, got.([]any)[i])
		}
	case float64:
		assert.InDelta(t, want, got, 3e-5, path)
	default:
		assert.Equal(t, want, got, path)
	}
}

func FuzzInspect(f *testing.F) {
	f.Add(info)
	f.Add(message)
	f.Add("<location-info><Report><CurrentLocation><PointCoordinate><longitude>1.5</longitude><latitude>2.5</latitude></PointCoordinate></CurrentLocation></Report></location-info>")
	f.Fuzz(assertWellBehaved)
}
