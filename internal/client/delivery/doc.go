// Package delivery brings the network to the user's last wish for one alert: raised or
// cancelled. It is a pure machine with no clock, socket, lock or SIP. An [Event] goes
// in, and an [Output] says what to do.
//
// A wish is tried until the network grants or refuses it:
//
//	Idle ─► Preparing ─► Sent ─► AwaitingReceipt ─► Watching ─► Idle
//	  │       ▲  ▲        │        (a cancel)          │
//	  ▼       │  └─ BackingOff, AwaitingJoin           ▼
//	InCall ───┘                                    Preparing (a repeat)
//
// Every phase but Idle has a timer running. docs/states.md has the whole diagram.
//
// # Late copies
//
// A request that got no answer may still be on its way, and arrive after the next. A
// late cancel would then end a new alert, and a late alert would undo its cancel. Neither
// wish may wait for that, so each goes out at once. If a late copy could have overtaken
// it, the machine watches until none can be left, and then repeats the wish. A repeat is
// the library's own: it moves none of the machines of annex G, and is not reported.
//
// # Two connections
//
// After [Moved], an attempt goes out on the new connection while the one on the old stays
// open. The first 2xx from either counts, and the other request becomes a late copy.
package delivery
