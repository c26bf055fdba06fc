package mcptt

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// CallStage is how far a call has come.
type CallStage string

// The values of a [CallStage].
const (
	CallConnecting CallStage = "connecting" // being placed, or being answered
	CallRinging    CallStage = "ringing"    // incoming, and waiting for [Call.Answer]
	CallActive     CallStage = "active"
	CallEnded      CallStage = "ended"
)

// CallStatus is a snapshot of a call.
type CallStatus struct {
	Group URI
	Chat  bool
	// Caller is who placed an incoming call, if the network said.
	Caller   URI
	Incoming bool

	Stage CallStage
	// Priority is what the network has confirmed, which may be less than was
	// asked for, or more.
	Priority Priority
	// Remote is the network's end of the media, with the codecs in common.
	Remote sipmsg.Media
	// Session is the pre-established session that carries the call, if one does.
	Session *Session
	// Err is why the call ended. It is nil if either side hung up.
	Err error
}

// Call is a group call. A client has at most one on each group.
type Call struct {
	client   *Client
	group    *group
	chat     bool
	incoming bool
	caller   URI

	stage CallStage
	err   error
	// plain is set when the network holds this call at normal priority, whatever
	// we remember of its group.
	plain bool
	// perilToAsk is set when the user's imminent peril was left unsaid for the sake
	// of an emergency that turned out to be over.
	perilToAsk bool

	leg      *leg            // its dialog and media, or those of its session
	identity URI             // the MCPTT session identity of a call in a session
	invite   *sipua.ServerTx // of an incoming call, until it is answered
	offer    []byte          // in that INVITE
	timer    *sipua.Timer    // bounds the wait for a REFER's confirmation

	wish      *callWish
	first     *request // that placed it
	latest    *request // the last one sent
	owed      *request // the one whose warning 149 promised an INFO, until owedUntil
	owedUntil time.Time
	upgrades  []*upgrade

	onSetUp   []func(error)
	published publication
	done      chan struct{}
}

// publication is what the app was last told of a call.
type publication struct {
	stage        CallStage
	priority     Priority
	mediaVersion int
}

func (g *group) newCall(chat bool) *Call {
	g.call = &Call{client: g.client, group: g, chat: chat, stage: CallConnecting, done: make(chan struct{})}
	return g.call
}

// Calls returns the calls that have not ended, ordered by group.
func (c *Client) Calls() (calls []*Call) {
	c.conn.locked(func() { calls = c.calls() })
	return calls
}

func (c *Client) calls() (calls []*Call) {
	for _, g := range c.groups {
		if g.call != nil {
			calls = append(calls, g.call)
		}
	}
	slices.SortFunc(calls, func(a, b *Call) int { return cmp.Compare(a.group.id, b.group.id) })
	return calls
}

// Group returns the group's ID.
func (call *Call) Group() URI { return call.group.id }

// Done is closed when the call has ended.
func (call *Call) Done() <-chan struct{} { return call.done }

// Status returns a snapshot of the call.
func (call *Call) Status() (status CallStatus) {
	call.client.conn.locked(func() { status = call.status() })
	return status
}

func (call *Call) status() CallStatus {
	status := CallStatus{
		Group: call.group.id, Chat: call.chat, Caller: call.caller, Incoming: call.incoming,
		Stage: call.stage, Priority: call.priority(), Err: call.err,
	}
	if call.leg != nil {
		status.Remote, status.Session = call.leg.remote, call.leg.session
	}
	return status
}

func (call *Call) priority() Priority {
	switch {
	case call.stage == CallEnded:
		return call.published.priority
	case call.plain, call.stage == CallConnecting && !call.incoming:
		return Normal
	}
	return call.group.machines.State().Priority()
}

// publish tells the app, and its media, of whatever has changed.
func (call *Call) publish() {
	now := call.publication()
	if now == call.published {
		return
	}
	call.published = now
	status := call.status()
	call.client.emit(CallChanged{call, status})
	call.leg.tellMedia(status)
}

func (call *Call) publication() publication {
	now := publication{stage: call.stage, priority: call.priority()}
	if call.leg != nil {
		now.mediaVersion = call.leg.mediaVersion
	}
	return now
}

// setUpEnded answers those who wait for the call to be placed or answered.
func (call *Call) setUpEnded(err error) {
	waiters := call.onSetUp
	call.onSetUp = nil
	for _, waiter := range waiters {
		waiter(err)
	}
}

func (call *Call) activate() {
	call.timer.Stop()
	call.stage = CallActive
	if !call.incoming {
		call.forgetStalePriority()
	}
	if call.publish(); call.perilToAsk {
		call.askForPeril()
	} else {
		call.setUpEnded(nil)
	}
}

