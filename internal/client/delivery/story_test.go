package delivery

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// The walk shows that no wish is lost. These stories show what is sent, and what the user is told.

type story struct {
	*testing.T
	Machine
}

// after hands in events, with those that follow from them, and returns the actions of the last.
func (s *story) after(events ...Event) (actions []Action) {
	for _, event := range events {
		out := s.Handle(event)
		actions = slices.DeleteFunc(out.Actions, func(a Action) bool { return a == Abandon })
		for _, next := range out.Then {
			actions = append(actions, s.after(next)...)
		}
	}
	return actions
}

func (s *story) expect(event Event, phase Phase, actions ...Action) {
	s.Helper()
	assert.Equal(s, actions, append([]Action(nil), s.after(event)...))
	assert.Equal(s, phase, s.Phase())
}

func begin(t *testing.T, events ...Event) *story {
	s := &story{T: t}
	s.after(events...)
	return s
}

var (
	sent         = []Event{UserRaises, Ready}
	accepted     = []Event{UserRaises, Ready, Accepted}
	acknowledged = []Event{UserRaises, Ready, Accepted, AlertReceipt}
	cancelTaken  = slices.Concat(acknowledged, []Event{UserCancels, Ready, Accepted})
	cancelled    = slices.Concat(cancelTaken, []Event{CancelReceipt, AlertEnded})
)

func TestAnAlertAndItsCancel(t *testing.T) {
	s := begin(t)
	s.expect(UserRaises, Preparing, Supersede, StartAfresh, RequestAlert, ReportAttempt, Prepare)
	s.expect(UserRaises, Preparing)
	s.expect(Joined, Preparing)
	s.expect(Ready, Sent, Send)
	s.expect(Ready, Sent)
	s.expect(Accepted, Idle, ApplyAccepted, ReportGranted)
	assert.Equal(t, Saved{Stands: true, NoReceipt: true, MayBeKnown: true}, s.Save())
	s.expect(AlertReceipt, Idle, ReportStatus)
	s.expect(AlertReceipt, Idle)
	assert.Equal(t, Saved{Stands: true, Acknowledged: true, MayBeKnown: true}, s.Save())

	s.expect(UserCancels, Preparing, Supersede, RequestCancel, ReportAttempt, Prepare)
	s.expect(UserCancels, Preparing)
	assert.False(t, s.CancelledBefore())
	assert.Equal(t, Saved{Goal: Cancel, MayBeKnown: true}, s.Save())
	s.expect(Ready, Sent, Send)
	s.expect(Accepted, AwaitingReceipt, ApplyAccepted)
	assert.True(t, s.CancelledBefore())
	s.expect(CancelReceipt, AwaitingReceipt)
	s.expect(AlertEnded, Idle, ReportGranted)
	assert.Zero(t, s.Save())
	assert.Zero(t, s.Running())

	s.after(UserRaises)
	assert.False(t, s.CancelledBefore())
	s.expect(UserCancels, Idle, ApplyWithdrawn, ReportTakenBack)
}

func TestEachFailureHasItsWait(t *testing.T) {
	for _, c := range []struct {
		failure        Event
		wait           Phase
		mayHaveArrived bool
	}{
		{Deferred, BackingOff, true}, {Lost, BackingOff, true}, {PhaseExpired, BackingOff, true}, {Unsent, BackingOff, false},
		{Forgotten, AwaitingJoin, true}, {LockedOut, AwaitingJoin, false},
	} {
		for _, end := range []Event{PhaseExpired, Joined, Moved} {
			s := begin(t, sent...)
			s.expect(c.failure, c.wait, ApplyFailed, ReportSetback)
			s.expect(end, Preparing, RequestAlert, ReportAttempt, Prepare)
			assert.Equal(t, c.mayHaveArrived, slices.Contains(s.after(UserCancels), RequestCancel), c.failure)
		}
	}
	begin(t, UserRaises).expect(PhaseExpired, BackingOff, ApplyFailed, ReportSetback)
	begin(t, append(acknowledged, UserCancels, Ready)...).expect(Deferred, BackingOff, ReportSetback)
}

