package alerts

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/delivery"
	"github.com/mcptt-go/sdk/internal/client/tracking"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/location"
)

// Network is what an Own needs of its client.
type Network interface {
	// WhenOnline calls then once: with nil when a request can be sent, or with why none can.
	WhenOnline(then func(error))
	// Send sends the MESSAGE for an intent. It may call then before it returns.
	Send(intent emergency.Intent, report *location.Report, then func(wire.Reply)) Transaction
	Path() Path
	// Urgent has the connection treat silence as a fault, until release is called.
	Urgent() (release func())
	RoundTrip() time.Duration
	// Err is why the client is not ready, if it knows.
	Err() error
	// HurryJoin tries again to join, if the client has not.
	HurryJoin()
	// RejoinAfter joins anew if the reply says that the network has forgotten the client.
	RejoinAfter(wire.Reply) bool
	// NoteFailure takes the number of attempts that have failed in a row, and the latest cause.
	NoteFailure(failures int, err error)
	Tracker() *tracking.Tracker
}

// Transaction is a MESSAGE that is out.
type Transaction interface {
	Abandon()
	Transmitted() bool
}

// Path is the way that a request would take now.
type Path struct {
	Server     sipua.Target
	Connection *sipua.Flow
	// Joined is false while the network has yet to admit the client, and Joins counts how
	// often it has.
	Joined bool
	Joins  int
}

// requests are the means of the attempts at one wish.
type requests struct {
	round         int // tells the callbacks of a stopped preparation that they are stale
	latest, older Transaction
	path          Path // of the latest
	carrier       Carrier
	carrierHeard  bool // the delivery knows that the carrier was answered

	failures  int
	rejoined  bool      // the latest attempt made the client join anew
	heldUntil time.Time // by the Retry-After of heldBy
	heldBy    sipua.Target
}

func (r *requests) forgetSetbacks() { r.failures, r.rejoined = 0, false }

func (o *Own) doWithRequests(action delivery.Action, in *input) {
	switch r := &o.requests; action {
	case delivery.Abandon:
		o.abandon()
	case delivery.KeepOlder:
		abandon(r.older)
		r.older, r.latest = r.latest, nil
	case delivery.TakeCarrier:
		r.carrier, o.intent = in.carrier, in.carrier.Intent()
	case delivery.Prepare:
		o.prepare()
	case delivery.Send:
		o.send(in.fix)
	}
}

func (o *Own) abandon() {
	r := &o.requests
	abandon(r.latest)
	abandon(r.older)
	r.latest, r.older = nil, nil
	r.carrier, r.carrierHeard = nil, false
	r.round++
}

func abandon(tx Transaction) {
	if tx != nil {
		tx.Abandon()
	}
}

func (o *Own) prepare() {
	round := o.requests.round
	ready := func(fix tracking.Fix) {
		if o.requests.round == round {
			o.handle(input{event: delivery.Ready, fix: fix})
		}
	}
	o.network.WhenOnline(func(err error) {
		switch {
		case o.requests.round != round:
		case err != nil:
			o.handle(input{event: delivery.Unsent, err: err})
		case o.delivery.Goal() == delivery.Cancel:
			ready(tracking.Fix{})
		default:
			o.network.Tracker().Locate(o.given, ready)
		}
	})
}

func (o *Own) send(fix tracking.Fix) {
	intent, r := o.intent, &o.requests
	if o.delivery.Pending() == delivery.None { // A repeat is no request of the machines'.
		intent = emergency.Intent{Indications: emergency.Indications{Alert: emergency.Indicate(o.delivery.Goal() == delivery.Raise)}}
	}
	r.path, o.followsAnother = o.network.Path(), false
	var tx Transaction
	tx = o.network.Send(intent, o.departs(fix), func(re wire.Reply) { o.answered(tx, re) })
	r.latest = tx
}

// departs returns the location report for an alert that is about to leave (6.2.9.1).
func (o *Own) departs(fix tracking.Fix) *location.Report {
	if o.delivery.Goal() != delivery.Raise {
		return nil
	}
	if !o.given.IsZero() {
		fix = tracking.Fix{Position: o.given}
	}
	o.given = location.Position{}
	o.updated, o.positionOverdue = time.Now(), fix.Overdue
	if fix.IsZero() {
		return nil
	}
	report := o.network.Tracker().AlertReport(fix.Position)
	o.position = report.Position
	return report
}

func (o *Own) answered(tx Transaction, re wire.Reply) {
	in := input{event: delivery.Accepted, answer: re.Answer, err: re.Err}
	switch {
	case re.Err == nil:
		o.requests.forgetSetbacks()
	case o.foundNothingToCancel(re):
		o.handle(input{event: delivery.CancelReceipt}) // A repeat is owed no other.
	case tx != nil && tx == o.requests.older:
		in.event = delivery.OlderFailed
	default:
		in.event = o.failureOf(tx, re)
	}
	o.handle(in)
	if in.event == delivery.LockedOut && o.network.Path().Joined {
		o.handle(input{event: delivery.Joined})
	}
}

// foundNothingToCancel recognises the 404 with which a server says that it has no such
// alert. After an earlier request for the same cancel, that is as good as a 2xx.
func (o *Own) foundNothingToCancel(re wire.Reply) bool {
	return o.delivery.CancelledBefore() && re.Status == sip.StatusNotFound && wire.Rejected(re.Err).Warning.Code == 0
}

// failureOf tells a refusal of the alert from one of the client, which the network did not
// know yet or has forgotten. To be forgotten twice running is a refusal.
func (o *Own) failureOf(tx Transaction, re wire.Reply) delivery.Event {
	r, now := &o.requests, o.network.Path()
	ofClient := wire.IsVerdict(re.Err) && re.Answer.Indications.Alert == emergency.Absent
	if ofClient && (!now.Joined || now.Joins != r.path.Joins) {
		return delivery.LockedOut
	}
	r.rejoined = !r.rejoined && o.network.RejoinAfter(re)
	switch {
	case r.rejoined:
		return delivery.Forgotten
	case wire.IsVerdict(re.Err):
		return delivery.Refused
	case re.Response != nil:
		return delivery.Deferred
	case tx != nil && tx.Transmitted():
		return delivery.Lost
	}
	return delivery.Unsent
}

// NetworkIsBack cuts the wait for the next attempt short, unless this very server asked
// for it. It reports whether an attempt is under way.
func (o *Own) NetworkIsBack() bool {
	r, now, phase := &o.requests, o.network.Path(), o.delivery.Phase()
	switch {
	case phase == delivery.BackingOff && time.Now().Before(r.heldUntil) && r.heldBy == now.Server:
	case r.path.Connection != nil && r.path.Connection != now.Connection && (r.latest != nil || r.carrier != nil):
		o.handle(input{event: delivery.Moved})
	default:
		o.handle(input{event: delivery.Joined})
	}
	phase = o.delivery.Phase()
	return phase == delivery.Preparing || phase == delivery.Sent
}