func (call *Call) notActive() error {
	if call.stage == CallEnded {
		return call.group.stateError(ErrCallEnded)
	}
	return call.group.stateError(ErrCallNotActive)
}

// Hangup leaves the call, or gives up placing it, or declines it. The call ends at
// once, and the error only says that the network did not confirm that. Hanging up
// cancels neither an emergency nor an alert.
func (call *Call) Hangup(ctx context.Context) error {
	return call.client.perform(ctx, func(done func(error)) {
		if call.stage == CallEnded {
			done(call.notActive())
			return
		}
		call.hangUp(nil, done)
	}, nil)
}

// hangUp ends the call from this side. done may be nil.
func (call *Call) hangUp(cause error, done func(error)) {
	if done == nil {
		done = func(error) {}
	}
	switch leg := call.leg; {
	case call.stage == CallEnded:
		done(nil)
		return
	case call.invite != nil:
		call.invite.Respond(sipmsg.Decline(call.invite.Request))
		defer done(nil)
	case leg != nil && leg.session != nil:
		leg.session.leave(call, done)
	case leg != nil && leg.dialog != nil:
		leg.dialog.End(func(err error) { done(translate(err)) })
	default:
		defer done(nil)
	}
	call.end(cause)
}

// lost is the network's end of the call.
func (call *Call) lost(cause error) {
	for _, up := range call.upgrades {
		up.lostCall = true
	}
	call.end(cause)
}

// end is the one way out of a call (6.2.8.1.17).
func (call *Call) end(cause error) {
	if call.stage == CallEnded {
		return
	}
	g := call.group
	call.timer.Stop()
	call.stage, call.err, call.invite, g.call = CallEnded, cause, nil, nil
	unfinished := cmp.Or(cause, ErrCallEnded)
	for _, r := range g.requests {
		if r.call == call && r.err == nil {
			r.err, r.otherIsOpen = unfinished, false
		}
	}
	g.apply(g.machines.Released())
	call.publish()
	call.leg.release(call)
	close(call.done)
	call.setUpEnded(unfinished)
	for _, up := range slices.Clone(call.upgrades) {
		up.reinvite.Withdraw()
		up.finish(unfinished)
	}
}

// endCalls ends every call and session, and calls done when the network has heard.
func (c *Client) endCalls(cause error, done func(error)) {
	left := 1
	one := func(error) {
		if left--; left == 0 {
			done(nil)
		}
	}
	for _, session := range slices.Clone(c.sessions) {
		left++
		session.release(cause, one)
	}
	for _, call := range c.calls() {
		left++
		call.hangUp(cause, one)
	}
	one(nil)
}

// forgetStalePriority ends what we remember of the group's priority, if this
// call has shown that we missed the notice of its end.
func (call *Call) forgetStalePriority() {
	g := call.group
	var ended emergency.Indications
	if state := g.machines.State(); state.MEG == emergency.MEGInProgress {
		ended.Emergency = emergency.False
	} else if state.MIG == emergency.MIGInProgress && state.MIGC != emergency.MIGCRequested {
		ended.ImminentPeril = emergency.False
	}
	if call.plain && ended != (emergency.Indications{}) {
		g.apply(g.machines.Invited(emergency.Notice{Indications: ended}))
	}
}

// sent notes a request of the call as it goes on the wire, and returns its content.
func (call *Call) sent(r *request) sipmsg.Content {
	call.latest = r
	return r.content()
}

// accepted handles the 2xx to a request of the call.
func (call *Call) accepted(r *request, re reply) {
	if re.Answer.InfoPending && !r.hadInfo {
		call.owed, call.owedUntil = r, time.Now().Add(call.client.config.ConfirmTimeout)
	}
	if r.intent.Priority > Normal {
		call.plain = false
	}
	if r.intent.Indications == (emergency.Indications{}) {
		call.joined(re.Answer.Indications)
	}
	r.answered(re)
}

// joined takes what the 2xx to a request that asked for nothing says of the group.
func (call *Call) joined(said emergency.Indications) {
	said.Alert = emergency.Absent
	if said != (emergency.Indications{}) {
		call.group.notified(call.group.machines.Invited, &sipmsg.Notice{Indications: said})
	}
}

// info hands an INFO to its request: the one that was promised it, even if
// another has been sent since.
func (call *Call) info(said emergency.Indications) {
	r := call.latest
	if call.owed != nil && time.Now().Before(call.owedUntil) {
		r = call.owed
	}
	if call.owed = nil; r != nil {
		r.info(said)
	}
}
