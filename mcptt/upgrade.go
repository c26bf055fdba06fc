package mcptt

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Upgrade raises the call to options.Priority (10.1.1.2.1.3, 10.1.2.2.1.4); nil
// options mean [Emergency]. It returns with the network's answer. A refused upgrade
// keeps the call, and the user's emergency state stays set.
//
// After warning 149 the network has yet to decide on the alert, or on imminent
// peril: events tell the rest. If ctx ends first, an upgrade that is already on the
// wire goes on.
func (call *Call) Upgrade(ctx context.Context, options *CallOptions) error {
	if options == nil {
		options = &CallOptions{Priority: Emergency}
	}
	wish, err := call.client.callWish(call.group.id, options)
	if err != nil {
		return err
	}
	giveUp := func() {}
	return call.client.perform(ctx, func(done func(error)) {
		call.group.psi = wish.psi
		giveUp = call.upgrade(wish, done)
	}, func(cause error) error { giveUp(); return cause })
}

// upgrade is a re-INVITE for a higher priority, until it has its final response.
type upgrade struct {
	request  *request
	wish     *callWish
	done     func(error)
	reinvite *sipua.Reinvite // nil while it waits for the network or a position
	cancels  []*cancellation // that came while it was on the wire
	lostCall bool            // the network has ended the call under it
	ended    bool
}

// upgrade starts one, and returns how to give it up.
func (call *Call) upgrade(wish *callWish, done func(error)) (giveUp func()) {
	g := call.group
	r := &request{call: call, position: wish.Position}
	t, err := r.intendUpgrade(wish)
	if err != nil {
		wish.alertApart(g, emergency.Intent{})
		done(err)
		return func() {}
	}
	up := &upgrade{request: r, wish: wish, done: done}
	call.upgrades = append(call.upgrades, up)
	g.open(r, t)
	if lesser := g.upgradeTo(ImminentPeril); lesser != nil && lesser != up {
		lesser.giveUp(ErrCancelled)
	}
	wish.alertApart(g, r.intent)
	call.client.whenOnline(transactionLimit, needsOperator, up.send)
	return func() { up.giveUp(ErrCancelled) }
}

func (up *upgrade) send(offline error) {
	r := up.request
	if up.ended || offline != nil {
		up.giveUp(offline)
		return
	}
	r.call.locateFor(r, up.wish, func() {
		if !up.ended {
			up.reinvite = r.call.reinvite(r, up)
		}
	})
}

// giveUp fails the upgrade, unless it is on the wire or over.
func (up *upgrade) giveUp(cause error) {
	if up.takeBack() {
		up.request.failed(reply{err: cause})
		up.finish(cause)
	}
}

func (r *request) intendUpgrade(wish *callWish) (t emergency.Transition, err error) {
	g := r.call.group
	if r.call.stage != CallActive {
		return t, r.call.notActive()
	}
	if refusal := wish.refusal(); refusal != nil {
		return t, refusal
	}
	if wish.Priority == ImminentPeril {
		r.call.forgetStalePriority()
	}
	if r.intent, t, err = g.machines.Upgrade(wish.request(g.client), wish.rights); err != nil {
		return t, g.stateError(err)
	}
	return t, nil
}

// takeBack stops the upgrade, unless it is on the wire or over.
func (up *upgrade) takeBack() bool {
	return !up.ended && (up.reinvite == nil || up.reinvite.Withdraw())
}

// errCallLost marks an upgrade that is still wanted, and whose call the network has ended.
var errCallLost = fmt.Errorf("%w on the network's side", ErrCallEnded)

func (up *upgrade) finish(err error) {
	call := up.request.call
	up.ended = true
	call.upgrades = slices.DeleteFunc(call.upgrades, func(other *upgrade) bool { return other == up })
	if up.lostCall && len(up.cancels) == 0 {
		err = wire.Also(err, errCallLost)
	}
	up.done(err)
	cancels := up.cancels
	up.cancels = nil
	for _, x := range cancels {
		if x.endsOwnAlert() && !x.priorityStands() && x.group.alert.Active() {
			x.endAlertAlone() // It would outlive the upgrade that failed.
		} else {
			x.start()
		}
	}
}

