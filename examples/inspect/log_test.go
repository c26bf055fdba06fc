package main

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func each(format func(message string) string) string {
	return strings.Join(convert([]string{raised, accepted, cancelled}, format), "")
}

func prefixed(prefix func(line int) string, message string) (text string) {
	for i, line := range strings.Split(message, "\n") {
		text += prefix(i) + line + "\n"
	}
	return text
}

func syslog(line int) string {
	return fmt.Sprintf("Jan  2 12:00:%02d.%d pcscf kamailio[812]: INFO: <script>: ", line, 5*line)
}

var logs = map[string]string{
	"in a row": raised + accepted + cancelled,
	"quoted": each(func(m string) string {
		return strings.ReplaceAll(prefixed(func(int) string { return "> > " }, m), "> \r", ">\r")
	}),
	"syslog": each(func(m string) string {
		text := strings.Replace(prefixed(syslog, m), "<script>: ", "<script>: got it: ", 1)
		return text + syslog(0) + "answered SIP/2.0 200 OK by itself\nJan  2 12:00:59 pcscf cron[1]: <a></a>\n"
	}),
	"syslog on one line": each(func(m string) string {
		return syslog(0) + strings.NewReplacer("\r", "#015", "\n", "#012").Replace(m) + "\n"
	}),
	"JSON": each(func(m string) string {
		return string(must(json.Marshal(map[string]string{"sip": m, "z": "</z>"}))) + "\n"
	}),
	"Go": each(func(m string) string { return "level=DEBUG message=" + strconv.Quote(m) + "\n" }),
	"SIPp": each(func(m string) string {
		const rule = "-----------------------------------------------"
		return rule + " 2026-01-02 12:00:00.5\nUDP message received [1] bytes :\n\n" + m + "\n" + rule + "\nUnexpected UDP message received:\n\n" + m + "\n"
	}),
	"ngrep": each(func(m string) string {
		packet := func(payload string) string {
			wrapped := regexp.MustCompile(`.{1,60}`).ReplaceAllString(strings.ReplaceAll(payload, "\r\n", ".."), "  $0\n")
			return "#\nT 2026/01/02 12:00:00.5 127.0.0.7:4000 -> 127.0.0.1:5060 [AP] #1\n" + wrapped
		}
		return packet(m[:45]) + packet(m[45:])
	}) + "exit\n",
	"ngrep -W byline": each(func(m string) string {
		return "U 127.0.0.7:4000 -> 127.0.0.1:5060 #1\n" + strings.ReplaceAll(m, "\r", ".") + "\n\n"
	}),
	"tshark follow": "Follow: tcp,ascii\nNode 0: 127.0.0.7:4000\nNode 1: 127.0.0.1:5060\n50\n" + raised[:50] + "\n300\n" + raised[50:] +
		"\n\t99\n" + accepted + "\n350\n" + cancelled + "\n==========\n",
}

func TestLogsInAnyEncodingAndWithAnyLineEnds(t *testing.T) {
	for name, log := range logs {
		t.Run(name, func(t *testing.T) {
			want := output(t, log)
			assertEach(t, want, saysRaised, saysAccepted, saysCancelled)
			unix := strings.ReplaceAll(log, "\r\n", "\n")
			for variant, text := range map[string]string{
				"LF": unix, "CRLF": strings.ReplaceAll(unix, "\n", "\r\n"), "CR": strings.ReplaceAll(unix, "\n", "\r"),
				"padded": strings.ReplaceAll(unix, "\n", "  \n"), "coloured": strings.ReplaceAll(unix, "\n", "\x1b[0m\n"),
				"no-break spaces": strings.ReplaceAll(unix, " ", "\u00a0"),
				"UTF-16":          must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(log)),
			} {
				assert.Equal(t, want, output(t, text), variant)
			}
		})
	}
}

