package emergency

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const scenarioFiles = "../testdata/scenarios/*.txt"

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
	for file, text := range readAll(t, scenarioFiles) {
		for _, scenario := range strings.Split(text, "\n== ")[1:] {
			lines := strings.Split(scenario, "\n")
			t.Run(file+"/"+lines[0], func(t *testing.T) {
				p := player{user: &User{}, groups: map[string]*Group{}, intents: map[string]Intent{}}
				for _, line := range lines[1:] {
					if strings.HasPrefix(line, " ") {
						p.expect(t, strings.TrimSpace(line))
					} else if line != "" {
						require.NoError(t, p.err, "before %q", line)
						p.play(t, parseInput(line))
					}
				}
				require.NoError(t, p.err)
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
		for _, line := range regexp.MustCompile(`(?m)^\t+t\.took\(.*`).FindAllString(source, -1) {
			for _, branch := range regexp.MustCompile(`"([^"]+)"`).FindAllStringSubmatch(line, -1) {
				assert.True(t, taken[branch[1]], "%s: no scenario takes %s", file, branch[0])
			}
		}
	}
}

// scriptLine is one input of a scenario: a verb, then words and name=value pairs.
type scriptLine struct {
	verb  string
	words map[string]string
}

func parseInput(line string) scriptLine {
	fields := strings.Fields(line)
	in := scriptLine{verb: fields[0], words: map[string]string{}}
	for _, field := range fields[1:] {
		name, value, _ := strings.Cut(field, "=")
		in.words[name] = value
	}
	return in
}

func (in scriptLine) has(word string) bool { _, ok := in.words[word]; return ok }

func (in scriptLine) indications() Indications {
	values := map[string]Indication{"true": True, "false": False}
	return Indications{
		Emergency:     values[in.words["emergency-ind"]],
		Alert:         values[in.words["alert-ind"]],
		ImminentPeril: values[in.words["imminentperil-ind"]],
	}
}

func (in scriptLine) rights() Rights {
	return AllRights &^ map[string]Rights{
		"alert": MaySendAlert, "alert-cancel": MayCancelAlert,
		"emergency-call": MayCallEmergency, "emergency-cancel": MayCancelEmergency,
		"peril-call": MayCallImminentPeril, "peril-cancel": MayCancelImminentPeril,
	}[in.words["without"]]
}

func (in scriptLine) priority() Priority {
	switch {
	case in.has("emergency"):
		return Emergency
	case in.has("peril"):
		return ImminentPeril
	}
	return Normal
}

func (in scriptLine) cancel() CancelRequest {
	req := CancelRequest{Priority: in.priority(), InCall: !in.has("by-message")}
	switch {
	case in.has("+alert"):
		req.Alert = OwnAlert
	case in.has("+other-alert"):
		req.Alert = OtherAlert
	case in.has("+alert-anywhere"):
		req.Alert = OwnAlertAnywhere
	}
	return req
}

type player struct {
	user    *User
	groups  map[string]*Group
	intents map[string]Intent // by name; the latest is under ""

	// Of the latest input:
	group      *Group
	before     Group
	transition Transition
	err        error
}

// target returns the machines of the group or the peer that an input names.
func (p *player) target(in scriptLine) *Group {
	name, create := in.words["on"], p.user.NewGroup
	if in.has("with") {
		name, create = in.words["with"], p.user.NewPeer
	}
	if p.groups[name] == nil {
		p.groups[name] = create()
	}
	return p.groups[name]
}

func (p *player) play(t *testing.T, in scriptLine) {
	g := p.target(in)
	p.group, p.before = g, *g
	act := func(intent Intent, transition Transition, err error) {
		if p.transition, p.err = transition, err; err == nil {
			p.intents[""], p.intents[in.words["as"]] = intent, intent
		}
	}
	intent, said := p.intents[in.words["of"]], in.indications()
	call := CallRequest{Priority: in.priority(), Alert: in.has("+alert")}
	notice := Notice{Indications: said, AboutOwnAlert: in.has("originated-by")}
	switch in.verb {
	case "alert":
		act(g.SendAlert(in.rights()))
	case "call":
		act(g.Call(call, in.rights()))
	case "upgrade":
		act(g.Upgrade(call, in.rights()))
	case "cancel":
		act(g.Cancel(in.cancel(), in.rights()))
	case "clear":
		p.transition = p.user.ClearEmergency()
	case "dismiss-alert":
		p.transition = g.DismissAlert()
	case "dismiss-priority":
		p.transition = g.DismissPriority()
	case "withdraw":
		p.transition = g.Withdraw(intent)
	case "2xx":
		p.transition = g.Accepted(intent, Answer{Indications: said, InfoPending: in.has("149")})
	case "4xx":
		p.transition = g.Refused(intent, said)
	case "timeout":
		p.transition = g.Failed(intent)
	case "info":
		p.transition = g.Info(intent, said)
	case "confirm":
		p.transition = g.Confirmed(intent, said)
	case "expire":
		p.transition = g.Expired(intent)
	case "message":
		p.transition = g.Notified(notice)
	case "invite":
		p.transition = g.Invited(notice)
	case "receipt":
		p.transition = g.Receipt(said)
	case "release":
		p.transition = g.Released()
	case "restart":
		p.user, p.groups = &User{}, map[string]*Group{}
		p.group = p.target(in)
		p.transition = p.group.Restore(g.State(), g.AlertOutstanding())
	default:
		t.Fatalf("unknown input %q", in.verb)
	}
}

func (p *player) expect(t *testing.T, line string) {
	kind, want, _ := strings.Cut(line, " ")
	switch kind {
	case "sends":
		require.Equal(t, want, describeIntent(p.intents[""]))
	case "state":
		require.Equal(t, want, describeState(p.group))
		require.Equal(t, p.group.State(), p.transition.After)
	case "clause":
		require.Equal(t, Clause(want), p.transition.Clause)
	case "takes":
		if want == "nothing" {
			require.Empty(t, p.transition.Branches())
			require.False(t, p.transition.Changed())
			return
		}
		for branch := range strings.SplitSeq(want, "; ") {
			require.Contains(t, p.transition.Branches(), Clause(branch))
		}
	case "error":
		require.ErrorContains(t, p.err, want)
		require.Equal(t, p.before, *p.group)
		p.err = nil
	default:
		t.Fatalf("unknown expectation %q", line)
	}
}

func describeIntent(intent Intent) string {
	said := intent.Indications
	words := []string{
		"emergency-ind=" + said.Emergency.String(),
		"alert-ind=" + said.Alert.String(),
		"imminentperil-ind=" + said.ImminentPeril.String(),
	}
	words = slices.DeleteFunc(words, func(word string) bool { return strings.HasSuffix(word, "absent") })
	if intent.AlertImplied {
		words = append(words, "implied")
	}
	if intent.ResourcePriority {
		words = append(words, "rp="+intent.Priority.String())
	}
	return strings.Join(words, " ")
}

var machineNames = [5]string{"MEG", "MEGC", "MEA", "MIG", "MIGC"}

func numbers(s State) [5]uint8 {
	return [5]uint8{uint8(s.MEG), uint8(s.MEGC), uint8(s.MEA), uint8(s.MIG), uint8(s.MIGC)}
}

func describeState(g *Group) string {
	text, names := setOrClear(g.State().Emergency), machineNames
	if g.peer {
		copy(names[:], []string{"MEPP", "MEPC", "MPEA"})
	}
	for i, number := range numbers(g.State()) {
		if number != 1 {
			text += fmt.Sprintf(" %s=%d", names[i], number)
		}
	}
	return text
}