func TestPatienceGrowsWithEachSilence(t *testing.T) {
	s := begin(t, sent...)
	for _, want := range []int{1, 2, 2} {
		s.after(PhaseExpired, PhaseExpired, Ready)
		assert.Equal(t, want, s.Timeouts())
	}
	s.after(UserCancels)
	assert.Zero(t, s.Timeouts())
}

func TestASingleAttemptIsGivenUpAndInDoubt(t *testing.T) {
	s := &story{T: t, Machine: Machine{SingleAttempt: true}}
	s.after(sent...)
	s.expect(Moved, Sent)
	s.expect(Lost, Idle, ApplyGivenUp, ReportGivenUp)
	assert.True(t, s.InDoubt())
	s.after(UserRaises)
	s.expect(AlertEnded, Preparing, RequestAlert, ReportAttempt, Prepare)
	s.after(Ready)
	s.expect(AlertEnded, Idle, ReportGivenUp)
	s.after(UserCancelsInCall, CallSent)
	s.expect(CallFailed, Idle, ApplyFailed, ReportDenied)
}

func TestPressesAndPositionsDuringAnAttemptFollowIt(t *testing.T) {
	s := begin(t, append(sent, BetterPosition, UserRaises, BetterPosition, AlertReceipt)...)
	s.expect(Accepted, Preparing, ApplyAccepted, ReportGranted, ReportStatus, Supersede, RequestAlert, ReportAttempt, Prepare)
	assert.True(t, s.Acknowledged())

	s = begin(t, append(sent, BetterPosition)...)
	s.expect(Accepted, Preparing, ApplyAccepted, ReportGranted, Prepare)
	assert.Equal(t, Saved{Goal: Raise, Repeat: true, Stands: true, NoReceipt: true, MayBeKnown: true}, s.Save())
	s.after(Ready)
	s.expect(Refused, Idle, ReportRepeatRefused)
	assert.True(t, s.Stands())
	assert.False(t, s.InDoubt())

	s = begin(t, append(sent, UserRaises, Deferred, PhaseExpired, Ready)...)
	s.expect(Accepted, Idle, ApplyAccepted, ReportGranted)
	begin(t, cancelled...).expect(BetterPosition, Idle)
}

func TestAMissingReceiptIsADoubtUntilItComes(t *testing.T) {
	s := begin(t, accepted...)
	assert.False(t, s.InDoubt())
	s.expect(ReceiptOverdue, Idle, ReportDoubt)
	s.expect(ReceiptOverdue, Idle)
	assert.True(t, s.InDoubt())
	s.expect(AlertReceipt, Idle, ReportStatus)
	assert.False(t, s.InDoubt())

	s = begin(t, cancelTaken...)
	s.expect(PhaseExpired, Idle, ApplyExpired, ReportDoubt, ReportGranted)
	assert.True(t, s.InDoubt())
	s.expect(CancelReceipt, Idle)
	assert.False(t, s.InDoubt())

	s = begin(t, append(accepted, UserCancels, Ready, Refused)...)
	assert.True(t, s.InDoubt(), "the alert's receipt never came")
	s.expect(AlertReceipt, Idle, ReportStatus)
	assert.False(t, s.InDoubt())
	s.expect(CancelReceipt, Idle)
	assert.True(t, s.InDoubt(), "it stands, and yet a cancel has arrived")
}

func TestACancelIsDeniedByItsThirdContradiction(t *testing.T) {
	s := begin(t, cancelTaken...)
	for range 2 {
		s.after(AlertReceipt)
		s.expect(PhaseExpired, Preparing, ReportAttempt, Prepare)
		s.after(Ready, Accepted)
	}
	spared := *s
	spared.expect(PhaseExpired, Idle, ApplyExpired, ReportDoubt, ReportGranted)
	s.after(AlertReceipt)
	s.expect(PhaseExpired, Idle, ApplyUpheld, ReportDenied)
	assert.True(t, s.Stands())
}

