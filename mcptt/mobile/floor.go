package mobile

import (
	"context"
	"time"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
)

// FloorOptions turn on floor control. The fields are as in [floor.Options].
type FloorOptions struct {
	Priority, KeepAliveSeconds int
	NoQueueing, Unprotected    bool
}

// NewFloorOptions returns the default options.
func NewFloorOptions() *FloorOptions { return &FloorOptions{} }

func (o *FloorOptions) translate() mcptt.FloorControl {
	if o == nil {
		return nil
	}
	return floor.On(&floor.Options{
		Priority: o.Priority, KeepAlive: time.Duration(o.KeepAliveSeconds) * time.Second,
		NoQueueing: o.NoQueueing, Unprotected: o.Unprotected,
	})
}

// Floor is a snapshot of a call's floor. Its fields are as in [mcptt.FloorStatus].
type Floor struct {
	// MayTalk says when to send speech, with SSRC, to the call's Remote.
	MayTalk bool
	SSRC    int64
	// Stage is a value of [mcptt.FloorStage], such as "granted", "taken" or "revoked".
	Stage                         string
	Talker, Alias, Reason         string
	Cause, Position, LimitSeconds int
}

func floorOf(s mcptt.FloorStatus) *Floor {
	return &Floor{
		MayTalk: s.Stage == mcptt.FloorGranted, SSRC: int64(s.SSRC), Stage: string(s.Stage),
		Talker: string(s.Talker), Alias: string(s.Alias), Reason: s.Reason,
		Cause: s.Cause, Position: s.Position, LimitSeconds: int(s.Limit / time.Second),
	}
}

// PressTalk asks for the floor in a group's call. It does not block: [EventFloor] tells the answer.
func (c *Client) PressTalk(group string) *Result {
	return c.inCall(group, func(call *mcptt.Call, _ context.Context) error { return call.PressTalk() })
}

// ReleaseTalk gives the floor back, or withdraws the request for it.
func (c *Client) ReleaseTalk(group string) *Result {
	return c.inCall(group, func(call *mcptt.Call, _ context.Context) error { return call.ReleaseTalk() })
}

// SpeechHeard says that RTP has arrived in a group's call. It is optional, as
// [mcptt.Call.SpeechHeard] describes.
func (c *Client) SpeechHeard(group string) *Result {
	return c.inCall(group, func(call *mcptt.Call, _ context.Context) error {
		call.SpeechHeard()
		return nil
	})
}