func TestLogGivesTimeAndAddresses(t *testing.T) {
	for log, want := range map[string]string{
		logs["SIPp"]:          `{"time":"2026-01-02 12:00:00.5","transport":"udp","direction":"received"}`,
		logs["ngrep"]:         `{"time":"2026/01/02 12:00:00.5","transport":"tcp","source":"127.0.0.7:4000","destination":"127.0.0.1:5060"}`,
		logs["syslog"]:        `{"time":"Jan  2 12:00:00.0","source":null}`,
		logs["tshark follow"]: `{"source":"127.0.0.7:4000","time":null}`,
		logs["in a row"]:      `{"time":null,"transport":null,"source":null}`,
		"<--- SIP read from UDP:127.0.0.7:4000 --->\n" + raised + accepted: `{"source":"127.0.0.7:4000","direction":"received"}`,
	} {
		first, _, _ := strings.Cut(output(t, log), "\n")
		assertSays(t, want, first)
	}
}

func TestStatusLineInsideAMessageStartsNone(t *testing.T) {
	const head = "SIP/2.0 403 Forbidden\nWarning: 399 h \"got SIP/2.0 500 Error\"\nContent-Type: message/sipfrag\n"
	assertEach(t, output(t, onWire(head, "SIP/2.0 404 Not Found\r\n")+raised), `{"status":403}`, saysRaised)
}

func TestLogLargerThanADocumentIsReadToItsEnd(t *testing.T) {
	filler := strings.Repeat("Jan  2 12:00:00 "+strings.Repeat("x", 1<<14)+"\n", maxInput>>14)
	assertEach(t, output(t, raised+"\n"+filler+cancelled), saysRaised, saysCancelled)
}

func TestProtectedMessageIsOpenedWithTheKey(t *testing.T) {
	const key = "20000001:000102030405060708090a0b0c0d0e0f"
	s := sipmsg.Sender{User: "sip:unit7@fire.example", Identity: "sip:unit7@fire.example", PSI: "sip:mcptt@fire.example", ClientID: "c"}
	build := func() (plain, protected string) {
		req := must(s.Message(sipmsg.Content{Group: "sip:engine@fire.example", Intent: emergency.Intent{Indications: emergency.Indications{Alert: emergency.True}}}))
		plain = req.String()
		require.NoError(t, (&sipmsg.Protection{User: s.User, Key: must(xmlbody.ParseKey(key)), Encrypt: true, Sign: true}).Protect(req))
		return plain, req.String()
	}
	plain, protected := build()
	t.Setenv(keyVariable, "")
	assertRefused(t, exitRefused, "MCPTT_CSK=ID:KEY", protected)

	t.Setenv(keyVariable, "20000002:0f0102030405060708090a0b0c0d0e0f, "+key)
	assert.Equal(t, output(t, plain), output(t, protected))
	assertRefused(t, exitRefused, "not the one that was signed", strings.Replace(protected, "<mcptt-Params>", "<mcptt-Params> ", 1))
	assertSays(t, `{"alert-ind":true}`, output(t, regexp.MustCompile(`<mcpttinfo.*</mcpttinfo>`).FindString(protected), "-user", string(s.User)))

	s.Identity = "sip:+12025550107@ims.example"
	plain, protected = build()
	assertRefused(t, exitRefused, "with -user", protected)
	assert.Equal(t, output(t, plain), output(t, protected, "-user", string(s.User)))

	t.Setenv(keyVariable, "20000001:00")
	assertRefused(t, exitRefused, "MCPTT_CSK: client-server key", plain)
}

func FuzzLog(f *testing.F) {
	for _, log := range logs {
		f.Add(log)
	}
	f.Fuzz(assertWellBehaved)
}

// assertWellBehaved holds for any input: JSON or a cause, and never silence.
func assertWellBehaved(t *testing.T, input string) {
	status, stdout, stderr := execute(input)
	for decoder := json.NewDecoder(strings.NewReader(stdout)); decoder.More(); {
		require.NoError(t, decoder.Decode(new(json.RawMessage)))
	}
	if status == 0 {
		require.NotEmpty(t, stdout)
	} else {
		require.NotEmpty(t, stderr)
	}
	_, drawn, _ := execute(input, "-ladder")
	require.NotRegexp(t, `[\x00-\x09\x0b-\x1f]`, drawn)
}
