package floormsg

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/pion/rtcp"
)

const (
	floorControlName = "MCPT"
	callControlName  = "MCPC"
	ackBit           = 0x10
	wordSize         = 4
)

// The fields of floor control (8.2.3).
const (
	priorityField    = 0
	durationField    = 1
	causeField       = 2
	queueField       = 3
	talkerField      = 4
	mayRequestField  = 5
	userField        = 6
	sequenceField    = 8
	sourceField      = 10
	messageTypeField = 12
	indicatorField   = 13
	audioSSRCField   = 14
	ssrcListField    = 16
	aliasField       = 17
	locationField    = 19
	purposeField     = 21
	queuedUsersField = 22
)

// The fields of call control (8.3.3).
const (
	streamsField = 0
	sessionField = 1
	warningField = 2
	groupField   = 3
	inviterField = 5
	reasonField  = 6
)

// Marshal returns the packet. It fails if a text is too long for its field.
func (m Message) Marshal() ([]byte, error) {
	packet := rtcp.ApplicationDefined{SubType: uint8(m.Kind % callControl), SSRC: m.SSRC}
	if m.WantsAck {
		packet.SubType |= ackBit
	}
	var w writer
	if m.Kind.IsCallControl() {
		packet.Name = callControlName
		w.callControl(&m)
	} else {
		packet.Name = floorControlName
		w.floorControl(&m)
	}
	if w.err != nil {
		return nil, fmt.Errorf("%v: %w", m.Kind, w.err)
	}
	packet.Data = w.data
	return packet.Marshal()
}

type writer struct {
	data []byte
	err  error
}

func (w *writer) floorControl(m *Message) {
	w.number(durationField, m.Duration)
	w.field(audioSSRCField, m.AudioSSRC.Present, append(binary.BigEndian.AppendUint32(nil, m.AudioSSRC.Value), 0, 0)...)
	w.field(priorityField, m.Priority.Present, m.Priority.Value, 0)
	w.field(causeField, m.Cause.Present, append(binary.BigEndian.AppendUint16(nil, m.Cause.Value), m.Phrase...)...)
	w.field(queueField, m.Queue.Present, m.Queue.Value.Position, m.Queue.Value.Priority)
	w.text(talkerField, m.Talker)
	w.field(mayRequestField, m.MayRequest.Present, 0, bit(m.MayRequest.Value))
	w.text(userField, m.User)
	w.number(sequenceField, m.Sequence)
	w.number(sourceField, m.Source)
	w.field(messageTypeField, m.Acknowledges.Present, uint8(m.Acknowledges.Value), 0)
	w.number(purposeField, m.Purpose)
	w.number(indicatorField, Optional[uint16]{uint16(m.Indicator), m.Indicator != 0})
	w.text(aliasField, m.Alias)
	w.field(locationField, m.LocationWithheld, 0)
}

func (w *writer) callControl(m *Message) {
	w.field(sessionField, m.Session.Present, append([]byte{m.Session.Value.Type}, m.Session.Value.Identity...)...)
	w.text(groupField, m.Group)
	w.field(streamsField, m.Streams.Present, m.Streams.Value.Speech, m.Streams.Value.Control)
	w.text(warningField, m.Warning)
	w.text(inviterField, m.Inviter)
	w.number(reasonField, m.Reason)
}

func (w *writer) number(id uint8, n Optional[uint16]) {
	w.field(id, n.Present, binary.BigEndian.AppendUint16(nil, n.Value)...)
}

func (w *writer) text(id uint8, text string) { w.field(id, text != "", []byte(text)...) }

// field pads the value with zeros (8.1.3). Left to pion/rtcp, the padding would set the P bit.
func (w *writer) field(id uint8, present bool, value ...byte) {
	if !present {
		return
	}
	if len(value) > math.MaxUint8 {
		w.err = fmt.Errorf("field %d has %d octets, and the limit is %d", id, len(value), math.MaxUint8)
		return
	}
	w.data = append(w.data, id, uint8(len(value)))
	w.data = append(w.data, value...)
	w.data = append(w.data, make([]byte, padding(len(w.data)))...)
}

func padding(size int) int { return (wordSize - size%wordSize) % wordSize }

func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}
