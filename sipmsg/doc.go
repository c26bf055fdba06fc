// Package sipmsg builds and reads the SIP messages of MCPTT emergency signalling
// (3GPP TS 24.379). State goes in and a sipgo request comes out; a response or a
// request goes in and what it means comes out.
//
// It has no sockets, clocks or goroutines, so it works on any sipgo stack. For a
// client that also connects, retries and keeps the state, use package mcptt.
//
// # Sending
//
// A [Sender] describes the user. An [emergency.Group] turns the user's action
// into an [emergency.Intent], which goes into a [Content] with the group, the
// location report and the SDP offer.
//
//	Sender.Message               alert, its cancel, a cancel outside a call
//	Sender.Invite                group call, prearranged or chat
//	Sender.Reinvite              upgrade, cancel in a call, session refresh
//	Sender.PreEstablish          pre-established session
//	Sender.Refer, Sender.Leave   a call within that session
//	Sender.Register              registration, with or without authorisation
//	Sender.PublishSettings       service settings and authorisation
//	Sender.PublishAffiliation    affiliation
//	Sender.SubscribeAffiliation  its status
//	Sender.LocationReport        a report on its own
//
// Each returns a request that lacks only Via and Route, which are the SIP
// stack's, as are authentication, ACK and the session timer. A request is good
// for one transaction: build a new one to try again.
//
// Every string is checked before it reaches a header, and an error names the
// field. The default wire form is the current specification's; a [Dialect]
// selects the others. [Priorities] holds the network's Resource-Priority values.
//
// # Receiving
//
// [ReadResponse] gives an [Outcome], whose Answer goes back to the state
// machines. [Sender.ReadRequest] gives a [Notice]. If it fails, answer with
// [Reject] and change no state. Answer a call with [Sender.Accept],
// [Sender.Progress] or [Decline]. [ReadGrant] reads the answer to a REGISTER,
// PUBLISH or SUBSCRIBE. Servers also have [ReadRefer], [ReadBody] and [SetBody],
// and tools [ParseText].
//
// Reading accepts every dialect. Parts may come in any order, nested, and with
// bare line feeds. An unreadable indication is an error and never "false"; an
// unreadable location is reported beside the alert that it came with, and so is a
// broken optional part or an unknown element about an emergency ([Notice.Ignored]).
// The readers do not judge who sent a request: that is for the owner of the socket.
//
// # Protection
//
// On a network with XML protection (6.6), pass each message that you built to
// [Protection.Protect], and each that you received to [Protection.Open] before you
// read it.
//
// # Media
//
// A [Negotiator] turns the application's [Media] into the SDP offers and answers
// of one dialog, with the floor control line. Sending speech and floor control
// messages is the application's work.
//
// # Limits
//
// A body may have 64 KiB, 32 parts and 4 levels of multipart, and a session
// description 32 KiB and 16 media lines. Past them the error names the limit and
// matches [xmlbody.ErrLimit]. Compressed bodies are refused.
package sipmsg