func (g *group) upgradeTo(priority Priority) *upgrade {
	if g.call != nil {
		for _, up := range g.call.upgrades {
			if up.request.intent.Priority == priority {
				return up
			}
		}
	}
	return nil
}

// withdrawFor lets a cancel meet the upgrade that it is about. One that is on the
// wire is left to be answered, or to be sent back by 491.
func (up *upgrade) withdrawFor(x *cancellation) {
	if refusal := x.permit.refusals[cancelActions[x.wish.Priority]]; refusal != nil {
		x.done(refusal)
		return
	}
	if up.cancels = append(up.cancels, x); up.takeBack() {
		up.withdrawn()
	}
}

// withdrawn ends an upgrade that the network never acted on, and with it the
// cancels that asked for that.
func (up *upgrade) withdrawn() {
	r, g, cancels := up.request, up.request.group, up.cancels
	up.cancels = nil
	endsAlert := slices.ContainsFunc(cancels, (*cancellation).endsOwnAlert)
	if g.alert.CarriedBy(r) {
		g.alert.Returned(r)
		if !endsAlert {
			g.alert.Raise(location.Position{}, nil)
		}
	}
	if endsAlert {
		_ = g.alert.Cancel(func(error) {}) // There may be no alert, which is as good.
	}
	r.err = ErrCancelled
	g.apply(g.machines.Withdraw(r.intent))
	up.finish(ErrCancelled)
	for _, x := range cancels {
		if x.priorityStands() {
			x.start() // Somebody else has raised it meanwhile.
		} else {
			x.endAlertAlone()
		}
	}
}

// reinvite sends an upgrade or, if up is nil, a cancel.
func (call *Call) reinvite(r *request, up *upgrade) *sipua.Reinvite {
	leg, abandoned := call.leg, false
	var unbuilt error
	build := func() (req *sip.Request) {
		// While it waited for its turn, it may have been cancelled or overtaken.
		if abandoned = call.stage == CallEnded || r.settled() || up != nil && len(up.cancels) > 0; !abandoned {
			req, unbuilt = leg.buildReinvite(call.reoffering(r, up))
		}
		return req
	}
	return leg.dialog.Reinvite(build, call.client.onReply(func(re reply) {
		if unbuilt != nil {
			re = unsendable(unbuilt)
		}
		switch {
		case call.stage == CallEnded:
			return
		case abandoned && up != nil && len(up.cancels) > 0:
			up.withdrawn()
			return
		case abandoned:
			re.err = ErrCancelled
		case re.err == nil:
			leg.takeAnswer(re.SDP)
			call.accepted(r, re)
		case r.rejoinsAfter(re) && up != nil:
			up.sendAgain()
			return
		default:
			r.failed(re)
		}
		if up != nil {
			up.answered(re.err)
		}
	}))
}

// sendAgain repeats an upgrade that the network did not act on.
func (up *upgrade) sendAgain() {
	if len(up.cancels) > 0 {
		up.withdrawn()
		return
	}
	up.reinvite = nil
	up.request.group.client.whenOnline(transactionLimit, needsOperator, up.send)
}

func (call *Call) reoffering(r *request, up *upgrade) sipmsg.Content {
	call.leg.negotiator.Revise()
	if up != nil {
		return call.offering(r, up.wish)
	}
	content := call.sent(r)
	content.SDP = call.leg.negotiator.Offer(false)
	return content
}

func (up *upgrade) answered(err error) {
	r := up.request
	up.lostCall = errors.Is(err, ErrCallEnded) || rejected(err).Status == sip.StatusCallTransactionDoesNotExists
	if awaitsOnlyItsAlert := r.intent.Priority == Emergency; err == nil && (awaitsOnlyItsAlert || r.settled()) {
		err = r.verdict()
	}
	up.finish(err)
}
