package mcptt

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
)

// AlertStatus is what is known of an alert.
type AlertStatus string

// The values of an [AlertStatus]. Sent, accepted and acknowledged are different facts.
const (
	// AlertPending is being sent, or waits for its next attempt.
	AlertPending AlertStatus = "pending"
	// AlertAccepted was accepted by the server (MEA 3).
	AlertAccepted AlertStatus = "accepted"
	// AlertAcknowledged has also had the controlling function's receipt. That
	// does not mean that a person has seen it.
	AlertAcknowledged AlertStatus = "acknowledged"
	// AlertCancelling is being cancelled (MEA 4).
	AlertCancelling AlertStatus = "cancelling"
	// AlertEnded was cancelled, by the user or by somebody else.
	AlertEnded AlertStatus = "ended"
	// AlertFailed was refused, or could not be confirmed and is not tried again.
	AlertFailed AlertStatus = "failed"
	// AlertReceived is another user's.
	AlertReceived AlertStatus = "received"
)

// Alert is an emergency alert, the user's own or another's.
type Alert struct {
	Group, User  URI
	Alias        URI
	Organisation string
	// Position is the latest that the alert carried; it is zero if none did.
	Position location.Position
	// Raised and Updated are when this client first and last heard of it.
	Raised, Updated time.Time
	Status          AlertStatus
}

// AlertOptions are the options of [Client.SendAlert].
type AlertOptions struct {
	// Position, if known, is sent without asking Config.Locator.
	Position location.Position
}

// SendAlert raises an emergency alert on a group (12.1.1.1), sets the user's
// emergency state, and returns when the server has accepted the alert. It works
// before the network is up. A second call sends the alert again, with a newer
// position.
//
// The alert is sent again and again until it is accepted, refused or cancelled.
// ctx bounds only the wait: if it ends first, the error matches [ErrPending] and
// the alert lives on. The same error comes at once if the client is locked out
// by something that an operator has to mend. [AlertProgress] tells the rest.
func (c *Client) SendAlert(ctx context.Context, group URI, options *AlertOptions) (Alert, error) {
	var check checks
	position := orZero(options).Position
	if check.position("AlertOptions.Position", position); check.err != nil {
		return Alert{}, check.err
	}
	p, err := c.permit(group, profile.SendAlert)
	if err != nil {
		return Alert{}, err
	}
	if refusal := p.refusals[profile.SendAlert]; refusal != nil {
		return Alert{}, refusal
	}
	var own *ownAlert
	var alert Alert
	err = c.perform(ctx, func(done func(error)) {
		own = &c.permittedGroup(p).alert
		own.raise(position.Clone(), func(err error) {
			if own != nil {
				alert, own = own.snapshot(), nil
				done(err)
			}
		})
	}, func(cause error) error {
		err := own.stillPending(cause)
		alert, own = own.snapshot(), nil
		return err
	})
	alert.Position = alert.Position.Clone()
	return alert, err
}

// Alerts returns every active alert, newest first: those received, and the
// user's own, pending ones too. It is the board of a console.
func (c *Client) Alerts() (alerts []Alert) {
	c.conn.locked(func() {
		alerts = make([]Alert, 0, len(c.board.alerts)+len(c.groups))
		for _, g := range c.groups {
			if g.alert.active() {
				alerts = append(alerts, g.alert.snapshot())
			}
		}
		alerts = c.board.appendTo(alerts)
	})
	for i := range alerts {
		alerts[i].Position = alerts[i].Position.Clone()
	}
	slices.SortFunc(alerts, newestFirst)
	return alerts
}
