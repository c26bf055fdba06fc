package floor

import (
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/plane"
	"github.com/mcptt-go/sdk/xmlbody"
)

// severalTalkers marks a message about a talker beside the one who has the floor.
const severalTalkers = floormsg.DualFloor | floormsg.MultiTalker

// receive takes a message from the server. It acknowledges every copy in every state, or the server would go on
// repeating it.
func (p *participant) receive(m floormsg.Message) (t transition) {
	if m.WantsAck {
		t.send = append(t.send, floorAck(m))
	}
	if p.state == startStop {
		t.took("6.2.4.2.2 stored")
		p.stored = latest(append(p.stored, m))
	} else {
		p.handle(&t, m)
	}
	return t
}

func floorAck(m floormsg.Message) floormsg.Message {
	return floormsg.Message{Kind: floormsg.Ack, Source: floormsg.Some[uint16](floormsg.FromParticipant), Acknowledges: floormsg.Some(m.Kind)}
}

func (p *participant) handle(t *transition, m floormsg.Message) {
	switch m.Kind {
	case floormsg.Granted:
		p.granted(t, m)
	case floormsg.Deny:
		p.denied(t, m)
	case floormsg.Revoke:
		p.revoked(t, m)
	case floormsg.QueuePositionInfo:
		p.placed(t, m)
	case floormsg.QueuedRequests:
		p.dequeued(t, m)
	case floormsg.ReleaseMultiTalker:
		p.talkerLeft(t, m)
	case floormsg.Idle:
		if isNews(&p.lastIdle, m) {
			p.idle(t, m)
		}
	case floormsg.Taken:
		if isNews(&p.lastTaken, m) {
			p.taken(t, m)
		}
	}
}

// isNews compares within one kind of message, since some servers number Idle and Taken apart and some together.
func isNews(last *floormsg.Optional[uint16], m floormsg.Message) bool {
	repeat := m.Sequence.Present && m.Sequence == *last
	*last = m.Sequence
	return !repeat
}

// wantsToTalk covers a request that has timed out, and an upgrade whose answer is still on its way.
func (p *participant) wantsToTalk() bool { return p.held || p.offer == offerWanted }

func (p *participant) granted(t *transition, m floormsg.Message) {
	switch {
	case p.state == pendingRelease:
		t.took("6.2.4.6.8")
		return
	case p.state == noPermission && !p.wantsToTalk():
		t.took("6.2.4.3 unwanted-grant")
		p.release(t, p.status.Stage)
		return
	case p.state == hasPermission, p.waiting == t132:
		t.took("6.2.4.5.5")
	case p.state == queued && p.confirmGrant && p.priority == emergency.Normal:
		t.took("6.2.4.9.4")
		p.enter(queued, plane.Offered)
		p.wait(t, t132)
	case p.state == queued:
		t.took("6.2.4.9.4 still-held")
		p.enter(hasPermission, plane.Granted)
	case p.state == noPermission:
		t.took("6.2.4.3 wanted-grant")
		p.held, p.offer = true, noOffer
		p.enter(hasPermission, plane.Granted)
	default:
		t.took("6.2.4.4.2")
		p.enter(hasPermission, plane.Granted)
	}
	p.status.Limit = time.Duration(m.Duration.Value) * time.Second
	if m.AudioSSRC.Present {
		p.status.SSRC = m.AudioSSRC.Value
	}
	if m.Indicator&severalTalkers == 0 {
		p.forgetTalker()
	}
}

func (p *participant) denied(t *transition, m floormsg.Message) {
	switch {
	case p.state == pendingRequest:
		t.took("6.2.4.4.4")
	case p.state == queued:
		t.took("6.2.4.9.5")
	case p.state == noPermission && p.held:
		t.took("6.2.4.3 late-deny")
	default:
		return
	}
	p.held = false
	p.enter(noPermission, plane.Denied)
	p.noteCause(m)
}

func (p *participant) revoked(t *transition, m floormsg.Message) {
	switch p.state {
	case noPermission:
		return
	case pendingRelease:
		t.took("6.2.4.6.7")
		if !p.held {
			p.show(plane.Revoked)
			p.noteCause(m)
		}
		return
	case hasPermission:
		t.took("6.2.4.5.4")
	default: // The grant was lost, and the server waits for a release all the same.
		t.took("6.2.4.5.4 grant-lost")
	}
	p.dualFloor = m.Indicator & floormsg.DualFloor
	p.release(t, plane.Revoked)
	p.noteCause(m)
}

// placed takes a Floor Queue Position Info.
func (p *participant) placed(t *transition, m floormsg.Message) {
	position := m.Queue.Value.Position
	switch {
	case p.askIfPassedOver:
		p.askOutright(t)
		return
	case p.waiting == t132:
		return
	case p.state == queued && position == floormsg.NotQueued:
		t.took("6.2.4.9.7 not-queued")
		p.request(t)
		return
	case p.state == queued:
		t.took("6.2.4.9.7")
	case position == floormsg.NotQueued:
		return
	case p.state == pendingRequest:
		t.took("6.2.4.4.9")
	case p.state == noPermission && p.held:
		t.took("6.2.4.3 late-queue")
	default:
		return
	}
	p.enter(queued, plane.Queued)
	p.wait(t, queueCheck)
	p.status.Position = int(position)
	if position == floormsg.PositionUndisclosed {
		p.status.Position = 0
	}
}

