// Package mcptt is an MCPTT client for emergency signalling (3GPP TS 24.379):
// emergency alerts, emergency and imminent peril group calls, and emergency private
// calls. A handset sends them with it, and a console receives and cancels them.
//
// It makes three promises. An alert is never lost silently: it is delivered, or
// still being tried, or refused with a reason. Nothing is reported as granted that
// the network did not confirm. Every change of state names its clause.
//
// # Lifecycle
//
// [NewClient] validates a [Config] and returns at once. In the background the
// client connects, registers, is authorised and affiliates, and does all that again
// whenever the connection is lost. Nothing needs to wait for it; [Client.WaitReady]
// and [ConnectionChanged] say how far it is. [Client.Shutdown] leaves the network in
// good order, and [Client.Close] stops at once. Many clients can share one [Conn].
//
// # Alerts and calls
//
//	Client.SendAlert, Client.CancelAlert     an alert, one's own or another's
//	Client.Call, Call.Upgrade, Call.Hangup   a group call, at any priority
//	Client.PrivateCall                       a call with one other user
//	Call.Answer, Call.Decline                an incoming one
//	Call.CancelEmergency, Call.CancelImminentPeril
//	Client.CancelEmergency, Client.CancelImminentPeril   the same with or without a call
//	Client.PreEstablish                      a session in which calls go by REFER
//
// An alert or an emergency call sets the user's emergency state, and no failure
// clears it. While it is set, every call is an emergency call where the profile
// allows one. The user's own cancel clears it, or [Client.ClearEmergency].
//
// # Knowing what is true
//
// [Client.State], [Client.Alerts], [Client.Calls] and [Client.Connection] are
// snapshots, and always complete. [Client.Events] says what changes, in wire order.
// With a [Store], no result or event is given before what it reports is stored, and
// no request waits for that. A call whose context ends during a write returns at
// once, and its error says that. One whose context had ended beforehand waits for
// the write, a second at most.
//
// Errors work with errors.Is and errors.As. A [*Rejection] has the SIP status and
// the MCPTT warning, a [*StateError] an operation that the state does not allow, a
// [*FieldError] a wrong argument, and a [*profile.Refusal] the element that refused.
//
// # Concurrency
//
// Every method is safe for concurrent use, also from an event loop or a callback.
// The functions in a Config run off the protocol path, so one that is slow or
// panics stalls nothing; Policy and Controlling run on the caller's goroutine, and
// the rest on their own. They should return when their context ends: Close waits a
// second for them at most. An operation takes effect before it first waits on its
// context.
//
// # The app's duties
//
// Speech is the app's, and so is floor control (TS 24.380) without Config.Floor; it
// meets calls at Config.Media. It should call [Client.NetworkChanged] when the
// device changes network, show the user an alert that is still pending, and keep the
// process alive while one is.
package mcptt
