package mcptt

import (
	"context"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/calls"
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
		return c.cancel(ctx, group, nil, calls.Cancel{Alert: whose, Other: other, AdHoc: c.hasAdHocAlertOn(group)})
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
	return c.cancel(ctx, group, nil, calls.Cancel{Priority: ImminentPeril})
}

// CancelEmergency ends the emergency of the group (10.1.1.2.1.4), or between the two
// users of a private call (11.1.1.2.1.4), whoever began it. The call goes on at normal priority. An upgrade of ours that has not got through yet
// is withdrawn instead.
//
// It returns nil only if everything asked for has ended. If the emergency ends and
// the alert may not be cancelled, the error says so. ctx bounds only the wait.
func (call *Call) CancelEmergency(ctx context.Context, options *CancelOptions) error {
	return call.client.cancelEmergency(ctx, call.Group(), call, orZero(options))
}

// CancelImminentPeril ends the group's imminent peril (10.1.1.2.1.5), as
// [Call.CancelEmergency] ends its emergency.
func (call *Call) CancelImminentPeril(ctx context.Context) error {
	return call.client.cancel(ctx, call.Group(), call, calls.Cancel{Priority: ImminentPeril})
}

func (c *Client) whoseAlert(user URI) (whose emergency.Whose, other URI, err error) {
	var check checks
	check.optionalURI("CancelOptions.User", user)
	if user == "" || c.isUser(user) {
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
	return c.cancel(ctx, group, call, calls.Cancel{Priority: Emergency, Alert: whose, Other: other})
}

var cancelActions = [...]profile.Action{
	Normal: profile.CancelAlert, ImminentPeril: profile.CancelImminentPeril, Emergency: profile.CancelEmergency,
}

// cancel sends a cancel once. in is the call that it must be sent in, if any.
func (c *Client) cancel(ctx context.Context, group URI, in *Call, what calls.Cancel) error {
	actions := []profile.Action{cancelActions[what.Priority]}
	if what.Priority == Emergency && what.Alert != emergency.NoAlert {
		actions = append(actions, profile.CancelAlert)
	}
	of := target{id: group}
	if in != nil {
		of = in.target()
	}
	p, err := c.permitFor(of, actions...)
	if err != nil {
		return err
	}
	what.Permit = p.forCalls()
	return c.perform(ctx, func(done func(error)) {
		if t := c.permittedTarget(p); in != nil {
			in.call.Cancel(what, done)
		} else {
			t.Cancel(what, done)
		}
	}, nil)
}