// askOutright follows an implicit request that the server has passed over. One made at set-up never pre-empts
// (6.3.5.2.2), and a Floor Request does.
func (p *participant) askOutright(t *transition) {
	t.took("6.2.4.4 passed-over")
	p.request(t)
}

func (p *participant) dequeued(t *transition, m floormsg.Message) {
	if p.state == queued && m.Purpose == floormsg.Some[uint16](floormsg.CancelNotification) {
		t.took("6.2.4.9.15")
		p.held = false
		p.enter(noPermission, plane.Denied)
		p.status.Reason = "the queued request was cancelled"
	}
}

func (p *participant) idle(t *transition, m floormsg.Message) {
	p.forgetTalker()
	switch {
	case p.state == noPermission:
		t.took("6.2.4.3.2")
		p.show(plane.Idle)
	case p.askIfPassedOver:
		p.askOutright(t)
	case p.state == hasPermission && m.Indicator&severalTalkers != 0:
		t.took("6.2.4.5.7")
	case p.state == hasPermission: // Nobody hears the user any more.
		p.floorLost(t, plane.Idle)
	case p.state == pendingRelease:
		t.took("6.2.4.6.4")
		p.released(t, plane.Idle)
	case p.state == queued && p.priority > emergency.Normal:
		t.took("6.2.4.9.8 ask-again")
		p.request(t)
	case p.state == queued:
		t.took("6.2.4.9.8")
		p.enter(noPermission, plane.Idle)
	}
}

func (p *participant) taken(t *transition, m floormsg.Message) {
	if p.state == hasPermission && p.isUser(m.Talker) {
		return
	}
	p.noteTalker(m)
	if p.hearsSpeech {
		t.start = append(t.start, t103)
	}
	switch {
	case p.state == noPermission:
		t.took("6.2.4.3.3")
		p.show(plane.Taken)
	case p.askIfPassedOver:
		p.askOutright(t)
	case p.state == pendingRequest && p.priority > emergency.Normal: // The request may yet pre-empt that talker.
		t.took("6.2.4.4.11 pre-emptive")
	case p.state == pendingRequest:
		t.took("6.2.4.4.11")
		p.enter(noPermission, plane.Taken)
	case p.state == hasPermission && m.Indicator&severalTalkers != 0:
		t.took("6.2.4.5.8")
	case p.state == hasPermission: // The Floor Revoke was lost.
		p.floorLost(t, plane.Taken)
	case p.state == pendingRelease:
		t.took("6.2.4.6.5")
		p.released(t, plane.Taken)
	case p.waiting == t132:
		t.took("6.2.4.9.3 grant-lapsed")
		p.held = false
		p.enter(noPermission, plane.Taken)
	default:
		t.took("6.2.4.9.3")
	}
}

// floorLost stops a talker who was not revoked. The message may also be an old one that the grant overtook, so a user
// in danger asks once more, and the server repeats its grant if that still stands.
func (p *participant) floorLost(t *transition, stage plane.Stage) {
	t.took("6.2.4.5 floor-lost")
	p.enter(noPermission, stage)
	p.held, p.mayReclaim = p.mayReclaim && p.priority > emergency.Normal, false
	if p.held {
		t.took("6.2.4.5 reclaim")
		t.send = append(t.send, p.floorRequest())
	}
}

// talkerLeft takes a Floor Release Multi Talker.
func (p *participant) talkerLeft(t *transition, m floormsg.Message) {
	switch {
	case p.state == pendingRelease && p.isUser(m.User):
		t.took("6.2.4.6.9")
		p.released(t, p.status.Stage)
	case m.User != "" && p.status.Talker.Equal(xmlbody.URI(m.User)):
		t.took("6.2.4.3 talker-left")
		p.burstEnded()
	}
}

func (p *participant) burstEnded() {
	p.forgetTalker()
	if p.status.Stage == plane.Taken {
		p.show(plane.Listening)
	}
}

func (p *participant) isUser(id string) bool { return id != "" && p.user.Equal(xmlbody.URI(id)) }

func (p *participant) noteTalker(m floormsg.Message) {
	p.status.Talker, p.status.Alias = validURI(m.Talker), validURI(m.Alias)
}

func (p *participant) forgetTalker() { p.status.Talker, p.status.Alias = "", "" }

func (p *participant) noteCause(m floormsg.Message) {
	p.status.Cause, p.status.Reason = int(m.Cause.Value), m.Why()
}

// validURI returns nothing for text that is no URI.
func validURI(text string) xmlbody.URI {
	if text == "" || xmlbody.URI(text).Validate() != nil {
		return ""
	}
	return xmlbody.URI(text)
}
