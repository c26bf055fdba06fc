// Package emergency holds the state machines of MCPTT emergency signalling
// (3GPP TS 24.379 annex G): the user's emergency state; MEG, MEGC, MEA, MIG
// and MIGC for each group; and MEPP, MEPC and MPEA for each peer in private calls.
// It has no socket, clock, goroutine, SIP or XML, and a transition allocates
// nothing. Most programs use it through package mcptt; use it directly, with
// package sipmsg, on a SIP stack of your own.
//
// # Driving the machines
//
// Keep one [User] for each user and one [Group] for each group of that user.
// [User.NewPeer] makes a Group that stands for the other end of private calls.
// The user's actions are [Group.SendAlert], [Group.Call], [Group.Upgrade] and
// [Group.Cancel]. Each returns an [Intent]: what the request has to carry. Send
// the request, and hand the Intent back with what became of it:
//
//	2xx                                   Group.Accepted
//	a definite 4xx, 5xx or 6xx            Group.Refused
//	no verdict: timeout, 3xx, overload    Group.Failed
//	the user gave up before it left       Group.Withdraw
//	INFO in the request's dialog          Group.Info
//	re-INVITE that confirms a REFER       Group.Confirmed
//
// An answer moves only the machines that its own request left pending, so a
// late one cannot revive what has been cancelled since.
//
// What the network says unasked goes to [Group.Notified] (MESSAGE),
// [Group.Invited] (INVITE and re-INVITE), [Group.Receipt] and [Group.Released].
// [Group.DismissAlert] and [Group.DismissPriority] forget what the network will
// not end.
//
// Every input returns a [Transition], with the states before and after it and
// the clause that it followed. To survive a restart, save [Group.State] and
// [Group.AlertOutstanding], and give them to [Group.Restore].
//
// # The caller's duties
//
// End every Intent. If [Group.Awaits] still holds after a 2xx, the network owes
// an INFO, a re-INVITE or a receipt: start a timer, and call [Group.Expired]
// when it runs out.
//
// Decide authorisation, from the user profile or a local policy, and pass it as
// [Rights]. An action that returns an error has changed nothing.
//
// A User and its Groups are not safe for concurrent use.
package emergency
