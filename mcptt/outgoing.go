package mcptt

import (
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/tracking"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// CallOptions are the options of [Client.Call] and [Call.Upgrade].
type CallOptions struct {
	Priority Priority
	// Alert sends an emergency alert too, with a fresh position. An emergency call
	// carries a new alert; otherwise it goes by MESSAGE. It outlives the call: if the
	// call fails, is needless, is not allowed or is hung up, the alert is still sent,
	// as by [Client.SendAlert]. [AlertProgress] tells how it fares.
	Alert bool
	// Position, if known, is sent without asking Config.Locator.
	Position location.Position
	// Chat says that the group is a chat group. An upgrade ignores it.
	Chat bool
	// NoFloorRequest leaves out the implicit floor request (6.4).
	NoFloorRequest bool
}

// callWish is a call or an upgrade that the user has asked for.
type callWish struct {
	CallOptions
	*permit
}

func (c *Client) callWish(group URI, options *CallOptions) (*callWish, error) {
	wish := &callWish{CallOptions: orZero(options)}
	var check checks
	check.that("CallOptions.Priority", wish.Priority <= Emergency, "is not a priority")
	if check.position("CallOptions.Position", wish.Position); check.err != nil {
		return nil, check.err
	}
	wish.Position = wish.Position.Clone()
	// Any call becomes an emergency call if the user turns out to be in emergency.
	actions := []profile.Action{profile.EmergencyCall}
	if wish.Priority == ImminentPeril {
		actions = append(actions, profile.ImminentPerilCall)
	}
	if wish.Alert {
		actions = append(actions, profile.SendAlert)
	}
	var err error
	wish.permit, err = c.permit(group, actions...)
	return wish, err
}

func (w *callWish) request(c *Client) emergency.CallRequest {
	return emergency.CallRequest{Priority: w.Priority, Alert: w.Alert && !c.config.AlertsByMessage}
}

// withoutAlert is the wish for a second try. The first has raised the alert, and
// the user may have cancelled it since.
func (w callWish) withoutAlert() *callWish {
	w.Alert = false
	return &w
}

// refusal is why the profile does not allow the priority, if it does not.
func (w *callWish) refusal() error {
	switch w.Priority {
	case Emergency:
		return w.refusals[profile.EmergencyCall]
	case ImminentPeril:
		return w.refusals[profile.ImminentPerilCall]
	}
	return nil
}

// alertApart sends an alert that was asked for, unless the intent carries it.
func (w *callWish) alertApart(g *group, intent emergency.Intent) {
	switch refusal := w.refusals[profile.SendAlert]; {
	case !w.Alert, intent.Indications.Alert == emergency.True:
	case refusal != nil:
		g.client.emit(AlertProgress{Group: g.id, Status: AlertFailed, Err: refusal})
	default:
		g.alert.Raise(w.Position, nil)
	}
}

// Call places or joins a group call, and returns when the network has set it up.
// It goes by REFER if a pre-established session is free, and otherwise by INVITE.
// If ctx ends first, the call is cancelled.
//
// A nil error says that there is a call, not that all was granted: read
// [CallStatus.Priority], and [AlertProgress] for an alert. A user in emergency gets
// an emergency call without asking, where the profile allows it.
//
// A priority call is never held up by an ordinary one on the same group. One that
// is active is upgraded and returned, or placed anew if the network turns out to
// have ended it; one that is still being set up gives way.
func (c *Client) Call(ctx context.Context, group URI, options *CallOptions) (*Call, error) {
	wish, err := c.callWish(group, options)
	if err != nil {
		return nil, err
	}
	call, err := c.callOrUpgrade(ctx, wish)
	if errors.Is(err, errCallLost) {
		return c.callOrUpgrade(ctx, wish.withoutAlert())
	}
	return call, err
}

func (c *Client) callOrUpgrade(ctx context.Context, wish *callWish) (*Call, error) {
	var call *Call
	giveUp := func() {}
	err := c.perform(ctx, func(done func(error)) {
		g := c.permittedGroup(wish.permit)
		if call = g.call; call != nil && call.stage == CallActive && wish.Priority > Normal {
			wish.Chat = call.chat
			giveUp = call.upgrade(wish, done)
		} else if call = g.place(wish, done); call != nil {
			giveUp = func() { call.hangUp(ErrCancelled, nil) }
		}
	}, func(cause error) error { giveUp(); return cause })
	if err != nil {
		return nil, err
	}
	return call, nil
}

// place starts a call, or calls done with the reason why not and returns nil.
func (g *group) place(wish *callWish, done func(error)) *Call {
	c := g.client
	refuse := func(err error) *Call {
		wish.alertApart(g, emergency.Intent{})
		done(err)
		return nil
	}
	if err := g.makeWayFor(wish); err != nil {
		return refuse(err)
	}
	intent, t, err := g.machines.Call(wish.request(c), wish.rights)
	if err != nil {
		return refuse(g.stateError(err))
	}
	call := g.newCall(wish.Chat)
	call.onSetUp = append(call.onSetUp, done)
	call.wish, call.first = wish, &request{intent: intent, call: call, position: wish.Position}
	if session := c.freeSession(); session != nil {
		call.leg, session.leg.call = session.leg, call
	}
	g.open(call.first, t)
	wish.alertApart(g, intent)
	call.prepare()
	return call
}

func (g *group) makeWayFor(wish *callWish) error {
	err := wish.refusal()
	if err == nil && g.call == nil && wish.Priority < Emergency && !g.client.user.InEmergency() {
		err = g.client.roomForCall()
	}
	switch call := g.call; {
	case err != nil:
		return err
	case call == nil:
	case wish.Priority == Normal:
		return g.stateError(ErrCallExists)
	case !call.incoming && call.first.asksFor() >= wish.Priority:
		return g.stateError(emergency.ErrInProgress)
	default:
		call.hangUp(ErrCancelled, nil)
	}
	return nil
}

// asksFor is the priority that the request wants granted, not one that it joins at.
func (r *request) asksFor() Priority {
	if r.intent.Indications == (emergency.Indications{}) {
		return Normal
	}
	return r.intent.Priority
}

func (c *Client) roomForCall() error {
	if len(c.groups) > c.config.MaxCalls && len(c.calls()) >= c.config.MaxCalls {
		return fmt.Errorf("%w: there are %d calls (Config.MaxCalls)", ErrLimit, c.config.MaxCalls)
	}
	return nil
}

// prepare gathers what the first request needs: a network, a position and media.
func (call *Call) prepare() {
	call.client.whenOnline(transactionLimit, needsOperator, func(err error) {
		switch {
		case call.stage == CallEnded:
		case err != nil:
			call.placingFailed(reply{err: err})
		default:
			call.locateFor(call.first, call.wish, call.openMediaAndSend)
		}
	})
}

func (call *Call) openMediaAndSend() {
	call.openMedia(call.first.intent.Priority == Emergency, func(err error) {
		if err != nil {
			call.placingFailed(reply{err: err})
		} else {
			call.sendFirst()
		}
	})
}

func (call *Call) sendFirst() {
	if call.leg.session != nil {
		call.refer()
	} else {
		call.sendInvite()
	}
}

// locateFor finds the position if the request is to carry one, and then goes on
// unless the call has ended.
func (call *Call) locateFor(r *request, wish *callWish, then func()) {
	if r.intent.Indications.Alert != emergency.True && !call.reportsTalker(wish) {
		then()
		return
	}
	call.client.tracker().Locate(wish.Position, func(fix tracking.Fix) {
		r.position, r.positionOverdue = fix.Position, fix.Overdue
		if call.stage != CallEnded {
			then()
		}
	})
}

// reportsTalker is whether a floor request takes the talker's location along (6.4).
func (call *Call) reportsTalker(wish *callWish) bool {
	user := call.client.config.Profile
	return !wish.NoFloorRequest && user != nil && user.LocationWhenTalking
}

// offering is the content of a request that starts or upgrades the call.
func (call *Call) offering(r *request, wish *callWish) sipmsg.Content {
	content := call.sent(r)
	content.SDP = call.leg.negotiator.Offer(!wish.NoFloorRequest)
	if content.Location == nil && call.reportsTalker(wish) && !r.position.IsZero() {
		content.Location = call.client.tracker().Report(location.Request{}, r.position)
	}
	return content
}

func (call *Call) sendInvite() {
	req, err := call.client.reachableSender(call.group.psi).Invite(call.offering(call.first, call.wish))
	call.leg.invite(req, err, func(re reply) {
		if re.err != nil {
			call.firstRefused(re)
		} else {
			call.firstAccepted(re)
		}
	})
}

func (call *Call) firstAccepted(re reply) {
	call.stage = CallActive
	call.accepted(call.first, re)
	call.activate()
}

func (call *Call) firstRefused(re reply) {
	switch r := call.first; {
	case r.rejoinsAfter(re):
		call.prepare()
	case r.joinedAStaleEmergency(re):
		call.plain = priorityIn(re.Answer.Indications) == Normal
		call.perilToAsk = call.wish.Priority == ImminentPeril
		r.intent = emergency.Intent{}
		call.sendFirst()
	default:
		call.placingFailed(re)
	}
}

// joinedAStaleEmergency recognises the bare 403 for an emergency Resource-Priority
// on a group that is no longer in emergency (6.3.3.1.17): we missed the notice of
// its end, and would otherwise be locked out of the group.
func (r *request) joinedAStaleEmergency(re reply) bool {
	return r.asksFor() == Normal && r.intent.Priority > Normal &&
		re.Status == sip.StatusForbidden && rejected(re.err).Warning.Code == 0
}

// askForPeril ends the set-up with an upgrade. There is a call whatever its answer.
func (call *Call) askForPeril() {
	call.perilToAsk = false
	call.upgrade(call.wish.withoutAlert(), func(error) { call.setUpEnded(nil) })
}

func (call *Call) placingFailed(re reply) {
	call.first.failed(re)
	call.end(re.err)
}
