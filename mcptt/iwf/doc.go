// Package iwf is the emergency signalling of an interworking function (3GPP
// TR 24.883 106.2.8.1.1): a gateway that raises alerts and places emergency group
// calls for land mobile radio users who are homed in it.
//
// [New] opens one connection towards the controlling functions. [Gateway.Add] homes
// a user and returns an [mcptt.Client] with its own emergency state and machines,
// which works as any other, with these differences:
//
//   - It acts in the participating role. A request goes to the group's controlling
//     function, names the calling user and asserts its identity.
//   - Config.Policy authorises it. There is no user profile.
//   - Calls go by INVITE, never by REFER.
//   - It neither registers nor affiliates: the network has to trust the gateway.
//
// Users can be added and removed at any time. An idle one has no goroutine and no
// timer. Read the events of all from [Gateway.Events], rather than from each client.
package iwf
