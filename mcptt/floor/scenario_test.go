package floor

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/plane"
)

const scenarioFiles = "../../testdata/scenarios/floor/*.txt"

var (
	stateNames = []string{"start-stop", "no-permission", "pending-request", "has-permission", "pending-release", "queued"}
	timerNames = []string{"", "T100", "T101", "T103", "T104", "T132", "queue-check"}
	// subtypes are those of TS 24.380 8.2.2.
	subtypes = map[floormsg.Kind]string{
		0: "Request", 1: "Granted", 2: "Taken", 3: "Deny", 4: "Release", 5: "Idle", 6: "Revoke",
		8: "QueuePositionRequest", 9: "QueueInfo", 10: "Ack", 14: "Dequeued", 15: "MultiRelease",
	}
)

func readAll(t *testing.T, pattern string) map[string]string {
	paths, err := filepath.Glob(pattern)
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	files := map[string]string{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		files[filepath.Base(path)] = strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	return files
}

func TestScenarios(t *testing.T) {
	step := regexp.MustCompile(`(?m)^(\S.*)((?:\n .*)*)`)
	for file, text := range readAll(t, scenarioFiles) {
		for _, scenario := range strings.Split(text, "\n== ")[1:] {
			title, script, _ := strings.Cut(scenario, "\n")
			t.Run(file+"/"+title, func(t *testing.T) {
				p := newParticipant()
				var started []timer
				for _, match := range step.FindAllStringSubmatch(script, -1) {
					input, expectations := match[1], match[2]
					if which := slices.Index(timerNames, input); which > 0 {
						require.Contains(t, started, timer(which), input)
					}
					did := play(&p, input)
					started = append(started, did.start...)
					expect(t, &p, did, input, expectations)
				}
			})
		}
	}
}

func TestScenariosTakeEveryBranch(t *testing.T) {
	taken := map[string]bool{}
	for _, text := range readAll(t, scenarioFiles) {
		for _, line := range regexp.MustCompile(`(?m)^ +takes (.*)`).FindAllStringSubmatch(text, -1) {
			for branch := range strings.SplitSeq(line[1], "; ") {
				taken[branch] = true
			}
		}
	}
	for file, source := range readAll(t, "*.go") {
		for _, branch := range regexp.MustCompile(`(?m)^\t+t\.took\("([^"]+)"`).FindAllStringSubmatch(source, -1) {
			assert.True(t, taken[branch[1]], "%s: no scenario takes %s", file, branch[1])
		}
	}
}

func newParticipant() participant {
	return participant{settings: settings{user: "sip:me@x", queueing: true}}
}

// words are those of an input after its verb, with their values.
type words map[string]string

func (w words) has(word string) bool { _, ok := w[word]; return ok }

func (w words) number(name string) floormsg.Optional[uint16] {
	n, err := strconv.ParseUint(w[name], 10, 16)
	return floormsg.Optional[uint16]{Value: uint16(n), Present: err == nil}
}

func play(p *participant, input string) transition { return parseInput(input)(p) }

func parseInput(input string) func(*participant) transition {
	verb, rest, _ := strings.Cut(input, " ")
	w := words{}
	for _, field := range strings.Fields(rest) {
		name, value, _ := strings.Cut(field, "=")
		w[name] = value
	}
	if which := slices.Index(timerNames, verb); which > 0 {
		return func(p *participant) transition { return p.expired(timer(which)) }
	}
	for kind, name := range subtypes {
		if name == verb {
			m := w.message(kind)
			return func(p *participant) transition { return p.receive(m) }
		}
	}
	quietly := func(change func(*participant)) func(*participant) transition {
		return func(p *participant) transition { change(p); return transition{} }
	}
	got := answer{accepted: w.has("accepted"), granted: w.has("granted"), urgent: w.has("urgent"), ssrc: uint32(w.number("ssrc").Value)}
	priority := map[string]emergency.Priority{"peril": emergency.ImminentPeril, "emergency": emergency.Emergency}[rest]
	floorPriority, _ := strconv.Atoi(rest)
	return map[string]func(*participant) transition{
		"press": (*participant).press, "let-go": (*participant).letGo, "rtp": (*participant).heard, "end": (*participant).end,
		"offer": quietly((*participant).offered), "refusal": quietly((*participant).refused),
		"answer":         func(p *participant) transition { return p.answered(got) },
		"priority":       quietly(func(p *participant) { p.priority = priority }),
		"floor-priority": quietly(func(p *participant) { p.floorPriority = uint8(floorPriority) }),
		"confirm-grants": quietly(func(p *participant) { p.confirmGrant = true }),
	}[verb]
}

func (w words) message(kind floormsg.Kind) floormsg.Message {
	m := floormsg.Message{
		Kind: kind, WantsAck: w.has("ack"), Cause: w.number("cause"), Sequence: w.number("seq"), Duration: w.number("seconds"),
		Queue:     floormsg.Some(floormsg.QueueInfo{Position: uint8(w.number("position").Value)}),
		AudioSSRC: floormsg.Optional[uint32]{Value: uint32(w.number("ssrc").Value), Present: w.has("ssrc")},
		Purpose:   floormsg.Some[uint16](2),
	}
	if w.has("user") {
		m.Talker = "sip:" + w["user"] + "@x"
		m.User = m.Talker
	}
	for i, letter := range indicatorLetters {
		if w.has(string(letter)) {
			m.Indicator |= 0x8000 >> i
		}
	}
	return m
}

// indicatorLetters name the bits of the Floor Indicator, from the highest.
const indicatorLetters = "ABCDEFGHI"

func expect(t *testing.T, p *participant, did transition, input, expectations string) {
	if !strings.Contains(expectations, " sends ") {
		require.Empty(t, did.send, input)
	}
	for _, line := range strings.Split(expectations, "\n")[1:] {
		switch kind, want, _ := strings.Cut(strings.TrimSpace(line), " "); kind {
		case "sends":
			require.Equal(t, want, describeAll(did.send, describeMessage), input)
		case "starts":
			require.Equal(t, want, describeAll(did.start, func(which timer) string { return timerNames[which] }), input)
		case "state":
			require.Equal(t, want, strings.TrimSuffix(stateNames[p.state]+", "+timerNames[p.waiting], ", "), input)
		case "shows":
			require.Equal(t, want, describeStatus(p.status), input)
		case "takes":
			if want == "nothing" {
				require.Empty(t, did.clauses, input)
				continue
			}
			for branch := range strings.SplitSeq(want, "; ") {
				require.Contains(t, did.clauses, emergency.Clause(branch), input)
			}
		default:
			t.Fatalf("unknown expectation %q", line)
		}
	}
}

func describeAll[T any](items []T, describe func(T) string) string {
	var texts []string
	for _, item := range items {
		texts = append(texts, describe(item))
	}
	return strings.Join(texts, "; ")
}

func describeMessage(m floormsg.Message) string {
	text := subtypes[m.Kind] + " "
	if m.Acknowledges.Present {
		text += subtypes[m.Acknowledges.Value]
	}
	for i, letter := range indicatorLetters {
		if m.Indicator&(0x8000>>i) != 0 {
			text += string(letter)
		}
	}
	if m.Priority.Present {
		text += fmt.Sprint(" priority=", m.Priority.Value)
	}
	return strings.TrimSpace(text)
}

func describeStatus(s plane.Status) string {
	user := strings.TrimSuffix(strings.TrimPrefix(string(s.Talker), "sip:"), "@x")
	text := fmt.Sprintf("%s user=%s cause=%d position=%d limit=%v ssrc=%d ", cmp.Or(s.Stage, "nothing"), user, s.Cause, s.Position, s.Limit, s.SSRC)
	return strings.TrimSpace(regexp.MustCompile(`\w+=(0s?)? `).ReplaceAllString(text, ""))
}
