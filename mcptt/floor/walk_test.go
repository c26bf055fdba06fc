package floor

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/plane"
)

var walkInputs = []string{
	"offer", "refusal", "answer", "answer urgent", "answer accepted", "answer accepted urgent", "answer granted",
	"press", "let-go", "rtp", "end", "priority normal", "priority emergency",
	"T100", "T101", "T103", "T104", "T132", "queue-check",
	"Granted ack", "Taken ack user=bob", "Taken user=bob G", "Taken user=me", "Idle ack", "Idle G", "Deny ack", "Revoke", "Revoke G",
	"QueueInfo ack position=1", "QueueInfo position=254", "Dequeued", "MultiRelease user=me", "MultiRelease user=bob", "Ack", "Request",
}

// witness is what someone outside the machine knows from its inputs and outputs alone.
type witness struct {
	// mayWant is set from a press or an offer until the user lets go.
	mayWant bool
	// granted is set from a grant until the floor is released, revoked, or said to be idle or another's.
	granted bool
	// running are the timers that were started and have not run out.
	running [timers]bool
}

type walker struct {
	machine participant
	witness witness
	path    *step
}

type step struct {
	before *step
	input  string
}

func (s *step) String() string {
	if s == nil {
		return "start"
	}
	return s.before.String() + ", " + s.input
}

// place is all that tells one walker from another. Whether speech was heard decides only whether T103 starts, and
// the walk lets that run out at any time.
type place struct {
	settings
	witness
	state                             state
	status                            plane.Status
	waiting                           timer
	tried                             int
	offer                             offer
	dualFloor                         floormsg.Indicator
	held, askIfPassedOver, mayReclaim bool
	stored                            string
}

func (w *walker) place() place {
	p := &w.machine
	return place{
		p.settings, w.witness, p.state, p.status, p.waiting, p.tried, p.offer, p.dualFloor,
		p.held, p.askIfPassedOver, p.mayReclaim, describeAll(p.stored, describeMessage),
	}
}

// TestEveryReachableState gives every input to every state that can be reached, with one message stored at most.
func TestEveryReachableState(t *testing.T) {
	inputs := make([]func(*participant) transition, len(walkInputs))
	for i, input := range walkInputs {
		inputs[i] = parseInput(input)
	}
	confirming := newParticipant()
	confirming.confirmGrant = true
	queue := []walker{{machine: newParticipant()}, {machine: confirming}}
	seen, stages := map[place]bool{}, map[plane.Stage]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		for i, input := range walkInputs {
			w := queue[0]
			w.machine.stored, w.path = slices.Clone(w.machine.stored), &step{w.path, input}
			did := inputs[i](&w.machine)
			w.observe(&queue[0].machine, input, did)
			if fault := w.fault(input, did); fault != "" {
				t.Fatalf("%s after %v", fault, w.path)
			}
			if at := w.place(); !seen[at] && len(w.machine.stored) <= 1 {
				seen[at], stages[at.status.Stage] = true, true
				queue = append(queue, w)
			}
		}
	}
	t.Log(len(seen), "states")
	assert.Len(t, slices.Collect(maps.Keys(stages)), 11, "every stage is reached")
}

func (w *walker) observe(before *participant, input string, did transition) {
	seen := &w.witness
	switch input {
	case "press", "offer":
		seen.mayWant = true
	case "let-go":
		seen.mayWant = false
	case "end":
		seen.mayWant, seen.granted = false, false
	case "Granted ack", "answer granted":
		seen.granted = true
	case "Revoke", "Revoke G", "Idle ack", "Taken ack user=bob":
		seen.granted = seen.granted && before.state == startStop
	}
	if slices.ContainsFunc(did.send, func(m floormsg.Message) bool { return m.Kind == floormsg.Release }) {
		seen.granted = false
	}
	if which := slices.Index(timerNames, input); which > 0 {
		seen.running[which] = false
	}
	for _, which := range did.start {
		seen.running[which] = true
	}
	for which := range timers { // Forgetting the others makes the check no weaker, and the walk far shorter.
		seen.running[which] = seen.running[which] && which == w.machine.waiting
	}
}

func (w *walker) fault(input string, did transition) string {
	p := &w.machine
	waits := p.state == pendingRequest || p.state == pendingRelease || p.state == queued
	looksBusy := slices.Contains([]plane.Stage{plane.Requested, plane.Queued, plane.Offered}, p.status.Stage)
	switch talks := p.status.Stage == plane.Granted; {
	case waits != w.witness.running[p.waiting]:
		return "a waiting state without a timer, or a timer without one"
	case looksBusy && !waits:
		return "the user waits for nothing"
	case p.tried > tries:
		return "too many tries"
	case talks != (p.state == hasPermission):
		return "the stage and the state disagree"
	case talks && !w.witness.granted:
		return "permission without a grant"
	case (talks || looksBusy) && !w.witness.mayWant:
		return "the floor is held or asked for against the user's wish"
	case strings.Contains(input, " ack") && (len(did.send) == 0 || did.send[0].Kind != floormsg.Ack):
		return "no acknowledgement"
	}
	for _, m := range did.send {
		want := map[emergency.Priority]floormsg.Indicator{emergency.Normal: 0x8000, emergency.Emergency: 0x1000}[p.priority]
		if (m.Kind == floormsg.Request || m.Kind == floormsg.Release) && m.Indicator&0xf800 != want {
			return "the indicator is not the call's"
		}
	}
	return ""
}