func TestAnAlertIsDeniedByItsThirdContradiction(t *testing.T) {
	for _, wasAcknowledged := range []bool{false, true} {
		s := begin(t, accepted...)
		if wasAcknowledged {
			s.after(AlertReceipt)
		}
		for range 2 {
			s.expect(CancelReceipt, Watching)
			s.expect(LateAlertsGone, Watching)
			s.expect(LateCancelsGone, Preparing, Prepare)
			s.after(Ready, Accepted)
		}
		s.after(CancelReceipt)
		if wasAcknowledged {
			s.expect(LateCancelsGone, Idle, ReportDoubt)
		} else {
			s.expect(LateCancelsGone, Idle, ApplyForgotten, ReportDenied)
		}
		assert.Equal(t, wasAcknowledged, s.Stands())
		assert.True(t, s.InDoubt())
	}
}

func TestAContradictionBeforeThe2xxCounts(t *testing.T) {
	s := begin(t, append(sent, CancelReceipt, Accepted)...)
	s.after(LateCancelsGone, Ready, Accepted, CancelReceipt, LateCancelsGone, Ready, Accepted, CancelReceipt)
	s.expect(LateCancelsGone, Idle, ApplyForgotten, ReportDenied)
}

func TestEachKindOfLateCopyHasItsOwnTimers(t *testing.T) {
	s := begin(t, UserRaisesInCall, CallSentByUDP, UserCancels, Ready, Accepted)
	assert.Equal(t, Timers(1<<PhaseTimer|1<<LateAlertTimer|1<<AlertResendTimer), s.Running())
	s.after(LateAlertsGone)
	assert.Equal(t, Timers(1<<PhaseTimer|1<<AlertResendTimer), s.Running())

	s = begin(t, append(acknowledged, UserCancelsInCall, CallSentByUDP, UserRaises, Ready, Accepted, AlertReceipt)...)
	assert.Equal(t, Timers(1<<LateCancelTimer|1<<CancelResendTimer), s.Running())
	s.after(CancelResendsOver)
	assert.Equal(t, Timers(1<<PhaseTimer|1<<LateCancelTimer), s.Running())
}

func TestRepeatsForLateCopiesAreNoDenial(t *testing.T) {
	s := begin(t, append(acknowledged, UserCancelsInCall, CallSentByUDP, UserRaises, Ready, Accepted, CancelReceipt)...)
	s.after(LateCancelsGone, Ready, Accepted, CancelReceipt, LateCancelsGone, Ready, Accepted)
	s.expect(CancelResendsOver, Preparing, Prepare)
}

func TestTheReceiptOfACancelledAlertRepeatsTheCancelOnce(t *testing.T) {
	s := begin(t, cancelled...)
	s.expect(AlertReceipt, Watching)
	s.expect(UserDismisses, Watching, ApplyForgotten)
	s.expect(LateAlertsGone, Preparing, Prepare)
	assert.True(t, s.CancelledBefore())
	s.after(Ready, Accepted)
	assert.True(t, s.Running().Has(ReceiptTimer))
	s.after(CancelReceipt)
	s.expect(AlertReceipt, Idle, ReportDoubt)
	s.expect(AlertReceipt, Idle)
}

func TestTheFirstOfTwoConnectionsToAnswerWins(t *testing.T) {
	s := begin(t, sent...)
	s.expect(Joined, Sent)
	s.expect(Moved, Preparing, KeepOlder, ReportAttempt, Prepare)
	early := *s
	early.expect(Accepted, Idle, ApplyAccepted, ReportGranted)
	assert.False(t, early.Save().LateAlerts, "the second had not left")

	s.expect(Ready, Sent, Send)
	failed := *s
	failed.expect(OlderFailed, Sent)
	s.expect(Accepted, Idle, ApplyAccepted, ReportGranted)
	assert.True(t, s.Save().LateAlerts)
	s.expect(Accepted, Idle)
}

