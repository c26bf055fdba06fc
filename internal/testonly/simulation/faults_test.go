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
		func() { w.journal.note(d.name, "is forgotten by its NAT"); d.host.Forget() },
		func() { w.deregister(d) }, func() { w.sleep(d) },
		w.restartServer, w.overloadServer, w.overloadServer,
	)()
}

// chooseQuirks gives the server a nature, which it keeps.
func (w *world) chooseQuirks() {
	w.quirks = mcptttest.Quirks{
		RewriteContact: w.oneIn(3), NoRegEvents: w.oneIn(3), NewPorts: w.oneIn(4), NewConnections: w.oneIn(4),
	}
	switch w.random.IntN(10) {
	case 0:
		w.quirks.NoReceipts = true
	case 1, 2:
		w.quirks.ReceiptDelay = w.upTo(15 * time.Second)
	case 3:
		w.quirks.IgnoreAlerts, w.quirks.IgnoreCancels = w.oneIn(2), w.oneIn(2)
	}
	w.journal.note("server", "%+v", w.quirks)
}

// sleep suspends a device for so long that its NAT forgets it. Its timers stand still
// meanwhile, which here is a jump of its wall clock. The app may not tell the client.
func (w *world) sleep(d *device) {
	length, told := w.upTo(pick(w, time.Minute, 24*time.Hour)), w.oneIn(2)
	w.journal.note(d.name, "has slept for %v; the client is told: %t", length.Round(time.Second), told)
	d.slept.Add(int64(length))
	d.host.Forget()
	if told {
		d.client.Wake()
	}
}

// deregister ends a registration, with a notice or in silence.
func (w *world) deregister(d *device) {
	if event := pick(w, "deactivated", ""); !w.forgot && w.server.Deregister(d.user, event) == nil {
		w.journal.note("server", "de-registers %s, saying %q", d.name, event)
		w.forgot = true
	}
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
