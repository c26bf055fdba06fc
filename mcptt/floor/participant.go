package floor

import (
	"slices"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/plane"
	"github.com/mcptt-go/sdk/xmlbody"
)

// state is a state of the floor participant (6.2.4.1). Its "Releasing" takes no time here.
type state uint8

const (
	startStop state = iota
	noPermission
	pendingRequest
	hasPermission
	pendingRelease
	queued
)

// timer names a timer. At most one runs beside t103.
type timer uint8

const (
	noTimer timer = iota
	t100          // Floor Release
	t101          // Floor Request
	t103          // end of RTP media
	t104          // Floor Queue Position Request
	t132          // a grant from the queue waits for the user
	// queueCheck is not in the specification. Without it, a user whose grant was lost would wait for ever.
	queueCheck
	timers
)

const (
	// tries is the limit of C100, C101 and C104. It includes the first.
	tries     = 3
	maxStored = 8
)

// participant is the state machine of 6.2.4 for one call. It has no socket, clock or goroutine: each input returns
// a transition, which says what to send and which timers to start. A timer that is no longer wanted needs no
// stopping, because its expiry is ignored.
type participant struct {
	settings
	state  state
	status plane.Status

	waiting timer
	tried   int
	// hearsSpeech is set once the app has reported speech. Until then T103 would end every burst early.
	hearsSpeech bool

	// held is whether the user wants to talk.
	held bool
	// offer is the implicit request that awaits its answer, if any.
	offer offer
	// askIfPassedOver is set while an urgent call relies on the implicit request of its set-up.
	askIfPassedOver bool
	// mayReclaim is set from an urgent call or upgrade until the user lets go, or has asked for a lost floor back.
	mayReclaim bool
	// dualFloor is the bit that a Floor Release echoes (6.2.4.5.4).
	dualFloor floormsg.Indicator

	lastIdle, lastTaken floormsg.Optional[uint16]
	stored              []floormsg.Message
}

// settings are what the participant is told from outside.
type settings struct {
	user xmlbody.URI
	// priority is the call's, and floorPriority what was negotiated for requests, or zero.
	priority      emergency.Priority
	floorPriority uint8
	queueing      bool
	confirmGrant  bool
}

type offer uint8

const (
	noOffer offer = iota
	offerWanted
	offerRegretted // the user has let go since
)

// transition is what one input did, and what its caller has to do.
type transition struct {
	// clauses are the procedures that were followed, in order.
	clauses []emergency.Clause
	send    []floormsg.Message
	start   []timer
}

func (t *transition) took(clause emergency.Clause) { t.clauses = append(t.clauses, clause) }

// clause is the last procedure that was followed.
func (t *transition) clause() emergency.Clause {
	if len(t.clauses) == 0 {
		return ""
	}
	return t.clauses[len(t.clauses)-1]
}

// answer is what the network said to an offer.
type answer struct {
	// accepted is mc_implicit_request, and granted is mc_granted.
	accepted, granted bool
	// urgent is whether the user asked for an emergency or an imminent peril.
	urgent bool
	// ssrc is for our speech.
	ssrc uint32
}

// offered notes an implicit floor request (TS 24.379 6.4), which counts as a press.
func (p *participant) offered() { p.offer = offerWanted }

// refused notes that the offer came to nothing.
func (p *participant) refused() { p.offer = noOffer }

// answered starts the participant (6.2.4.2.2, 6.2.4.2.3), or takes the answer to an upgrade in the same way.
func (p *participant) answered(a answer) (t transition) {
	settingUp, offer, pressed := p.state == startStop, p.offer, p.held
	p.offer, p.mayReclaim = noOffer, a.urgent
	if p.state == hasPermission {
		return t // The user is talking, perhaps on a grant that overtook this answer.
	}
	p.status.SSRC = a.ssrc
	if settingUp {
		p.enter(noPermission, plane.Listening)
	}
	p.held = pressed || offer == offerWanted
	switch taken := offer != noOffer && (a.accepted || a.granted); {
	case taken && !p.held:
		t.took("6.2.4.2.2 let-go")
		p.release(&t, plane.Listening)
	case taken && a.granted:
		t.took("6.2.4.4.2 mc_granted")
		p.enter(hasPermission, plane.Granted)
	case taken:
		t.took("6.2.4.2.2 implicit")
		p.enter(pendingRequest, plane.Requested)
		p.wait(&t, t101)
		p.askIfPassedOver = a.urgent && settingUp
	case p.held && a.urgent, pressed && settingUp:
		t.took("6.2.4.3.5 outright")
		p.request(&t)
	default:
		t.took("6.2.4.2.3")
		p.held = pressed
	}
	stored := p.stored
	p.stored = nil
	for _, m := range stored {
		p.handle(&t, m)
	}
	return t
}

// press is the user's wish to talk.
func (p *participant) press() (t transition) {
	p.held = true
	switch {
	case p.state == noPermission:
		t.took("6.2.4.3.5")
		p.request(&t)
	case p.state == pendingRelease: // The request leaves when the server has taken the release.
		t.took("6.2.4.6 pressed-again")
		p.show(plane.Requested)
	case p.waiting == t132:
		t.took("6.2.4.9.12")
		p.talkOnQueuedGrant()
	case p.waiting == queueCheck:
		t.took("6.2.4.9.9")
		p.askPosition(&t)
	}
	return t
}

