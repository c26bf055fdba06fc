// Package mcptttest runs a real MCPTT network on loopback, for tests, as net/http/httptest runs a web server.
//
//	server := mcptttest.NewServer(nil)
//	defer server.Close()
//	client, err := mcptt.NewClient(server.Config("sip:unit7@fire.example"))
//
// One [Server] plays the IMS core, the participating function and the controlling function. It does registration,
// service authorisation, affiliation, alerts, emergency and imminent peril group calls, pre-established sessions,
// private calls, ad hoc alerts, location requests, area notices, XML protection, key management and XCAP.
// With [Options].Floor it does floor control too. It is not for production: it believes whoever has no password.
//
// # Users and groups
//
// By default anyone may do anything in any group. A user is reachable once it has sent a request, over the flow that
// it was last heard on, so each user has one device. It hears of a group once it is affiliated: by PUBLISH, by an
// alert or a call of its own, or as one of the [Group]'s Members. [Options] list users and groups, withhold rights
// and make demands.
//
// Requests to [Server].ControllingPSI come from a gateway or a participating function. They are not challenged, and
// name their user in <mcptt-calling-user-id>.
//
// # The controlling function
//
//   - An alert goes to the other members by MESSAGE, and to those who affiliate later. Its sender gets a receipt.
//     A cancel always gets a receipt, and is passed on if the alert was active.
//   - A call that raises the group's priority brings a re-INVITE to the participants and an INVITE to the other
//     members. After an upgrade or a cancel, and for a further user's emergency, the other members get a MESSAGE.
//   - A new prearranged call invites the members, and ends when its initiator has left and one participant remains.
//     A chat call invites nobody. A group's priority outlasts its call, as the emergency of a private call does.
//   - What is not allowed gets 403 with the indications that hold, or for a private call with warning 143, 144 or
//     145. An invalid combination gets warning 150, and an emergency Resource-Priority with no emergency a bare 403.
//   - A request that is granted only in part gets 200 with warning 149, and an INFO after the ACK. So does imminent
//     peril during an emergency.
//   - A re-INVITE confirms the priority of a call by REFER. Incoming calls always come by INVITE.
//   - An ad hoc alert forms a new group. The criteria "affiliated:GROUP" alert that group's users, and any others
//     alert everyone.
//
// # Notifications
//
// Each user gets its notifications in order, one at a time, and each again until it is answered. News that an INVITE
// failed to bring, or may have brought out of order, follows by MESSAGE. So once the network heals, the last that a
// user has heard of each alert is true. After a try over UDP is given up, the next notification waits five seconds,
// so that no late copy overtakes it. A user's queue holds 131,072 notifications.
//
// # Steering and watching
//
// [Server.Script] sets the answer to a coming request. [Server.Notify], [Server.Call], [Server.Reinvite],
// [Server.SendInfo] and [Server.Bye] make the server speak first. [Server.Restart] and [Server.Forget] make it fail.
// [Quirks] and [Server.Deregister] make it behave as real networks do.
// [Server.Next] waits for a request and [Server.Wait] for a state, so no test needs to sleep.
//
// # Virtual time
//
// With [Options].Listen and ListenPacket of a network in memory, the server runs inside a testing/synctest bubble.
// Nothing random decides what it sends first.
package mcptttest
