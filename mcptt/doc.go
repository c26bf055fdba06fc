// Package mcptt is a client for the emergency signalling of mission-critical
// push-to-talk (3GPP TS 24.379): alerts, group calls at emergency or imminent peril
// priority, and emergency private calls. A handset sends them with it, and a console
// receives and cancels them. The module's README states what it promises, and
// docs/walkthroughs.md has complete programs and a glossary.
//
// # Lifecycle
//
// [NewClient] validates a [Config] and returns at once. In the background the
// client connects, registers, is authorised and affiliates, and does all that again
// whenever the connection is lost. Nothing needs to wait for it. [Client.WaitReady]
// and [ConnectionChanged] say whether the client can send, and [Client.Hearing]
// whether its groups reach it. [Client.Shutdown] leaves the network in good order,
// and [Client.Close] stops at once. Many clients can share one [Conn].
//
// # Alerts and calls
//
//	Client.RedButton, Client.SendAlert       raise an alert
//	Client.CancelAlert                       end it, or another user's
//	Client.Call, Call.Upgrade, Call.Hangup   a group call, at any priority
//	Client.PrivateCall                       a call with one other user
//	Call.Answer, Call.Decline                an incoming call
//	Call.PressTalk, Call.ReleaseTalk         the talk button
//	Call.CancelEmergency                     end a priority; Client has the same
//	Call.CancelImminentPeril                 two, which need no call
//	Client.PreEstablish                      a session in which calls go by REFER
//
// An alert or an emergency call sets the user's emergency state, and no failure
// clears it. While it is set, every call is an emergency call where the profile
// allows one. The user's own cancel clears it, or [Client.ClearEmergency].
//
// # Knowing what is true
//
// [Client.State], [Client.Alerts], [Client.Calls] and [Client.Connection] are
// snapshots, and always complete. [Client.OwnAlerts] has what came of the user's own
// alerts. [Client.Events] says what changes, in wire order.
//
// If the network does not confirm a request, there is an [Unconfirmed] event, and
// [OwnAlert] and [CallStatus] mark what is in doubt. Another user's alert, or a
// group's emergency, stays shown until the network ends it or the app calls
// [Client.DismissAlert] or [Client.DismissEmergency], which act on this device alone.
//
// With a [Store], no result or event is given before what it reports is stored, and
// no request waits for that. A method whose context ends during a write returns at
// once, and its error says that. One whose context had ended beforehand waits for
// the write, a second at most.
//
// Errors work with errors.Is and errors.As. A [*Rejection] has the SIP status and
// the MCPTT warning, a [*StateError] an operation that the state does not allow, a
// [*FieldError] a wrong argument, and a [*profile.Refusal] the element that refused.
//
// # Floor control and protection
//
// Config.Floor turns on floor control (TS 24.380), which package floor provides.
// Config.Protection has the XML encrypted and signed, with a key that the app has or
// that package keys makes. Package signin gets the access token. A program links only
// those of the three that it imports.
//
// # Concurrency
//
// Every method is safe for concurrent use, also from an event loop or a callback.
// Apart from Now, the functions in a Config run off the protocol path, so one that is
// slow or panics stalls nothing; Policy and Controlling run on the caller's goroutine,
// and the rest on their own. They should return when their context ends: Close waits a
// second for them at most. An operation takes effect before it first waits on its
// context.
//
// # The app's duties
//
// Speech is the app's, and Config.Media joins it to calls. The app should call
// [Client.NetworkChanged] when the device changes network, show the user an alert
// that is pending or unconfirmed, and keep the process alive while one is pending.
package mcptt
