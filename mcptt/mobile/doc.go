// Package mobile is package mcptt in the types that gomobile can bind to Java,
// Kotlin, Objective-C and Swift:
//
//	gomobile bind -target=android github.com/mcptt-go/sdk/mcptt/mobile
//	gomobile bind -target=ios github.com/mcptt-go/sdk/mcptt/mobile
//
// Fill in a [Config], and give it and a [Listener] to [NewClient]. Feed the client
// positions with [Client.SetPosition], and tell it of each change of network.
//
// An operation blocks until the network has answered or Config.TimeoutSeconds has
// passed, so call it off the main thread. It returns a [Result] and not an error,
// because an exception could carry only text. A client has at most one call on each
// group, so the group names the call.
//
// Every method is safe for concurrent use, also from the Listener. Pre-established
// sessions and shared connections are not part of this facade.
package mobile
