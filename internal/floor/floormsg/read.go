package floormsg

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/pion/rtcp"
)

// ErrUnknown is the error for an RTCP packet that is no known message of the media plane.
var ErrUnknown = errors.New("not a known message of the media plane")

var (
	errCutShort = errors.New("runs past the end of the packet")
	errLength   = errors.New("has the wrong length")
)

// firstLongField is the lowest ID whose length takes two octets (8.1.3).
const firstLongField = 192

// Parse returns the messages of a datagram, which may hold several (8.1.1). It leaves out a packet that it cannot
// read, and its error is about the first of those. No field has to be present, since servers differ on them.
func Parse(datagram []byte) (messages []Message, err error) {
	for len(datagram) > 0 {
		var header rtcp.Header
		if bad := header.Unmarshal(datagram); bad != nil {
			return messages, cmp.Or(err, bad)
		}
		size := (int(header.Length) + 1) * wordSize
		if size > len(datagram) {
			return messages, cmp.Or(err, fmt.Errorf("a packet of %d octets is cut off after %d", size, len(datagram)))
		}
		if m, bad := parsePacket(header, datagram[:size]); bad != nil {
			err = cmp.Or(err, bad)
		} else {
			messages = append(messages, m)
		}
		datagram = datagram[size:]
	}
	return messages, err
}

func parsePacket(header rtcp.Header, raw []byte) (Message, error) {
	if header.Type != rtcp.TypeApplicationDefined {
		return Message{}, fmt.Errorf("RTCP type %d: %w", header.Type, ErrUnknown)
	}
	var packet rtcp.ApplicationDefined
	if err := packet.Unmarshal(raw); err != nil {
		return Message{}, err
	}
	m := Message{Kind: Kind(packet.SubType &^ ackBit), WantsAck: packet.SubType&ackBit != 0, SSRC: packet.SSRC}
	if packet.Name == callControlName {
		m.Kind += callControl
	}
	if packet.Name != floorControlName && packet.Name != callControlName || !m.Kind.known() {
		return Message{}, fmt.Errorf("%q subtype %d: %w", packet.Name, packet.SubType, ErrUnknown)
	}
	if err := m.readFields(packet.Data); err != nil {
		return Message{}, fmt.Errorf("%v: %w", m.Kind, err)
	}
	return m, nil
}

func (m *Message) readFields(data []byte) error {
	read := m.readFloorControl
	if m.Kind.IsCallControl() {
		read = m.readCallControl
	}
	for len(data) > 0 && !m.hasDisputedLength(data[0]) {
		id := data[0]
		value, rest, err := cutField(data)
		if err == nil && !isPadding(id, value) {
			err = read(id, value)
		}
		if err != nil {
			return fmt.Errorf("field %d %w", id, err)
		}
		data = rest
	}
	return nil
}

// hasDisputedLength recognises the lists whose length implementations count differently. Nothing after one can be
// found for sure, and the fields that matter come before it.
func (m *Message) hasDisputedLength(id uint8) bool {
	return !m.Kind.IsCallControl() && (id == ssrcListField || id == queuedUsersField)
}

func isPadding(id uint8, value []byte) bool { return id == 0 && len(value) == 0 }

func cutField(data []byte) (value, rest []byte, err error) {
	start := 2
	if data[0] >= firstLongField {
		start = 3
	}
	if len(data) < start {
		return nil, nil, errCutShort
	}
	length := 0
	for _, octet := range data[1:start] {
		length = length<<8 | int(octet)
	}
	end := start + length
	if end > len(data) {
		return nil, nil, errCutShort
	}
	return data[start:end], data[min(end+padding(end), len(data)):], nil
}

// readFloorControl skips a field that is unknown, or optional and malformed (8.1.4). Any other that is malformed
// spoils the message.
func (m *Message) readFloorControl(id uint8, value []byte) error {
	n := number(value)
	high, low := uint8(n.Value>>8), uint8(n.Value)
	switch id {
	case durationField:
		m.Duration = n
		return required(n)
	case causeField:
		cause, phrase := cut(value, 2)
		m.Cause, m.Phrase = number(cause), text(phrase)
		return required(m.Cause)
	case queueField:
		m.Queue = ifPresent(n, QueueInfo{Position: high, Priority: low})
		return required(n)
	case sequenceField:
		m.Sequence = n
		return required(n)
	case sourceField:
		m.Source = n
		return required(n)
	case messageTypeField:
		m.Acknowledges = ifPresent(n, Kind(high&^ackBit))
		return required(n)
	case priorityField:
		m.Priority = ifPresent(n, high)
	case talkerField:
		m.Talker = text(value)
	case mayRequestField:
		m.MayRequest = ifPresent(n, n.Value != 0)
	case userField:
		m.User = text(value)
	case indicatorField:
		m.Indicator = Indicator(n.Value)
	case audioSSRCField:
		if len(value) == 6 {
			m.AudioSSRC = Some(binary.BigEndian.Uint32(value))
		}
	case aliasField:
		m.Alias = text(value)
	case locationField:
		m.LocationWithheld = len(value) > 0 && value[0] == 0
	case purposeField:
		m.Purpose = n
	}
	return nil
}

func (m *Message) readCallControl(id uint8, value []byte) error {
	switch n := number(value); id {
	case sessionField:
		if len(value) == 0 {
			return errLength
		}
		m.Session = Some(Session{Type: value[0], Identity: text(value[1:])})
	case reasonField:
		m.Reason = n
		return required(n)
	case streamsField:
		m.Streams = ifPresent(n, Streams{Speech: uint8(n.Value >> 8), Control: uint8(n.Value)})
	case warningField:
		m.Warning = text(value)
	case groupField:
		m.Group = text(value)
	case inviterField:
		m.Inviter = text(value)
	}
	return nil
}

// number reads a value of two octets. One of another length is absent.
func number(value []byte) Optional[uint16] {
	if len(value) != 2 {
		return Optional[uint16]{}
	}
	return Some(binary.BigEndian.Uint16(value))
}

func ifPresent[T any](n Optional[uint16], value T) Optional[T] {
	if !n.Present {
		return Optional[T]{}
	}
	return Some(value)
}

func required(n Optional[uint16]) error {
	if !n.Present {
		return errLength
	}
	return nil
}

func cut(value []byte, at int) (before, after []byte) {
	at = min(at, len(value))
	return value[:at], value[at:]
}

// text drops the padding that some senders count in the length.
func text(value []byte) string {
	return strings.ToValidUTF8(strings.TrimRight(string(value), "\x00"), "?")
}
