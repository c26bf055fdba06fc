package mcptt

import (
	"cmp"
	"context"
	"fmt"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/profile"
)

// CancelOptions say what a cancel ends.
type CancelOptions struct {
	// Alert makes the cancel of an emergency end an alert too.
	Alert bool
	// User is whose alert is ended. The default is this client's user.
	User URI
}

// CancelAlert ends the user's alert on a group or, with options.User, another
// user's (12.1.1.2). It returns with the controlling function's receipt. Some
// servers send none, and an [Unconfirmed] event then comes after
// Config.ConfirmTimeout. The user's own alert counts as ended. Another's stays on
// the board until it is dismissed, and the error matches [ErrUnconfirmed].
//
// A pending alert that never left is withdrawn at once. Otherwise the cancel of
// one's own alert is retried like the alert, and ctx bounds only the wait. The
// cancel of another's is sent once, lest it end a newer alert.
func (c *Client) CancelAlert(ctx context.Context, group URI, options *CancelOptions) error {
	whose, other, err := c.whoseAlert(orZero(options).User)
	if err != nil {
		return err
	}
	if whose == emergency.OtherAlert {
		return c.cancel(ctx, group, nil, emergency.CancelRequest{Alert: whose}, other)
	}
	p, err := c.permit(group, profile.CancelAlert)
	if err != nil {
		return err
	}
	if refusal := p.refusals[profile.CancelAlert]; refusal != nil {
		return refusal
	}
	return c.cancelOwnAlert(ctx, p)
}

// CancelEmergency ends the emergency of a group: in its call if there is one, and
// otherwise by MESSAGE (12.1.1.5). If that MESSAGE gets no receipt, the emergency
// stays and the error matches [ErrUnconfirmed]. See [Call.CancelEmergency].
func (c *Client) CancelEmergency(ctx context.Context, group URI, options *CancelOptions) error {
	return c.cancelEmergency(ctx, group, nil, orZero(options))
}

// CancelImminentPeril ends the imminent peril of a group: in its call if there is
// one, and otherwise by MESSAGE.
func (c *Client) CancelImminentPeril(ctx context.Context, group URI) error {
	return c.cancel(ctx, group, nil, emergency.CancelRequest{Priority: ImminentPeril}, "")
}

// CancelEmergency ends the group's emergency, whoever began it (10.1.1.2.1.4). The
// call goes on at normal priority. An upgrade of ours that has not got through yet
// is withdrawn instead.
//
// It returns nil only if everything asked for has ended. If the emergency ends and
// the alert may not be cancelled, the error says so. ctx bounds only the wait.
func (call *Call) CancelEmergency(ctx context.Context, options *CancelOptions) error {
	return call.client.cancelEmergency(ctx, call.group.id, call, orZero(options))
}

// CancelImminentPeril ends the group's imminent peril (10.1.1.2.1.5), as
// [Call.CancelEmergency] ends its emergency.
func (call *Call) CancelImminentPeril(ctx context.Context) error {
	return call.client.cancel(ctx, call.group.id, call, emergency.CancelRequest{Priority: ImminentPeril}, "")
}

func (c *Client) whoseAlert(user URI) (whose emergency.Whose, other URI, err error) {
	var check checks
	if check.optionalURI("CancelOptions.User", user); user == "" || c.isUser(user) {
		return emergency.OwnAlert, "", check.err
	}
	return emergency.OtherAlert, user, check.err
}

func (c *Client) cancelEmergency(ctx context.Context, group URI, call *Call, options CancelOptions) error {
	whose, other, err := c.whoseAlert(options.User)
	if err != nil {
		return err
	}
	if !options.Alert {
		whose, other = emergency.NoAlert, ""
	}
	return c.cancel(ctx, group, call, emergency.CancelRequest{Priority: Emergency, Alert: whose}, other)
}

var cancelActions = [...]profile.Action{
	Normal: profile.CancelAlert, ImminentPeril: profile.CancelImminentPeril, Emergency: profile.CancelEmergency,
}

// cancellation is a cancel that is sent once.
type cancellation struct {
	group  *group
	permit *permit
	wish   emergency.CancelRequest
	other  URI
	done   func(error)
}

func (c *Client) cancel(ctx context.Context, group URI, in *Call, wish emergency.CancelRequest, other URI) error {
	actions := []profile.Action{cancelActions[wish.Priority]}
	if wish.Priority == Emergency && wish.Alert != emergency.NoAlert {
		actions = append(actions, profile.CancelAlert)
	}
	p, err := c.permit(group, actions...)
	if err != nil {
		return err
	}
	return c.perform(ctx, func(done func(error)) {
		g := c.permittedGroup(p)
		if in != nil && in.stage != CallActive {
			done(in.notActive())
			return
		}
		x := &cancellation{group: g, permit: p, wish: wish, other: other, done: done}
		if up := g.upgradeTo(wish.Priority); up != nil {
			up.withdrawFor(x)
		} else {
			x.start()
		}
	}, nil)
}

func (x *cancellation) start() {
	g := x.group
	r := &request{other: x.other, onEnd: x.finish}
	if x.wish.InCall = x.wish.Priority != Normal && g.call != nil && g.call.stage == CallActive; x.wish.InCall {
		r.call = g.call
	}
	wish := x.wish
	alertApart := wish.InCall && wish.Alert != emergency.NoAlert && g.client.config.AlertsByMessage
	if alertApart {
		wish.Alert = emergency.NoAlert
	}
	intent, t, err := g.machines.Cancel(wish, x.permit.rights)
	if err != nil {
		x.done(x.permit.explain(err, cancelActions[x.wish.Priority], g))
		return
	}
	r.intent = intent
	g.open(r, t)
	if alertApart {
		x.done = afterBoth(x.done)
		ofAlert := *x
		ofAlert.endAlertAlone()
	}
	r.sendCancel()
}

// afterBoth returns a function whose second call passes on the first error.
func afterBoth(done func(error)) func(error) {
	var results []error
	return func(err error) {
		results = append(results, err)
		if len(results) == 2 {
			done(cmp.Or(results...))
		}
	}
}

func (x *cancellation) finish(err error) {
	if refusal := x.permit.refusals[profile.CancelAlert]; err == nil && refusal != nil {
		err = fmt.Errorf("the emergency has ended, but not the alert: %w", refusal)
	}
	x.done(err)
}

func (x *cancellation) endsOwnAlert() bool {
	return x.wish.Alert == emergency.OwnAlert && x.permit.refusals[profile.CancelAlert] == nil
}

func (x *cancellation) priorityStands() bool {
	return x.group.machines.State().Priority() == x.wish.Priority
}

// endAlertAlone does what is left of a cancel whose upgrade came to nothing.
func (x *cancellation) endAlertAlone() {
	switch {
	case x.wish.Alert == emergency.OtherAlert:
		x.wish.Priority = Normal
		x.start()
	case !x.endsOwnAlert() || x.group.alert.Cancel(x.finish) != nil: // There may be no alert, which is as good.
		x.finish(nil)
	}
}

func (r *request) sendCancel() {
	c := r.group.client
	c.whenOnline(firstPatience, needsOperator, func(err error) {
		switch {
		case r.settled(): // Overtaken while it waited.
		case err != nil:
			r.failed(reply{err: err})
		case r.call != nil:
			r.call.reinvite(r, nil)
		default:
			sender := c.sender(r.group.psi)
			req, err := sender.Message(r.content())
			c.send(req, err, func(re reply) {
				c.rejoinAfter(re)
				r.answered(re)
			})
		}
	})
}