func TestAMessageTakesOverFromACall(t *testing.T) {
	for _, event := range []Event{CallFailed, PhaseExpired, Moved} {
		s := begin(t)
		s.expect(UserRaisesInCall, InCall, Supersede, StartAfresh, TakeCarrier, ReportAttempt)
		s.after(CallSent)
		s.expect(event, Preparing, RequestAlert, ReportAttempt, Prepare)
	}
	s := begin(t, UserRaisesInCall, CallSent, CallAnswered)
	s.expect(AlertStands, Idle, ReportGranted)
	assert.Zero(t, s.Running(), "an alert in a call is owed no receipt")
	s.after(UserCancelsInCall, CallSent)
	s.expect(Moved, InCall)
	answered := *s
	answered.after(CallAnswered)
	answered.expect(AlertEnded, Idle, ReportGranted)
	answered = *s
	answered.after(CallAnswered)
	answered.expect(CallUnconfirmed, Idle, ReportGranted)
	assert.True(t, answered.InDoubt())
	s.expect(CallFailed, Preparing, RequestCancel, ReportAttempt, Prepare)

	begin(t, UserRaisesInCall, CallSent, CallReturned).expect(UserCancels, Idle, ApplyWithdrawn, ReportTakenBack)
	begin(t, UserRaisesInCall, CallSent, CallAnswered).expect(Denied, Idle, ReportDenied)
	begin(t, accepted...).expect(Denied, Idle)
}

func TestAnothersCancelEndsOnlyAnAlertThatIsThrough(t *testing.T) {
	begin(t, sent...).expect(AlertEnded, Preparing, RequestAlert, ReportAttempt, Prepare)
	s := begin(t, acknowledged...)
	s.expect(AlertEnded, Idle, ReportStatus)
	s.expect(AlertEnded, Idle)
	assert.Zero(t, s.Save())
	s.expect(AlertStands, Idle, ReportStatus)
	s.expect(AlertStands, Idle)

	begin(t, accepted...).expect(AlertEnded, Idle, ReportStatus, ReportDoubt)
	begin(t, acknowledged...).expect(AlertMayHaveEnded, Idle, ReportStatus, ReportDoubt)
	s = begin(t, append(acknowledged, BetterPosition, Ready)...)
	s.expect(AlertEnded, Idle, ReportStatus, ReportDoubt)
	s.expect(UserDismisses, Idle, ApplyForgotten, ReportTakenBack)
	assert.False(t, s.InDoubt())
	s.expect(AlertReceipt, Idle)
}

func TestAfterARestartTheReceiptOfAnEndedAlertIsADoubt(t *testing.T) {
	s := begin(t)
	s.Resume(Saved{})
	s.expect(AlertReceipt, Idle, ReportDoubt)
}

func TestARestartGoesOnWithWhatWasSaved(t *testing.T) {
	for saved, want := range map[Saved][]Action{
		{Stands: true, Acknowledged: true, MayBeKnown: true, LateCancels: true}: nil,
		{NoReceipt: true, InDoubt: true, MayBeKnown: true, LateAlerts: true}:    nil,
		{Goal: Raise, MayBeKnown: true, LateCancels: true}:                      {RequestAlert, ReportAttempt, Prepare},
		{Goal: Cancel, MayBeKnown: true, LateAlerts: true}:                      {RequestCancel, ReportAttempt, Prepare},
		{Goal: Cancel, Repeat: true}:                                            {Prepare},
	} {
		var m Machine
		assert.Equal(t, want, m.Resume(saved).Actions)
		assert.Equal(t, saved, m.Save())
	}
}
