package simulation

import (
	"time"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// maxDelay keeps a message's life within T4 of RFC 3261, which is five seconds.
const maxDelay = 4 * time.Second

func (w *world) somethingFails() {
	d := pick(w, w.devices...)
	pick(w,
		w.changeWeather, w.changeWeather,
		func() { w.partition(d.name, d.host) }, func() { w.partition(d.name, d.host) },
		func() { w.partition("server", w.serverHost) },
		func() { w.move(d) },
		func() { w.journal.note(d.name, "has its connections reset"); d.host.Reset() },
		func() { w.restart(d) }, func() { w.restart(d) },
		w.restartServer, w.overloadServer, w.overloadServer,
	)()
}

func (w *world) changeWeather() {
	faults := simnet.Faults{
		Loss: pick(w, 0, 0.05, 0.2, 0.5), Duplication: pick(w, 0, 0.05, 0.3),
		MinDelay: time.Millisecond, MaxDelay: pick(w, 20*time.Millisecond, 200*time.Millisecond, time.Second, maxDelay),
	}
	w.journal.note("network", "%+v", faults)
	w.network.SetFaults(faults)
}

func (w *world) partition(name string, host *simnet.Host) {
	length := w.upTo(pick(w, 3*time.Second, 15*time.Second, time.Minute))
	w.journal.note(name, "is cut off for %v", length.Round(time.Millisecond))
	host.SetDown(true)
	time.AfterFunc(length, func() {
		w.journal.note(name, "is back")
		host.SetDown(false)
	})
}

// move gives a device a new address, of which the app may not learn.
func (w *world) move(d *device) {
	address, told := w.newAddress(), w.oneIn(2)
	w.journal.note(d.name, "moves to %s; the client is told: %t", address, told)
	if d.host.SetIP(address); told {
		d.client.NetworkChanged()
	}
}

func (w *world) restart(d *device) {
	if w.oneIn(4) {
		w.journal.note(d.name, "is closed")
		d.close()
	} else {
		w.journal.note(d.name, "crashes")
		w.ledger.crashed(d.user)
		d.crash()
	}
	w.pass(w.upTo(pick(w, 100*time.Millisecond, 10*time.Second)))
	w.journal.note(d.name, "starts")
	d.start()
}

// restartServer loses the registrations and authorisations at most once. A network that disowns a client again
// as soon as it has joined anew has refused its alert.
func (w *world) restartServer() {
	w.journal.note("server", "restarts")
	if w.server.Restart(); !w.forgot && w.oneIn(2) {
		w.journal.note("server", "forgets its users")
		w.forgot = true
		w.server.Forget()
	}
}

func (w *world) overloadServer() {
	method, answer := "MESSAGE", pick(w,
		mcptttest.Answer{Status: pick(w, 408, 480, 500, 504)},
		mcptttest.Answer{Status: 503, RetryAfter: 10 * time.Second},
		mcptttest.Answer{Drop: true},
		mcptttest.Answer{Unanswered: true},
	)
	if !answer.Unanswered && w.oneIn(4) {
		method = "INVITE"
	}
	times := 1 + w.random.IntN(3)
	w.journal.note("server", "will fail %d of %s: status %d, dropped %t, response lost %t", times, method, answer.Status, answer.Drop, answer.Unanswered)
	for range times {
		w.server.Script(method, answer)
	}
}
