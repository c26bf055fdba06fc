package delivery

// The model that the walk explores: a user, a machine with its timers, a server, and a
// network between them that loses, repeats, delays and reorders.

// world is one state of the model.
type world struct {
	machine    Machine
	timers     Timers
	preparing  bool
	cancelSent bool // as in package emergency: only then does a cancel's receipt end the alert

	wish      Goal
	verdict   verdict // what the user was last told of the wish
	excused   bool    // a dispatcher has cancelled, or the user dismissed, since the last grant
	wishes    uint8   // that the user has left
	accidents uint8   // that the network has left

	holds         bool // the server holds the alert
	latest, older request
	orphans       [3]orphans // by goal
	receipts      [3]bool    // on their way, by goal
	notice        bool       // of a dispatcher's cancel, on its way
}

type verdict uint8

const (
	neverAsked verdict = iota
	waiting
	granted
	refused
	withdrawn
	dismissed
)

// request is one whose answer the client still wants.
type request struct {
	goal     Goal
	inCall   bool
	byUDP    bool
	unsent   bool  // its call has yet to send it
	lost     bool  // it will get no answer
	answered bool  // by the server
	answer   Event // on its way back
}

// orphans are abandoned requests that are still in the network.
type orphans struct {
	held   bool // for any time
	fading bool // since before their timer started
	resent bool // by a call
}

func (w *world) inNetwork(goal Goal) bool {
	return w.orphans[goal] != orphans{} || w.latest.goal == goal || w.older.goal == goal
}

// handle plays the caller of the machine.
func (w *world) handle(event Event, observe func(from, to Phase, event Event)) {
	from := w.machine.Phase()
	out := w.machine.Handle(event)
	observe(from, w.machine.Phase(), event)
	w.carryOut(out, observe)
}

func (w *world) carryOut(out Output, observe func(from, to Phase, event Event)) {
	for _, action := range out.Actions {
		w.do(action)
	}
	w.timers = (w.timers | out.Start) & w.machine.Running()
	for _, goal := range []Goal{Raise, Cancel} {
		if o := &w.orphans[goal]; out.Start.Has(fadeTimer(goal)) && o.held {
			o.held, o.fading = false, true
		}
	}
	for _, event := range out.Then {
		if event == UserRaises {
			w.verdict = waiting
		}
		w.handle(event, observe)
	}
}

func (w *world) do(action Action) {
	switch action {
	case Abandon:
		w.orphan(&w.latest)
		w.orphan(&w.older)
		w.preparing = false
	case KeepOlder:
		w.orphan(&w.older)
		w.older, w.latest = w.latest, request{}
	case TakeCarrier:
		w.latest = request{goal: w.machine.Goal(), inCall: true, unsent: true}
		w.cancelSent = w.cancelSent && w.machine.Goal() == Cancel
	case Prepare:
		w.preparing = true
	case Send:
		w.latest = request{goal: w.machine.Goal()}
	case RequestAlert, ApplyForgotten, ApplyExpired:
		w.cancelSent = false
	case RequestCancel:
		w.cancelSent = true
	case ApplyWithdrawn:
		w.verdict = withdrawn
	case ReportGranted:
		w.verdict = granted
	case ReportGivenUp, ReportDenied:
		w.verdict = refused
	}
}

// orphan leaves a request to the network. One that the server has answered may be there
// too, since its retransmissions went on until the answer came.
func (w *world) orphan(r *request) {
	switch {
	case r.goal == None, r.unsent:
	case r.byUDP:
		w.orphans[r.goal].resent = true
	default:
		w.orphans[r.goal].held = true
	}
	*r = request{}
}

func (w *world) serverActs(goal Goal, withReceipt bool) {
	w.holds = goal == Raise
	w.receipts[goal] = w.receipts[goal] || withReceipt
}

// move is one thing that can happen next.
type move struct {
	name  string
	world world
}

