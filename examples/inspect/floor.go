package main

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
)

// The types of RTCP packet (RFC 3550 12.1).
const (
	firstRTCP       = 200
	applicationRTCP = 204
)

func isRTCP(payload []byte) bool {
	const version, header = 2, 12
	return len(payload) >= header && payload[0]>>6 == version && firstRTCP <= payload[1] && payload[1] <= applicationRTCP
}

func isApplicationRTCP(payload []byte) bool { return isRTCP(payload) && payload[1] == applicationRTCP }

// isFloor knows the media plane by the names of its packets (TS 24.380 8.1.2).
func isFloor(payload []byte) bool {
	return isRTCP(payload) && (bytes.Contains(payload, []byte("MCPT")) || bytes.Contains(payload, []byte("MCPC")))
}

type floorMessage struct {
	Message       string  `json:"message"`
	WantsAck      bool    `json:"ack-required,omitempty"`
	SSRC          uint32  `json:"ssrc"`
	Priority      *uint8  `json:"floor-priority,omitempty"`
	Duration      *uint16 `json:"duration,omitempty"`
	Cause         *uint16 `json:"reject-cause,omitempty"`
	Why           string  `json:"reject-text,omitempty"`
	QueuePosition *uint8  `json:"queue-position,omitempty"`
	Talker        uri     `json:"granted-party,omitempty"`
	MayRequest    *bool   `json:"may-request,omitempty"`
	Sequence      *uint16 `json:"sequence,omitempty"`
	Acknowledges  string  `json:"acknowledges,omitempty"`
	Session       uri     `json:"session,omitempty"`
	Reason        *uint16 `json:"reason-code,omitempty"`
	Warning       string  `json:"warning,omitempty"`
}

// readFloor returns a meaning for each message of a datagram, and one for its fault.
func readFloor(datagram []byte) []*meaning {
	messages, err := floormsg.Parse(datagram)
	meanings := convert(messages, floorMeaning)
	if err != nil && (len(messages) == 0 || !errors.Is(err, floormsg.ErrUnknown)) {
		meanings = append(meanings, &meaning{Type: "floor", err: err})
	}
	return meanings
}

func floorMeaning(message floormsg.Message) *meaning {
	floor := &floorMessage{
		Message: message.Kind.String(), WantsAck: message.WantsAck, SSRC: message.SSRC,
		Priority: valueOf(message.Priority), Duration: valueOf(message.Duration), Cause: valueOf(message.Cause),
		Talker: uri(message.Talker), MayRequest: valueOf(message.MayRequest), Sequence: valueOf(message.Sequence),
		Session: uri(message.Session.Value.Identity), Reason: valueOf(message.Reason), Warning: message.Warning,
	}
	if message.Cause.Present {
		floor.Why = message.Why()
	}
	if message.Queue.Present {
		floor.QueuePosition = &message.Queue.Value.Position
	}
	if message.Acknowledges.Present {
		floor.Acknowledges = message.Acknowledges.Value.String()
	}
	m := &meaning{Type: "floor", Floor: floor, Group: uri(message.Group), User: uri(cmp.Or(message.User, message.Inviter)), Alias: uri(message.Alias)}
	for _, level := range []emergency.Priority{emergency.Normal, emergency.ImminentPeril, emergency.Emergency} {
		if message.Indicator&floormsg.IndicatorOf(level) != 0 {
			m.Priority = level.String()
		}
	}
	return m
}

func valueOf[T any](field floormsg.Optional[T]) *T {
	if !field.Present {
		return nil
	}
	return &field.Value
}
