// Package participating is the participating MCPTT function's relay of emergency notifications (3GPP TS 24.379
// 12.1.2.1): it takes a client's alert or cancellation, finds out who sent it, affiliates the user if need be, and
// sends it on to the controlling function of the group.
//
// A [Function] does this on the network: [New] makes one, it serves the listeners that the host hands it, and
// [Function.Close] ends it. It also hands the receipts and notifications of the controlling functions to
// the users who sent something through it. A [Relay] is the same procedure without a transport, for a host with a
// SIP stack of its own. Neither does registration, explicit affiliation or calls.
//
// # The host's data
//
// [Users], [Affiliations], [Aliases] and [Routes] answer the procedure's four questions, and a [Directory] is all
// four in memory. They are called concurrently and away from the protocol path. A slow one delays only the user
// that it is asked about, and should give up when its context ends. A panic costs one request a 500.
// Active and Affiliate have a second, and their failure stops no request. The others have what is left of
// [Config].Timeout.
//
// # Trust
//
// The sender is whoever P-Asserted-Identity names, so only the peers in [Config].Trusted are served: normally the
// IMS core, which has authenticated the user. A calling user ID that the client wrote is overwritten.
//
// A controlling function may use the connection that was opened to it, or one of its own to a listener. The latter is
// known by its host and, if that host is in Trusted too, by asserting the PSI that requests were sent to.
//
// # XML protection
//
// With [Config].Keys, a user's request is verified and decrypted with that user's key, or refused with 403 and warning
// 139 or 140, and what goes back is protected with it (6.6). [Config].ControllingProtection does the same on the other
// side. The host agrees the keys: the relay does no service authorisation.
//
// # Order
//
// Requests with the same asserted identity are taken in the order of their arrival. Those for one group go to the
// controlling function one at a time, each after the answer to the last, so a cancellation cannot overtake its
// alert. A request that waits in this way does not hold up the user's other groups.
//
// # Implicit affiliation
//
// An affiliation that waits for the controlling function counts towards N2, once for each group however many
// requests share it. It reaches [Affiliations] when one of them gets a 2xx. After a failure or a timeout of them
// all, nothing is left of it. The host does not see those that wait, so an explicit affiliation at that moment can
// take a user past N2, the limit on its affiliations.
package participating
