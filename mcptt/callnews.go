package mcptt

import "github.com/mcptt-go/sdk/internal/client/calls"

// callNews orders the events of one call. Those of its status wait for the store like any
// other. Those of its floor speak of nothing that is stored, and a talker who has been
// pre-empted must stop at once.
type callNews struct {
	shownActive bool
	earlyFloor  []FloorChanged // those that wait until the app knows where to send speech
}

// emitStatus reports the call's status, in the event that wrap makes of it.
func (call *Call) emitStatus(wrap func(CallStatus) Event) {
	if c := call.client; !c.hasReaders() && !c.journal.Holds() {
		call.news.shownActive = call.news.shownActive || call.call.Status().Stage == calls.Active
		return
	}
	status, news := statusOf(call.call.Status()), &call.news
	call.client.journal.WhenStored(func() {
		if news.shownActive { // An old floor would let the talker start again.
			status.Floor = floorStatusOf(call.call.Status().Floor)
		}
		call.client.publish(wrap(status))
		if status.Stage == CallActive {
			news.shownActive = true
			call.publishEarlyFloor(len(news.earlyFloor))
		}
	})
}

func (call *Call) emitFloor(change FloorChanged) {
	c, news := call.client, &call.news
	if news.shownActive {
		c.events.PublishAhead(change)
		c.conn.events.Publish(ClientEvent{c, change})
		return
	}
	news.earlyFloor = append(news.earlyFloor, change)
	c.journal.WhenStored(func() { call.publishEarlyFloor(min(len(news.earlyFloor), 1)) })
}

func (call *Call) publishEarlyFloor(count int) {
	for _, change := range call.news.earlyFloor[:count] {
		call.client.publish(change)
	}
	call.news.earlyFloor = call.news.earlyFloor[count:]
}