// letGo is the end of that wish.
func (p *participant) letGo() (t transition) {
	p.held, p.mayReclaim = false, false
	if p.offer == offerWanted {
		p.offer = offerRegretted
	}
	switch p.state {
	case pendingRequest:
		t.took("6.2.4.4.8")
		p.release(&t, plane.Listening)
	case hasPermission:
		t.took("6.2.4.5.3")
		p.release(&t, plane.Listening)
	case queued:
		t.took("6.2.4.9.6")
		p.release(&t, plane.Listening)
	case pendingRelease:
		if p.status.Stage == plane.Requested {
			p.show(plane.Listening)
		}
	}
	return t
}

// heard is RTP from another user, which the app plays in every state.
func (p *participant) heard() (t transition) {
	if p.state != startStop {
		t.took("6.2.4.3.4")
		p.hearsSpeech = true
		t.start = append(t.start, t103)
	}
	return t
}

// expired is the end of a timer.
func (p *participant) expired(which timer) (t transition) {
	switch more := p.tried < tries; {
	case which == t103 && p.status.Talker != "", which == t103 && p.status.Stage == plane.Taken:
		t.took("6.2.4.3.6")
		p.burstEnded()
	case which != p.waiting:
	case which == t101 && more:
		t.took("6.2.4.4.5")
		p.askIfPassedOver = false
		p.repeat(&t, p.floorRequest())
	case which == t101: // The button stays held, for the grant that may come when the old talker's grace has run out.
		t.took("6.2.4.4.6")
		p.enter(noPermission, plane.Unanswered)
	case which == t100 && more:
		t.took("6.2.4.6.2")
		p.repeat(&t, p.floorRelease())
	case which == t100:
		t.took("6.2.4.6.3")
		p.released(&t, p.status.Stage)
	case which == queueCheck:
		t.took("6.2.4.9.9 unasked")
		p.askPosition(&t)
	case which == t104 && more:
		t.took("6.2.4.9.10")
		p.repeat(&t, floormsg.Message{Kind: floormsg.QueuePositionRequest})
	case which == t104:
		t.took("6.2.4.9.11")
		p.release(&t, plane.Unanswered)
	case which == t132:
		t.took("6.2.4.9.13")
		p.held = false
		t.send = append(t.send, p.floorRelease())
		p.enter(noPermission, plane.Listening)
	}
	return t
}

// end is the end of the call, or of its floor control (6.2.4.7.2, 6.2.4.8.2).
func (p *participant) end() (t transition) {
	t.took("6.2.4.7.2")
	*p = participant{settings: p.settings}
	return t
}

func (p *participant) request(t *transition) {
	p.enter(pendingRequest, plane.Requested)
	t.send = append(t.send, p.floorRequest())
	p.wait(t, t101)
}

func (p *participant) release(t *transition, stage plane.Stage) {
	p.held = false
	p.enter(pendingRelease, stage)
	t.send = append(t.send, p.floorRelease())
	p.wait(t, t100)
}

// released leaves "pending Release", and asks again if the user has pressed meanwhile.
func (p *participant) released(t *transition, stage plane.Stage) {
	p.dualFloor = 0
	if p.held {
		t.took("6.2.4.3.5 pressed-again")
		p.request(t)
	} else {
		p.enter(noPermission, stage)
	}
}

func (p *participant) askPosition(t *transition) {
	t.send = append(t.send, floormsg.Message{Kind: floormsg.QueuePositionRequest})
	p.wait(t, t104)
}

func (p *participant) talkOnQueuedGrant() {
	limit := p.status.Limit
	p.enter(hasPermission, plane.Granted)
	p.status.Limit = limit
}

func (p *participant) floorRequest() floormsg.Message {
	return floormsg.Message{
		Kind: floormsg.Request, Indicator: p.indicator(), LocationWithheld: true,
		Priority: floormsg.Optional[uint8]{Value: p.floorPriority, Present: p.floorPriority != 0},
	}
}

func (p *participant) floorRelease() floormsg.Message {
	return floormsg.Message{Kind: floormsg.Release, Indicator: p.indicator() | p.dualFloor}
}

// indicator has exactly one bit for the kind of call.
func (p *participant) indicator() floormsg.Indicator {
	indicator := floormsg.IndicatorOf(p.priority)
	if p.queueing {
		indicator |= floormsg.Queueing
	}
	return indicator
}

// enter changes the state, which stops the timer of the old one.
func (p *participant) enter(s state, stage plane.Stage) {
	p.state, p.waiting, p.tried, p.askIfPassedOver = s, noTimer, 0, false
	p.show(stage)
}

// show changes the stage, and drops the details of the old one.
func (p *participant) show(stage plane.Stage) {
	if old := p.status; old.Stage != stage {
		p.status = plane.Status{Stage: stage, Talker: old.Talker, Alias: old.Alias, SSRC: old.SSRC}
	}
}

func (p *participant) wait(t *transition, which timer) {
	p.waiting, p.tried = which, 1
	t.start = append(t.start, which)
}

func (p *participant) repeat(t *transition, m floormsg.Message) {
	p.tried++
	t.send = append(t.send, m)
	t.start = append(t.start, p.waiting)
}

// latest bounds the messages that wait for a call to be set up.
func latest[T any](messages []T) []T {
	return slices.Delete(messages, 0, max(len(messages)-maxStored, 0))
}
