// Package floor adds floor control (3GPP TS 24.380) to a client of package mcptt: who may talk in a call, and the
// Connect and Disconnect that begin and end a call in a pre-established session. One setting turns it on, and a
// program that does not import this package links none of it:
//
//	config.Floor = floor.On(nil)
//
// Each call, and each pre-established session, then has a UDP port of its own, which the client puts in its SDP.
//
// # Talking
//
// [mcptt.Call.PressTalk] and [mcptt.Call.ReleaseTalk] are the talk button. Each change is an [mcptt.FloorChanged]
// event, and goes to [mcptt.Stream].Update too. A call or an upgrade that asks for the floor counts as a press, so
// release it when the user has finished.
//
// Speech and its codec are the app's. Send RTP to the address in [mcptt.CallStatus].Remote, with the SSRC in
// [mcptt.FloorStatus], for exactly as long as the stage is [mcptt.FloorGranted].
//
// # Emergencies
//
// Every request says whether the call is an emergency or an imminent peril. If the server does not take the implicit
// request of such a call, or passes it over for another talker, the client asks outright. A grant is taken for as
// long as the button is held, even after the last retry. A request that is not granted ends as denied or
// unanswered, or stands in the queue, where the client checks its place.
//
// # Protection
//
// While a client protects its XML ([mcptt.Protection]), it protects these packets too, with SRTCP under the same
// client-server key, and takes none in clear. Either way, only packets from the host in the
// server's SDP count.
package floor
