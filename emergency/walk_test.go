package emergency

import (
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// world is a user with two groups, and the requests that the first awaits. The
// first group gets every input. The second only raises and cancels an alert,
// which exercises all that groups share.
type world struct {
	user         User
	group, other Group
	awaited      [3]Intent
}

func newWorld() world {
	var w world
	w.group, w.other = *w.user.NewGroup(), *w.user.NewGroup()
	w.normalise()
	return w
}

// normalise makes worlds that will behave alike compare equal: it renumbers the
// tickets and drops what no later input reads. It drops an INFO that overtook
// its 2xx too, which TestInfoAndIts2xxCommute shows to lead nowhere new.
func (w *world) normalise() {
	g, known := &w.group, w.awaited
	w.awaited = [3]Intent{}
	var renumbered [3]ticket
	for i, c := range g.claims() {
		c.earlier = Indications{}
		for j, intent := range known {
			if c.heldBy(intent) {
				if renumbered[j] == 0 {
					renumbered[j] = ticket(i + 1)
					w.awaited[i] = Intent{id: renumbered[j]}
					if intent.Indications.Alert == True { // Only Withdraw reads it.
						w.awaited[i].Indications.Alert = True
					}
				}
				c.by = renumbered[j]
				break
			}
		}
	}
	w.user.leaving = w.user.leaving && (w.user.emergency || g.alert.leaves || g.emergency.leaves)
	g.wasInitiated = g.wasInitiated && g.alert.by != 0
	g.user, g.lastTicket = nil, 3
	w.other.user, w.other.lastTicket, w.other.wasInitiated = nil, 0, false
}

// input is one thing that can happen to a world.
type input struct {
	name       string
	kind       inputKind
	said       Indications
	apply      func(w *world) (Intent, Transition, error)
	slot       int // of the request that it answers
	otherGroup bool
	priority   Priority // that the user asks for or cancels
	alert      bool     // the user asks for one or cancels one

	moves [5][5][5]bool // that it has made: by machine, from and to
}

type inputKind uint8

const (
	userAction  inputKind = iota // alert, call or upgrade
	userLeaves                   // cancel, withdraw or clear
	dismissal                    // of what the network may still hold
	success                      // 2xx, or the re-INVITE that stands for one
	failure                      // 3xx to 6xx, timeout or release
	networkWord                  // INFO, notification or receipt
	expiry
)

func everyIndications() (all []Indications) {
	for i := range Indication(27) {
		all = append(all, Indications{Emergency: i % 3, Alert: i / 3 % 3, ImminentPeril: i / 9})
	}
	return all
}

func userInputs() []input {
	inputs := []input{
		{name: "alert", alert: true, apply: func(w *world) (Intent, Transition, error) { return w.group.SendAlert(AllRights) }},
		{name: "clear", kind: userLeaves, apply: plain(func(w *world) Transition { return w.user.ClearEmergency() })},
		{name: "dismiss", kind: dismissal, apply: plain(func(w *world) Transition { return w.group.DismissAlert() })},
		{name: "dismiss", kind: dismissal, apply: plain(func(w *world) Transition { return w.group.DismissPriority() })},
	}
	for priority := Normal; priority <= Emergency; priority++ {
		for _, rights := range []Rights{AllRights, AllRights &^ (MaySendAlert | MayCancelAlert), MayCallImminentPeril, 0} {
			for _, flag := range []bool{false, true} {
				call := CallRequest{Priority: priority, Alert: flag}
				inputs = append(inputs,
					input{name: "call", priority: priority, alert: flag, apply: func(w *world) (Intent, Transition, error) { return w.group.Call(call, rights) }},
					input{name: "call", priority: priority, alert: flag, apply: func(w *world) (Intent, Transition, error) { return w.group.Upgrade(call, rights) }})
				for whose := NoAlert; whose <= OwnAlertAnywhere; whose++ {
					cancel := CancelRequest{Alert: whose, Priority: priority, InCall: flag}
					inputs = append(inputs, input{name: "cancel", kind: userLeaves, priority: priority, alert: whose != NoAlert,
						apply: func(w *world) (Intent, Transition, error) { return w.group.Cancel(cancel, rights) }})
				}
			}
		}
	}
	return inputs
}

// staleSlot stands for a request that no machine awaits any longer.
const staleSlot = 3

func (w *world) request(slot int) Intent {
	if slot == staleSlot {
		return Intent{id: 99}
	}
	return w.awaited[slot]
}

func answerInputs(slot int) (inputs []input) {
	add := func(name string, kind inputKind, said Indications, f func(*Group, Intent) Transition) {
		inputs = append(inputs, input{name: name, kind: kind, said: said, slot: slot + 1,
			apply: plain(func(w *world) Transition { return f(&w.group, w.request(slot)) })})
	}
	add("failure", failure, Indications{}, (*Group).Failed)
	add("wait ends", expiry, Indications{}, (*Group).Expired)
	add("withdraw", userLeaves, Indications{}, (*Group).Withdraw)
	for _, said := range everyIndications() {
		add("2xx", success, said, func(g *Group, i Intent) Transition { return g.Accepted(i, Answer{Indications: said}) })
		add("2xx", success, said, func(g *Group, i Intent) Transition { return g.Accepted(i, Answer{said, true}) })
		add("re-INVITE", success, said, func(g *Group, i Intent) Transition { return g.Confirmed(i, said) })
		add("failure", failure, said, func(g *Group, i Intent) Transition { return g.Refused(i, said) })
		add("INFO", networkWord, said, func(g *Group, i Intent) Transition { return g.Info(i, said) })
	}
	return inputs
}

func unaskedInputs() []input {
	inputs := []input{{name: "release", kind: failure, apply: plain(func(w *world) Transition { return w.group.Released() })}}
	for _, said := range everyIndications() {
		add := func(name string, f func(w *world) Transition) {
			inputs = append(inputs, input{name: name, kind: networkWord, said: said, apply: plain(f)})
		}
		add("receipt", func(w *world) Transition { return w.group.Receipt(said) })
		for _, notice := range []Notice{{said, false}, {said, true}} {
			add("notification", func(w *world) Transition { return w.group.Notified(notice) })
			add("re-INVITE", func(w *world) Transition { return w.group.Invited(notice) })
		}
	}
	return inputs
}

func otherGroupInputs() []input {
	return []input{
		{name: "alert", otherGroup: true, apply: plain(func(w *world) Transition {
			intent, _, _ := w.other.SendAlert(AllRights)
			return w.other.Accepted(intent, Answer{})
		})},
		{name: "cancel", kind: userLeaves, otherGroup: true, apply: plain(func(w *world) Transition {
			_, _, _ = w.other.Cancel(CancelRequest{Alert: OwnAlert}, AllRights)
			return w.other.Receipt(Indications{Alert: False})
		})},
	}
}

func plain(f func(*world) Transition) func(*world) (Intent, Transition, error) {
	return func(w *world) (Intent, Transition, error) { return Intent{}, f(w), nil }
}

// exploration is the result of giving some inputs to every world that they reach.
type exploration struct {
	inputs        []input
	worlds, steps int
	violation     string
	before        world
}

func firstGroupInputs() []input {
	inputs := append(userInputs(), unaskedInputs()...)
	for slot := range staleSlot + 1 {
		inputs = append(inputs, answerInputs(slot)...)
	}
	return inputs
}

// All of a group's machines together make too many worlds for a quick test, so
// each walk leaves out either alerts or imminent peril. The build tag interop adds
// the walk with both.
var (
	// withAlerts has a second group. Imminent peril touches nothing that groups share.
	withAlerts = sync.OnceValue(func() exploration {
		return explore(newWorld(), append(slices.DeleteFunc(firstGroupInputs(), input.aboutPeril), otherGroupInputs()...))
	})
	withPeril = sync.OnceValue(func() exploration {
		return explore(newWorld(), slices.DeleteFunc(firstGroupInputs(), input.aboutAlert))
	})
	// withPeer has a peer in the place of the first group, and a group beside it.
	withPeer = sync.OnceValue(func() exploration {
		start := newWorld()
		start.group.peer = true
		return explore(start, append(firstGroupInputs(), otherGroupInputs()...))
	})
)

func (in input) aboutPeril() bool {
	return in.priority == ImminentPeril || in.said.ImminentPeril != Absent
}
func (in input) aboutAlert() bool { return in.alert || in.said.Alert != Absent }

func explore(start world, inputs []input) exploration {
	result := exploration{inputs: inputs}
	var seen worlds
	seen.add(&start)
	var w world
	for queue := []world{start}; len(queue) > 0; queue = queue[1:] {
		before := &queue[0]
		for i := range inputs {
			in := &inputs[i]
			if in.slot != 0 && before.request(in.slot-1).id == 0 {
				continue
			}
			w = *before
			w.group.user, w.other.user = &w.user, &w.user
			intent, t, err := in.apply(&w)
			w.group.user, w.other.user = nil, nil
			if result.steps++; w == *before {
				continue
			}
			w.await(intent)
			broken := step{before, &w, in, intent}.brokenInvariant(t, err)
			in.record(before, &w)
			if w.normalise(); seen.add(&w) {
				if queue = append(queue, w); !settles(w) {
					broken = "a machine is pending on no request, or outlasts its request and timer"
				}
			}
			if broken != "" {
				result.violation, result.before = in.name+": "+broken, *before
				return result
			}
		}
	}
	result.worlds = len(seen.all)
	return result
}

// worlds is a set. Hashing a world costs more than a transition, so the latest
// one with each combination of states is kept at hand.
type worlds struct {
	all    map[world]bool
	latest [5][5][5][5][5]world
}

// add reports whether the world is new.
func (s *worlds) add(w *world) bool {
	g := &w.group
	latest := &s.latest[g.meg][g.megc][g.mea][g.mig][g.migc]
	if *latest == *w {
		return false
	}
	if *latest = *w; s.all[*w] {
		return false
	}
	if s.all == nil {
		s.all = map[world]bool{}
	}
	s.all[*w] = true
	return true
}

// await notes a new request in the place of one that no machine awaits.
func (w *world) await(intent Intent) {
	for i := range w.awaited {
		if w.group.Awaits(intent) && !w.group.Awaits(w.awaited[i]) {
			w.awaited[i] = intent
			return
		}
	}
}

func (g *Group) numbers() [5]uint8 {
	return numbers(State{MEG: g.meg, MEGC: g.megc, MEA: g.mea, MIG: g.mig, MIGC: g.migc})
}

func (in *input) record(before, after *world) {
	from, to := before.group.numbers(), after.group.numbers()
	for machine := range from {
		in.moves[machine][from[machine]][to[machine]] = true
	}
}

// causes names the inputs that move a machine from one state to another.
func causes(walks []exploration, machine int, from, to uint8) (names []string) {
	for _, walk := range walks {
		for _, in := range walk.inputs {
			if from != to && in.moves[machine][from][to] {
				names = append(names, in.name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func TestInvariantsHoldInEveryReachableState(t *testing.T) {
	skipUnderRaceDetector(t)
	for _, result := range []exploration{withAlerts(), withPeril(), withPeer()} {
		require.Empty(t, result.violation, "from %+v", result.before)
		t.Logf("%d states, %d transitions", result.worlds, result.steps)
	}
}

func TestInfoAndIts2xxCommute(t *testing.T) {
	requests := map[string]func(*Group) (Intent, Transition, error){
		"emergency": func(g *Group) (Intent, Transition, error) { return g.Call(CallRequest{Emergency, false}, AllRights) },
		"alert":     func(g *Group) (Intent, Transition, error) { return g.Call(CallRequest{Emergency, true}, AllRights) },
		"peril": func(g *Group) (Intent, Transition, error) {
			return g.Call(CallRequest{ImminentPeril, false}, AllRights)
		},
		"cancel": func(g *Group) (Intent, Transition, error) {
			g.Restore(State{Emergency: true, MEG: MEGInProgress, MEA: MEAInitiated}, true)
			return g.Cancel(CancelRequest{OwnAlert, Emergency, true}, AllRights)
		},
	}
	for name, request := range requests {
		for _, info := range everyIndications() {
			for _, body := range everyIndications() {
				for _, answer := range []Answer{{body, false}, {body, true}} {
					inOrder, overtaken := new(User).NewGroup(), new(User).NewGroup()
					intent, _, _ := request(inOrder)
					inOrder.Accepted(intent, answer)
					inOrder.Info(intent, info)
					intent, _, _ = request(overtaken)
					overtaken.Info(intent, info)
					overtaken.Accepted(intent, answer)
					require.Equal(t, inOrder, overtaken, "%s: 2xx %v, INFO %v", name, answer, info)
				}
			}
		}
	}
}
