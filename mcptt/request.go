package mcptt

import (
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/alerts"
	"github.com/mcptt-go/sdk/internal/client/tracking"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
)

// request follows one call, upgrade or cancel from its Intent, through its
// response, to the INFO or receipt that may come after. Only a priority
// call or an upgrade is ever sent again.
type request struct {
	group           *group
	intent          emergency.Intent
	call            *Call // nil for a MESSAGE
	other           URI   // the user whose alert it cancels, if not ours
	position        location.Position
	positionOverdue bool
	onEnd           func(error) // gets the verdict; may be nil

	sent, accepted, hadInfo bool
	rejoined                bool // it has been refused once for a lost registration
	timer                   *sipua.Timer

	// What came of it:
	err              error
	alertSaid        emergency.Indication // the network's latest word on the alert
	otherIsOpen      bool                 // other's alert is still to be settled
	unconfirmed      bool
	otherUnconfirmed bool
}

// open follows a request whose Intent the machines have just made.
func (g *group) open(r *request, t emergency.Transition) {
	r.group = g
	if r.intent.Indications.Alert != emergency.False || r.intent.Indications.Emergency == emergency.True {
		r.other = ""
	}
	r.otherIsOpen = r.other != ""
	g.requests = append(g.requests, r)
	switch {
	case r.intent.Indications.Alert == emergency.True:
		g.alert.Carry(r, r.position)
	case r.cancelsOwnAlert():
		g.alert.Carry(r, location.Position{})
	}
	g.apply(t)
}

// Intent and Result make the request an [alerts.Carrier].
func (r *request) Intent() emergency.Intent { return r.intent }

func (r *request) Result() alerts.Result {
	return alerts.Result{Answered: r.accepted || rejected(r.err).Status != 0, Said: r.alertSaid, Err: r.err}
}

func (r *request) cancelsOwnAlert() bool {
	asked := r.intent.Indications
	return asked.Alert == emergency.False && asked.Emergency == emergency.False && r.other == ""
}

// content is what the request says at the moment that it is sent.
func (r *request) content() sipmsg.Content {
	r.sent = true
	content := sipmsg.Content{Group: r.group.id, Intent: r.intent, OriginatedBy: r.other, Chat: r.call != nil && r.call.chat}
	switch alert := r.group.alert; {
	case alert.CarriedBy(r):
		content.Location = alert.Departs(tracking.Fix{Position: r.position, Overdue: r.positionOverdue})
	case r.intent.Indications.Alert == emergency.True: // cancelled meanwhile, or gone by MESSAGE
		content.Intent.Indications.Alert = emergency.False
	case r.cancelsOwnAlert(): // raised anew meanwhile
		content.Intent.Indications.Alert = emergency.Absent
	}
	return content
}

// answered feeds a final response, or the lack of one, to the machines.
func (r *request) answered(re reply) {
	if re.err != nil {
		r.failed(re)
		return
	}
	c := r.group.client
	r.accepted = true
	if !re.Answer.InfoPending {
		r.heard(re.Answer.Indications)
	}
	if r.call != nil && !re.Answer.InfoPending && r.otherIsOpen {
		r.settleOther()
	}
	r.group.apply(r.group.machines.Accepted(r.intent, re.Answer))
	r.awaitConfirmation(c.config.ConfirmTimeout)
}

// rejoinsAfter reports whether the network refused the request only because it had
// lost the registration (TS 24.229 5.1.2A.1.6), and whether its priority has
// it sent again.
func (r *request) rejoinsAfter(re reply) bool {
	if r.rejoined {
		return false
	}
	r.rejoined = r.group.client.rejoinAfter(re)
	return r.rejoined && r.intent.Priority > Normal
}

func (r *request) failed(re reply) {
	if r.intent.ResourcePriority {
		rejected(re.err).ResourcePriority = r.group.client.priorities.Of(r.intent.Priority)
	}
	r.err, r.otherIsOpen = re.err, false
	r.heard(re.Answer.Indications)
	if re.response != nil && (isVerdict(re.err) || re.Answer.Indications != emergency.Indications{}) {
		r.group.apply(r.group.machines.Refused(r.intent, re.Answer.Indications))
	} else {
		r.group.apply(r.group.machines.Failed(r.intent))
	}
}

func (r *request) heard(said emergency.Indications) {
	if said.Alert != emergency.Absent {
		r.alertSaid = said.Alert
	}
}

// info handles the INFO that belongs to the request (6.2.8.1.13).
func (r *request) info(said emergency.Indications) {
	r.hadInfo = true
	r.heard(said)
	if r.otherIsOpen && said.Alert != emergency.Absent {
		r.settleOther()
	}
	r.group.apply(r.group.machines.Info(r.intent, said))
}

// settleOther takes the other user's alert off the board, unless the network
// upheld it. A server tells everyone of a cancel but the one who asked.
func (r *request) settleOther() {
	r.otherIsOpen = false
	if c := r.group.client; r.alertSaid != emergency.True && c.board.EndedBy(r.group.id, r.other) != nil {
		c.alertCancelled(r.group.id, r.other, c.config.User)
	}
}

// awaitConfirmation bounds the wait for what the network still owes.
func (r *request) awaitConfirmation(limit time.Duration) {
	if r.timer.Stop(); !r.settled() {
		r.timer = r.group.client.after(limit, r.expire)
	}
}

func (r *request) expire() {
	c := r.group.client
	r.unconfirmed = true
	c.emit(Unconfirmed{Group: r.group.id, Asked: r.intent.Indications})
	r.otherUnconfirmed, r.otherIsOpen = r.otherIsOpen, false
	r.group.apply(r.group.machines.Expired(r.intent))
}

func (r *request) settled() bool { return !r.otherIsOpen && !r.group.machines.Awaits(r.intent) }

func (r *request) conclude() {
	r.timer.Stop()
	if r.onEnd != nil {
		r.onEnd(r.verdict())
	}
}

// verdict is nil if the request got all that it asked for, an alert that it
// raises apart: that has a life of its own.
func (r *request) verdict() error {
	asked, state := r.intent.Indications, r.group.machines.State()
	shortfall := func(what string) error {
		switch {
		case r.unconfirmed:
			return fmt.Errorf("%s: %w", what, ErrUnconfirmed)
		case !r.accepted:
			return fmt.Errorf("%s: %w", what, ErrCancelled)
		}
		return fmt.Errorf("%s: %w", what, ErrDenied)
	}
	switch {
	case r.err != nil:
		return r.err
	case asked.Emergency == emergency.True && state.MEGC != emergency.MEGCGranted:
		return shortfall("the emergency call")
	case asked.ImminentPeril == emergency.True && state.Priority() == Normal:
		return shortfall("the imminent peril call")
	case asked.Emergency == emergency.False && state.MEG != emergency.MEGNoEmergency:
		return shortfall("the end of the emergency")
	case asked.ImminentPeril == emergency.False && state.MIG != emergency.MIGNoImminentPeril:
		return shortfall("the end of the imminent peril")
	case r.cancelsOwnAlert() && r.group.machines.AlertOutstanding(),
		r.other != "" && (r.alertSaid == emergency.True || r.otherUnconfirmed):
		return shortfall("the end of the alert")
	}
	return nil
}
