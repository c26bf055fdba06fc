package arbiter

import (
	"slices"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The timers of 6.3.4. T1 runs only once speech has come, so that a client without any can hold the floor.
const (
	t1 = 4 * time.Second  // end of RTP media
	t2 = 30 * time.Second // stop talking
	t3 = 3 * time.Second  // the grace after a revoke
	t8 = time.Second      // repeats a revoke
)

// Floor is the floor of one call. The zero value is idle, in a normal call.
type Floor struct {
	priority emergency.Priority
	members  []*Member
	holder   *Member
	queue    []*Member // by rank, then by arrival
	revoking bool
	sequence uint16

	// limit is T2, or T3 while revoking.
	limit, silence, repeatRevoke *sipua.Timer
}

// Member is a user's part in a floor.
type Member struct {
	floor *Floor
	end   *End
	// rank is the priority that the user was granted in this call. The indicator of a request cannot serve, since
	// every member of an emergency call sets the same bit.
	rank    emergency.Priority
	greeted bool
}

// Talker returns who has the floor, if anyone.
func (f *Floor) Talker() xmlbody.URI {
	if f.holder == nil {
		return ""
	}
	return f.holder.end.user
}

// SetPriority follows the call's. Nobody outranks the call.
func (f *Floor) SetPriority(priority emergency.Priority) {
	f.priority = priority
	for _, m := range f.members {
		m.rank = min(m.rank, priority)
	}
}

// Member returns the member at an end, which it adds if need be.
func (f *Floor) Member(e *End) *Member {
	if i := slices.IndexFunc(f.members, func(m *Member) bool { return m.end == e }); i >= 0 {
		return f.members[i]
	}
	e.member = &Member{floor: f, end: e}
	f.members = append(f.members, e.member)
	return e.member
}

// Leave takes an end out of the call, if it is in it.
func (f *Floor) Leave(e *End) {
	i := slices.IndexFunc(f.members, func(m *Member) bool { return m.end == e })
	if i < 0 {
		return
	}
	m := f.members[i]
	f.members = slices.Delete(f.members, i, i+1)
	if e.member == m {
		e.member = nil
		e.floorNews.timer.Stop()
		e.callNews.timer.Stop()
	}
	f.dequeue(m)
	if f.holder == m {
		f.pass()
	}
}

// Raise notes a priority that the user was granted.
func (m *Member) Raise(rank emergency.Priority) { m.rank = max(m.rank, rank) }

// Greet tells a new member how the floor stands, as soon as its port is known. It does nothing on a nil member.
func (m *Member) Greet() {
	if m != nil && !m.greeted && m.end.port.HasPeer() {
		m.announce()
	}
}

// Request is a Floor Request, or an implicit one that was accepted.
func (m *Member) Request() {
	switch f := m.floor; {
	case f.holder == nil:
		f.grant(m)
	case f.holder == m && !f.revoking:
		m.tellGranted()
	case f.holder == m && m.rank == emergency.Normal: // It is being revoked, and will hear that again.
	case m.rank > f.holder.rank:
		f.enqueue(m)
		f.revoke(floormsg.RevokePreempted)
	case m.end.remote.Queueing:
		f.enqueue(m)
	default:
		m.deny(floormsg.DenyTaken)
	}
}

func (m *Member) receive(msg floormsg.Message) {
	f := m.floor
	switch msg.Kind {
	case floormsg.Request:
		if len(f.members) == 1 && f.holder != m {
			m.deny(floormsg.DenyAlone)
		} else {
			m.Request()
		}
	case floormsg.Release:
		if msg.WantsAck {
			m.end.send(floormsg.Message{Kind: floormsg.Ack, Source: floormsg.Some[uint16](floormsg.FromControlling), Acknowledges: floormsg.Some(msg.Kind)})
		}
		m.release()
	case floormsg.QueuePositionRequest:
		if f.holder == m {
			m.tellGranted()
		} else {
			m.tellPosition()
		}
	}
}

func (m *Member) release() {
	f := m.floor
	if f.holder == m {
		f.pass()
		return
	}
	f.dequeue(m)
	f.sequence++
	m.announce()
}

// speaks relays the holder's speech, and drops anyone else's.
func (m *Member) speaks(packet []byte) {
	f := m.floor
	if f.holder != m {
		return
	}
	f.silence.Stop()
	f.silence = f.after(t1, f.pass)
	for _, listener := range f.members {
		if listener != m {
			listener.end.play(packet)
		}
	}
}

func (f *Floor) grant(m *Member) {
	f.holder = m
	f.limit = f.after(t2, func() { f.revoke(floormsg.RevokeTooLong) })
	m.tellGranted()
	f.announce()
	m.end.plane.OnChange()
}

// revoke gives the holder T3 to release the floor.
func (f *Floor) revoke(cause uint16) {
	if f.revoking {
		return
	}
	f.revoking = true
	f.limit.Stop()
	f.limit = f.after(t3, f.pass)
	f.holder.end.floorNews.timer.Stop()
	f.sendRevoke(cause)
}

func (f *Floor) sendRevoke(cause uint16) {
	f.holder.end.send(floormsg.Message{Kind: floormsg.Revoke, Cause: floormsg.Some(cause), Indicator: f.holder.indicator()})
	f.repeatRevoke = f.after(t8, func() { f.sendRevoke(cause) })
}

// pass takes the floor from its holder, and gives it to the head of the queue.
func (f *Floor) pass() {
	f.limit.Stop()
	f.silence.Stop()
	f.repeatRevoke.Stop()
	f.holder.end.plane.OnChange()
	f.holder, f.revoking = nil, false
	if len(f.queue) == 0 {
		f.announce()
		return
	}
	next := f.queue[0]
	f.dequeue(next)
	f.grant(next)
}

// enqueue keeps the place of a request that is repeated, unless its rank has risen.
func (f *Floor) enqueue(m *Member) {
	place := slices.IndexFunc(f.queue, func(other *Member) bool { return other == m || other.rank < m.rank })
	if place < 0 {
		place = len(f.queue)
	}
	f.dequeue(m)
	f.queue = slices.Insert(f.queue, place, m)
	if m.end.remote.Queueing {
		m.tellPosition()
	}
}

func (f *Floor) dequeue(m *Member) {
	f.queue = slices.DeleteFunc(f.queue, func(other *Member) bool { return other == m })
}

func (f *Floor) after(delay time.Duration, work func()) *sipua.Timer {
	return f.holder.end.plane.Agent.AfterFunc(delay, work)
}

func (f *Floor) announce() {
	f.sequence++
	for _, m := range f.members {
		if m != f.holder {
			m.announce()
		}
	}
}

// announce sends Floor Taken or Floor Idle.
func (m *Member) announce() {
	f := m.floor
	msg := floormsg.Message{Kind: floormsg.Idle, Sequence: floormsg.Some(f.sequence)}
	if f.holder != nil {
		msg.Kind, msg.Talker, msg.MayRequest = floormsg.Taken, string(f.Talker()), floormsg.Some(true)
	}
	m.tell(msg)
}

func (m *Member) tellGranted() {
	m.tell(floormsg.Message{Kind: floormsg.Granted, Duration: floormsg.Some(uint16(t2 / time.Second))})
}

func (m *Member) tell(msg floormsg.Message) {
	msg.Indicator, m.greeted = m.indicator(), m.end.port.HasPeer()
	m.end.insist(&m.end.floorNews, msg, t20, nil)
}

// tellPosition and deny answer a message that the client repeats, so they are sent once.
func (m *Member) tellPosition() {
	info := floormsg.QueueInfo{Position: floormsg.NotQueued}
	if i := slices.Index(m.floor.queue, m); i >= 0 {
		info.Position = uint8(min(i+1, floormsg.NotQueued-1))
	}
	m.end.send(floormsg.Message{Kind: floormsg.QueuePositionInfo, Queue: floormsg.Some(info), Indicator: m.indicator()})
}

func (m *Member) deny(cause uint16) {
	m.end.send(floormsg.Message{Kind: floormsg.Deny, Cause: floormsg.Some(cause), Indicator: m.indicator()})
}

func (m *Member) indicator() floormsg.Indicator {
	return floormsg.IndicatorOf(m.floor.priority) | floormsg.Queueing
}
