package sipua

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

var errReset = errors.New("the agent was reset")

// Reset acts like a crash and restart. It forgets every transaction and dialog, with no message and no callback,
// and breaks every stream connection. Listeners, UDP flows, links and the user's timers live on.
func (a *Agent) Reset() {
	for _, tx := range a.servers {
		tx.answered, tx.onCancel = true, nil
		tx.release()
	}
	for _, t := range a.clients {
		t.terminate()
	}
	for _, d := range a.dialogs {
		d.forget()
	}
	for _, e := range a.early {
		e.repeats.stop()
	}
	clear(a.early)
	a.answers.sweep.Stop()
	a.answers = answerMemory{}
	for _, s := range slices.SortedFunc(maps.Keys(a.sockets), func(x, y *socket) int { return cmp.Compare(x.number, y.number) }) {
		if !s.packets {
			s.failed(errReset)
		}
	}
}

func (d *Dialog) forget() {
	if inv := d.outbound; inv != nil {
		inv.tx.Abandon()
		inv.release()
	}
	d.leaving, d.onLeft = false, nil
	d.finish()
	d.End(nil)
}
