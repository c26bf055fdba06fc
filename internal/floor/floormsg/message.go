// Package floormsg reads and writes the messages of the MCPTT media plane (TS 24.380 clause 8): floor control,
// and the call control of pre-established sessions. Each is one RTCP APP packet.
package floormsg

import (
	"strconv"

	"github.com/mcptt-go/sdk/emergency"
)

// Kind is the name and the subtype of a message, without the bit that asks for an acknowledgement.
type Kind uint8

// The messages named MCPT (8.2), numbered by subtype.
const (
	Request              Kind = 0
	Granted              Kind = 1
	Taken                Kind = 2
	Deny                 Kind = 3
	Release              Kind = 4
	Idle                 Kind = 5
	Revoke               Kind = 6
	QueuePositionRequest Kind = 8
	QueuePositionInfo    Kind = 9
	Ack                  Kind = 10
	QueuedRequests       Kind = 14
	ReleaseMultiTalker   Kind = 15
)

// The messages named MCPC (8.3).
const (
	Connect Kind = callControl + iota
	Disconnect
	Acknowledgement

	// Kinds is above every Kind.
	Kinds
)

const callControl Kind = 16

var kindNames = [Kinds]string{
	Request: "Floor Request", Granted: "Floor Granted", Taken: "Floor Taken", Deny: "Floor Deny",
	Release: "Floor Release", Idle: "Floor Idle", Revoke: "Floor Revoke", Ack: "Floor Ack",
	QueuePositionRequest: "Floor Queue Position Request", QueuePositionInfo: "Floor Queue Position Info",
	QueuedRequests: "Queued Floor Requests", ReleaseMultiTalker: "Floor Release Multi Talker",
	Connect: "Connect", Disconnect: "Disconnect", Acknowledgement: "Acknowledgement",
}

func (k Kind) known() bool { return k < Kinds && kindNames[k] != "" }

func (k Kind) String() string {
	if !k.known() {
		return "message " + strconv.Itoa(int(k))
	}
	return kindNames[k]
}

// IsCallControl reports whether the message is named MCPC.
func (k Kind) IsCallControl() bool { return k >= callControl }

// Optional is the value of a field that may be absent.
type Optional[T any] struct {
	Value   T
	Present bool
}

// Some returns a field that is present.
func Some[T any](value T) Optional[T] { return Optional[T]{value, true} }

// Message is one message. An empty text, and a zero Indicator, stand for an absent field.
type Message struct {
	Kind     Kind
	WantsAck bool
	// SSRC is that of the packet's header.
	SSRC uint32

	Priority Optional[uint8]
	// Duration is how many seconds the talker may talk.
	Duration Optional[uint16]
	// Cause and Phrase are the Reject Cause of a Deny or a Revoke.
	Cause  Optional[uint16]
	Phrase string
	Queue  Optional[QueueInfo]
	// Talker is the Granted Party's Identity, and Alias its functional alias.
	Talker, Alias string
	MayRequest    Optional[bool]
	User          string
	Sequence      Optional[uint16]
	Source        Optional[uint16]
	Acknowledges  Optional[Kind]
	Indicator     Indicator
	AudioSSRC     Optional[uint32]
	// LocationWithheld is a Location field of the type "not provided".
	LocationWithheld bool
	Purpose          Optional[uint16]

	// The rest belongs to call control.
	Streams        Optional[Streams]
	Session        Optional[Session]
	Group, Inviter string
	Warning        string
	Reason         Optional[uint16]
}

// QueueInfo is a request's place in the queue.
type QueueInfo struct{ Position, Priority uint8 }

// The positions that are no place in the queue.
const (
	NotQueued           = 254
	PositionUndisclosed = 255
)

// Streams are the numbers of the media lines that a call uses. A Control of zero means no floor control.
type Streams struct{ Speech, Control uint8 }

// Session is an MCPTT Session Identity.
type Session struct {
	Type     uint8
	Identity string
}

// The types of a [Session].
const (
	PrivateSession     = 1
	PrearrangedSession = 3
	ChatSession        = 4
)

// Indicator is the Floor Indicator (8.2.3.15), whose bits combine.
type Indicator uint16

// The bits of an [Indicator].
const (
	NormalCall        Indicator = 0x8000
	EmergencyCall     Indicator = 0x1000
	ImminentPerilCall Indicator = 0x0800
	Queueing          Indicator = 0x0400
	DualFloor         Indicator = 0x0200
	MultiTalker       Indicator = 0x0080
)

// IndicatorOf returns the bit for a call of that priority.
func IndicatorOf(priority emergency.Priority) Indicator {
	switch priority {
	case emergency.Emergency:
		return EmergencyCall
	case emergency.ImminentPeril:
		return ImminentPerilCall
	}
	return NormalCall
}

// The values of Source.
const (
	FromParticipant = 0
	FromControlling = 2
)

// CancelNotification is the Purpose that tells a user that its queued request is gone.
const CancelNotification = 2

// The values of Reason.
const (
	Accepted    = 0
	Busy        = 1
	NotAccepted = 2
)

// The causes of a Deny (8.2.6.2) and of a Revoke (8.2.10.2) that the test server gives.
const (
	DenyTaken       = 1
	DenyAlone       = 3
	RevokeTooLong   = 2
	RevokePreempted = 4
)

var causes = map[Kind]map[uint16]string{
	Deny: {
		DenyTaken: "another user has the floor", 2: "the server failed", DenyAlone: "nobody else is in the call",
		4: "it is too soon to ask again", 5: "the user may only listen", 6: "the network has no resources",
		7: "the queue is full",
	},
	Revoke: {
		1: "nobody else is in the call", RevokeTooLong: "the user has talked for too long",
		3: "the user has no permission to talk", RevokePreempted: "pre-empted",
		6: "the network has no resources", 7: "another user revoked the floor",
	},
}

// Why puts the cause of a Deny or a Revoke in words, with the server's own if it gave any.
func (m Message) Why() string {
	switch meaning := causes[m.Kind][m.Cause.Value]; {
	case meaning == "" && m.Phrase == "":
		return "the server gave no reason that is known"
	case meaning == "" || m.Phrase == "":
		return meaning + m.Phrase
	default:
		return meaning + ": " + m.Phrase
	}
}
