package floor

import (
	"cmp"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/plane"
)

// call drives the participant of one call: it gives the machine its inputs, and carries out its transitions.
type call struct {
	control *control
	client  plane.Client
	changed func(plane.Status, emergency.Clause)

	machine participant
	channel *channel // nil until the call has media
	active  bool
	told    plane.Status
	stop    [timers]func()
}

func (c *call) Use(p plane.Plane, incoming bool) {
	c.leaveChannel()
	c.channel = p.(*channel)
	c.channel.call = c
	c.machine.stored = nil
	if early := c.channel.claim(); incoming {
		c.machine.stored = early
	}
}

func (c *call) leaveChannel() {
	if ch := c.channel; ch != nil && ch.call == c {
		ch.call = nil
		ch.session.callEnded()
	}
	c.channel = nil
}

func (c *call) Offered() {
	c.expectAnswer()
	c.machine.offered()
}

func (c *call) Refused() { c.machine.refused() }

func (c *call) Answered(a plane.Answer) {
	c.active, c.machine.priority = true, a.Priority
	if !c.channel.controlsFloor() {
		c.machine.refused()
		return
	}
	c.negotiated()
	said := c.channel.remote
	// Only the first offer has mc_granted, and what was not offered does not count in an answer (14.4).
	got := answer{accepted: said.ImplicitRequest, granted: said.Granted && c.machine.state == startStop, urgent: a.Urgent}
	if a.ByConnect { // The session's answer is about no call, and a REFER gets none of its own.
		got.accepted, got.granted = true, false
	}
	got.ssrc = cmp.Or(said.SpeechSSRC, c.machine.status.SSRC, c.channel.speechSSRC)
	c.apply(c.machine.answered(got))
}

// Update also starts and stops the participant, when a new description adds floor control or takes it away.
func (c *call) Update(priority emergency.Priority) {
	c.active, c.machine.priority = true, priority
	switch started, controlled := c.machine.state != startStop, c.channel.controlsFloor(); {
	case started && controlled:
		c.negotiated()
	case started:
		c.apply(c.machine.end())
	case controlled:
		c.Answered(plane.Answer{Priority: priority})
	}
}

// negotiated keeps our requests within the priority that the server allows (14.3.3).
func (c *call) negotiated() {
	if allowed := c.channel.remote.Priority; allowed != 0 {
		c.machine.floorPriority = uint8(min(allowed, c.control.Priority))
	}
}

func (c *call) Press() bool {
	if c.active && !c.channel.controlsFloor() {
		return false
	}
	c.expectAnswer()
	c.apply(c.machine.press())
	return true
}

func (c *call) Release() {
	c.expectAnswer()
	c.apply(c.machine.letGo())
}

func (c *call) Heard() { c.apply(c.machine.heard()) }

func (c *call) End() {
	for which := range timers {
		c.stopTimer(which)
	}
	c.apply(c.machine.end())
	c.leaveChannel()
}

func (c *call) expectAnswer() {
	if c.channel != nil {
		c.channel.port.ExpectAnswer()
	}
}

func (c *call) apply(t transition) {
	for _, m := range t.send {
		c.channel.send(m)
	}
	for _, which := range t.start {
		c.stopTimer(which)
		c.stop[which] = c.client.After(c.control.duration(which), func() { c.apply(c.machine.expired(which)) })
	}
	if status := c.machine.status; status != c.told {
		c.told = status
		c.changed(status, t.clause())
	}
}

func (c *call) stopTimer(which timer) {
	if stop := c.stop[which]; stop != nil {
		stop()
	}
}
