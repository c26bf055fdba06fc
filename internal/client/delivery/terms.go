package delivery

// Goal is the user's last wish.
type Goal uint8

// The values of a [Goal].
const (
	None Goal = iota
	Raise
	Cancel
)

func (g Goal) opposite() Goal {
	if g == Raise {
		return Cancel
	}
	return Raise
}

// Phase is what the machine waits for.
type Phase uint8

// The values of a [Phase].
const (
	Idle            Phase = iota // nothing: the wish was granted, refused or taken back
	Preparing                    // a network and a position
	Sent                         // the response to a MESSAGE
	InCall                       // the end of a call's request, which carries the wish
	AwaitingReceipt              // the receipt of a cancel that was accepted
	BackingOff                   // the time for the next attempt
	AwaitingJoin                 // the client's admission to the network
	Watching                     // the last late copy to be gone
)

func (p Phase) String() string {
	return [...]string{"Idle", "Preparing", "Sent", "InCall", "AwaitingReceipt", "BackingOff", "AwaitingJoin", "Watching"}[p]
}

// Event is something that has happened.
type Event uint8

// The values of an [Event].
const (
	// What the user does.

	UserRaises Event = iota
	UserCancels
	UserRaisesInCall
	UserCancelsInCall
	UserDismisses

	// What the client does.

	Ready          // the attempt has its network and position
	Joined         // the client can send again
	Moved          // the same, over a new connection, while the old one still holds our request
	BetterPosition // the locator has answered after the alert left

	// How a MESSAGE ends.

	Accepted    // 2xx
	Refused     // a verdict against it
	Deferred    // a response that is no verdict, such as 503
	LockedOut   // a refusal of the client, which has yet to join
	Forgotten   // a refusal of the client, which the network no longer knows
	Lost        // no response, though it may have left
	Unsent      // it never left
	OlderFailed // the one on the old connection got no 2xx

	// How a call's request fares.

	CallSent
	CallSentByUDP // and so is retransmitted, whatever becomes of the wish
	CallAnswered
	CallReturned    // it came back unread (491), and is not sent again
	CallUnconfirmed // its cancel was accepted and got no receipt, which the call has reported
	CallFailed      // it has ended without a word on the wish

	// What the network says otherwise.

	AlertReceipt
	CancelReceipt
	AlertStands       // its word is that it holds the alert
	AlertEnded        // its word is that the alert has ended
	AlertMayHaveEnded // the same, but that word may be about an earlier alert
	Denied            // its word is against the wish

	// The timers that run out, in the order of [Timer].

	PhaseExpired
	ReceiptOverdue
	LateAlertsGone
	LateCancelsGone
	AlertResendsOver
	CancelResendsOver

	repeatDue // follows a step, when the late copies are gone already
)

// Timer is a wait that the caller measures for the machine.
type Timer uint8

// The values of a [Timer].
const (
	PhaseTimer        Timer = iota // bounds the phase
	ReceiptTimer                   // bounds the wait for the receipt of an alert or a repeat
	LateAlertTimer                 // the longest that an alert stays in the network
	LateCancelTimer                // the same for a cancel
	AlertResendTimer               // the longest that a call retransmits an alert, and that too
	CancelResendTimer              // the same for a cancel
	TimerCount
)

// Expiry is the event for which the timer waits.
func (t Timer) Expiry() Event { return PhaseExpired + Event(t) }

// Timers is a set of timers.
type Timers uint8

// Has reports whether the timer is in the set.
func (s Timers) Has(t Timer) bool { return s&(1<<t) != 0 }

func (s *Timers) add(t Timer) { *s |= 1 << t }

// Action is something for the caller to do.
type Action uint8

// The values of an [Action].
const (
	// With requests.

	Abandon     Action = iota // every request and preparation so far; none may give an event any more
	KeepOlder                 // the MESSAGE that is out stays open, beside the next
	TakeCarrier               // the call's request that came with the event now has the wish
	Prepare                   // find a network and a position, and answer with Ready or Unsent
	Send                      // the MESSAGE for the goal

	// With the machines of annex G.

	RequestAlert
	RequestCancel
	ApplyAccepted
	ApplyFailed
	ApplyGivenUp // as refused or as failed, by the cause
	ApplyExpired
	ApplyUpheld
	ApplyWithdrawn
	ApplyForgotten

	// With the app.

	Supersede     // those who wait for the earlier wish wait in vain
	StartAfresh   // a new alert begins, which has nothing of the one before
	ReportAttempt // a new one
	ReportSetback // an attempt has failed, and there will be another
	ReportGranted // the wish has been granted
	ReportGivenUp // it is not tried again, for the cause that came with the event
	ReportDenied  // the same, as the network has spoken against it
	ReportTakenBack
	ReportStatus
	ReportDoubt         // what is shown is no longer confirmed
	ReportRepeatRefused // what is shown stays as it was
)

// Output is what one event asks of the caller, who then stops every timer that is not in
// [Machine.Running].
type Output struct {
	// Actions are to be done in order.
	Actions []Action
	// Start has the timers to start, or to start anew.
	Start Timers
	// Then has events to hand in next, before any other.
	Then []Event
}