// explorer gathers the moves from one world.
type explorer struct {
	from    world
	moves   []move
	observe func(from, to Phase, event Event)
}

func (x *explorer) may(name string, change func(w *world), events ...Event) {
	w := x.from
	if change != nil {
		change(&w)
	}
	for _, event := range events {
		w.handle(event, x.observe)
	}
	x.moves = append(x.moves, move{name, w})
}

// mishap is a move of which a walk has only so many.
func (x *explorer) mishap(name string, change func(w *world), events ...Event) {
	if x.from.accidents > 0 {
		x.from.accidents--
		x.may(name, change, events...)
		x.from.accidents++
	}
}

func (x *explorer) explore() {
	x.user()
	x.client()
	x.request("the request", func(w *world) *request { return &w.latest })
	x.request("the older request", func(w *world) *request { return &w.older })
	x.lateCopies(Raise, "a late alert")
	x.lateCopies(Cancel, "a late cancel")
	x.notices()
	x.time()
}

func (x *explorer) user() {
	m := &x.from.machine
	if x.from.wishes == 0 {
		return
	}
	wish := func(goal Goal, v verdict) func(*world) {
		return func(w *world) {
			w.wishes--
			w.wish, w.verdict = goal, v
			w.excused = w.excused || v == dismissed
		}
	}
	x.may("the user raises", wish(Raise, waiting), UserRaises)
	if m.Pending() != Raise && (!m.Stands() || m.Pending() == Cancel) {
		x.may("the user raises in a call", wish(Raise, waiting), UserRaisesInCall)
	}
	if m.Pending() == Raise || m.Stands() || m.InDoubt() {
		x.may("the user cancels", wish(Cancel, waiting), UserCancels)
		x.may("the user cancels in a call", wish(Cancel, waiting), UserCancelsInCall)
		x.may("the user dismisses", wish(None, dismissed), UserDismisses)
	}
}

func (x *explorer) client() {
	w, phase := &x.from, x.from.machine.Phase()
	prepared := func(w *world) { w.preparing = false }
	if w.preparing {
		x.may("the attempt is ready", prepared, Ready)
		x.mishap("there is no network", prepared, Unsent)
	}
	if phase == BackingOff || phase == AwaitingJoin {
		x.may("the client joins", nil, Joined)
	}
	if w.latest.goal != None && !w.latest.unsent {
		x.mishap("the client moves to a second connection", nil, Moved)
	}
	if w.machine.Goal() == Raise {
		x.mishap("the locator answers late", nil, BetterPosition)
	}
	x.mishap("the process crashes", func(w *world) { w.restart(x.observe) })
}

func (w *world) restart(observe func(from, to Phase, event Event)) {
	w.do(Abandon)
	for goal, o := range w.orphans {
		w.orphans[goal] = orphans{held: o != orphans{}}
	}
	saved := w.machine.Save()
	w.machine, w.timers, w.cancelSent = Machine{SingleAttempt: w.machine.SingleAttempt}, 0, false
	w.carryOut(w.machine.Resume(saved), observe)
}

