package simulation

import (
	"context"
	"errors"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
)

func (w *world) userActs() {
	// Most of the action is on one alert, so that its requests cross.
	d := pick(w, w.handsets[0], w.handsets[0], w.handsets[1])
	group := pick(w, fire1, fire1, fire1, fire2)
	pick(w,
		w.raise, w.raise, w.raise, w.cancel, w.cancel, w.cancel,
		w.raiseInCall, w.cancelInCall, w.dispatcherCancels, w.seldom,
	)(d, group)
}

func (w *world) seldom(d *device, group mcptt.URI) {
	if calls := d.client.Calls(); len(calls) > 0 {
		d.do("hangs up on", calls[0].Group(), calls[0].Hangup)
	} else {
		w.raise(d, pick(w, group, noAlerts))
	}
}

func (w *world) raise(d *device, group mcptt.URI) {
	w.ledger.raised(d.user, group)
	client := d.client
	d.do("raises an alert on", group, func(ctx context.Context) error {
		_, err := client.SendAlert(ctx, group, nil)
		return err
	})
}

func (w *world) cancel(d *device, group mcptt.URI) {
	if d.ownAlert(group) == "" {
		w.raise(d, group)
		return
	}
	client := d.client
	d.do("cancels its alert on", group, func(ctx context.Context) error { return client.CancelAlert(ctx, group, nil) })
	w.ledger.cancelled(d.user, group, d.ownAlert(group) == "")
}

func (w *world) raiseInCall(d *device, group mcptt.URI) {
	client, state := d.client, d.client.State(group)
	if state.MEGC != emergency.MEGCCapable || state.MEG == emergency.MEGCancelPending {
		w.cancelInCall(d, group)
		return
	}
	w.ledger.raised(d.user, group)
	d.do("makes an emergency call with an alert on", group, func(ctx context.Context) error {
		_, err := client.Call(ctx, group, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true})
		return err
	})
}

func (w *world) cancelInCall(d *device, group mcptt.URI) {
	client, state := d.client, d.client.State(group)
	if state.MEG != emergency.MEGInProgress || state.MEGC == emergency.MEGCRequested {
		w.cancel(d, group)
		return
	}
	takeBack := func() {}
	if d.ownAlert(group) != "" {
		takeBack = w.ledger.cancelled(d.user, group, false)
	}
	d.do("cancels the emergency and its alert on", group, func(ctx context.Context) error {
		err := client.CancelEmergency(ctx, group, &mcptt.CancelOptions{Alert: true})
		if errors.Is(err, emergency.ErrInProgress) {
			takeBack() // The user is told that nothing was sent.
		}
		return err
	})
}

// dispatcherCancels ends an alert that is on the dispatcher's board.
func (w *world) dispatcherCancels(d *device, group mcptt.URI) {
	client := w.dispatcher.client
	board := client.Alerts()
	if len(board) == 0 {
		w.raise(d, group)
		return
	}
	alert := pick(w, board...)
	confirmed := w.ledger.dispatcherAsked(alert.User, alert.Group)
	w.dispatcher.do("cancels the alert of "+short(alert.User)+" on", alert.Group, func(ctx context.Context) error {
		err := client.CancelAlert(ctx, alert.Group, &mcptt.CancelOptions{User: alert.User})
		if err == nil {
			confirmed()
		}
		return err
	})
}