func (x *explorer) request(name string, of func(*world) *request) {
	r := *of(&x.from)
	gone := func(w *world) { *of(w) = request{} }
	answer := func(event Event, acts, withReceipt bool) func(*world) {
		return func(w *world) {
			of(w).answered, of(w).answer = true, event
			if acts {
				w.serverActs(r.goal, withReceipt && !r.inCall)
			}
		}
	}
	switch isOlder := of(&x.from) == &x.from.older; {
	case r.goal == None:
	case r.unsent:
		x.may("the call sends it", func(w *world) { of(w).unsent = false }, CallSent)
		x.may("the call sends it by UDP", func(w *world) { of(w).unsent, of(w).byUDP = false, true }, CallSentByUDP)
		x.mishap("the call cannot be placed", gone, CallFailed)
	case r.lost && r.inCall:
		x.may("the call times out", func(w *world) { of(w).byUDP = false }, CallFailed)
		x.may("the user hangs up", nil, CallFailed)
	case r.lost && isOlder:
		x.may("the old connection breaks", func(w *world) { w.orphan(of(w)) }, OlderFailed)
	case r.lost:
		x.may("the connection breaks", nil, Lost)
	case !r.answered:
		x.may(name+" arrives", answer(Accepted, true, true))
		x.mishap(name+" arrives, and its receipt is lost", answer(Accepted, true, false))
		x.mishap(name+" arrives, and a proxy says 504", answer(Deferred, true, true))
		x.mishap(name+" is refused", answer(Refused, false, false))
		x.mishap(name+" finds the client forgotten", answer(Forgotten, false, false))
		x.mishap(name+" finds the client locked out", answer(LockedOut, false, false))
		x.mishap(name+" is lost", func(w *world) { of(w).lost = true })
	case r.inCall:
		x.may("the call's answer comes", gone, CallAnswered, wordOfCall(r))
	case isOlder && r.answer != Accepted:
		x.may("the older request fails", gone, OlderFailed)
	default:
		x.may("the answer to "+name+" comes", gone, r.answer)
	}
}

func wordOfCall(r request) Event {
	switch {
	case r.answer == Refused:
		return Denied
	case r.answer != Accepted:
		return CallFailed
	case r.goal == Raise:
		return AlertStands
	}
	return AlertEnded
}

func (x *explorer) lateCopies(goal Goal, name string) {
	if x.from.orphans[goal] == (orphans{}) {
		return
	}
	x.may(name+" arrives", func(w *world) { w.serverActs(goal, true); w.orphans[goal] = orphans{} })
	x.mishap(name+" arrives, with no receipt, and there is another", func(w *world) { w.serverActs(goal, false) })
}

func (x *explorer) notices() {
	w, m := &x.from, &x.from.machine
	if w.receipts[Raise] {
		x.may("an alert's receipt comes", func(w *world) { w.receipts[Raise] = false }, AlertReceipt)
	}
	taken := func(w *world) { w.receipts[Cancel] = false }
	switch {
	case !w.receipts[Cancel]:
	case w.cancelSent && (m.Pending() == Cancel || m.Stands()):
		x.may("a cancel's receipt ends the alert", func(w *world) { taken(w); w.cancelSent = false }, CancelReceipt, AlertEnded)
	default:
		x.may("a cancel's receipt comes", taken, CancelReceipt)
	}
	if w.holds && !w.notice {
		x.mishap("a dispatcher cancels", func(w *world) { w.holds, w.notice, w.excused = false, true, true })
	}
	if w.notice {
		x.may("the dispatcher's notice comes", func(w *world) { w.notice, w.cancelSent = false, false }, AlertEnded)
	}
}

// time lets each timer run out. It is a mishap if what it waits for was on its way.
func (x *explorer) time() {
	w := &x.from
	for timer := range TimerCount {
		early := false
		var change func(*world)
		switch timer {
		case PhaseTimer:
			early = w.preparing || w.latest.goal != None && !w.latest.lost || w.machine.Phase() == AwaitingReceipt && w.receipts[Cancel]
		case ReceiptTimer:
			early = w.receipts[Raise]
		case LateAlertTimer, LateCancelTimer:
			change = func(w *world) { w.orphans[Raise+Goal(timer-LateAlertTimer)].fading = false }
		default:
			change = func(w *world) { w.orphans[Raise+Goal(timer-AlertResendTimer)].resent = false }
		}
		switch name := timerNames[timer]; {
		case !w.timers.Has(timer):
		case early:
			x.mishap(name, change, timer.Expiry())
		default:
			x.may(name, change, timer.Expiry())
		}
	}
}

var timerNames = [TimerCount]string{
	"the phase runs out", "the receipt is overdue", "the late alerts are gone", "the late cancels are gone",
	"the call stops resending the alert", "the call stops resending the cancel",
}
