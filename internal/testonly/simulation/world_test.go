package simulation

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

const (
	fire1 mcptt.URI = "sip:fire-1@fire.example"
	fire2 mcptt.URI = "sip:fire-2@fire.example"
	// noAlerts is a group on which the server refuses every alert.
	noAlerts mcptt.URI = "sip:no-alerts@fire.example"

	serverIP = "127.0.0.1"
	steps    = 20
	// recovery is how long the healed network has to put everything right.
	recovery = 3 * time.Minute
)

var groups = []mcptt.URI{fire1, fire2, noAlerts}

// world is one run: a server, its clients and the network between them.
type world struct {
	experiment
	t       *testing.T
	random  *rand.Rand
	journal *journal
	ledger  *ledger

	network    *simnet.Network
	serverHost *simnet.Host
	server     *mcptttest.Server
	quirks     mcptttest.Quirks
	forgot     bool
	addresses  int

	dispatcher *device
	handsets   []*device
	devices    []*device
}

func newWorld(t *testing.T, e experiment) *world {
	w := &world{
		experiment: e, t: t, random: rand.New(rand.NewPCG(e.seed, 0)),
		journal: &journal{began: time.Now(), traced: e.traced}, ledger: newLedger(), network: simnet.New(e.seed),
	}
	w.serverHost = w.network.Host(serverIP)
	w.chooseQuirks()
	w.server = mcptttest.NewServer(&mcptttest.Options{
		Address: serverIP + ":5060", Listen: w.serverHost.Listen, ListenPacket: w.serverHost.ListenPacket,
		Dial: w.serverHost.Dial, Quirks: w.quirks,
		MaxSessionExpires:    90 * time.Second, // A call that the server has lost is found out by its timer.
		MaxExpires:           4 * time.Minute,  // A client that only listens learns of a lost registration when it renews.
		Groups:               []mcptttest.Group{{ID: noAlerts, Deny: []profile.Action{profile.SendAlert}}},
		RequireAuthorisation: w.oneIn(2),
		Logger:               w.journal.errorLog("server"),
		Trace: func(m mcptttest.Message) {
			w.ledger.observe(m)
			w.journal.message(time.Now(), "server", m.Sent, m.Wire, m.Transport+" "+m.Peer.String())
		},
	})
	w.changeWeather()
	for _, name := range []string{"dispatcher", "unit7", "unit8"} {
		w.pass(w.upTo(time.Millisecond))
		w.devices = append(w.devices, newDevice(w, name))
	}
	w.dispatcher, w.handsets = w.devices[0], w.devices[1:]
	return w
}

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

// upTo has the grain of a nanosecond, so that no two things happen at once and leave their order to the scheduler.
func (w *world) upTo(limit time.Duration) time.Duration {
	return 1 + time.Duration(w.random.Int64N(int64(limit)))
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) newAddress() string {
	w.addresses++
	return fmt.Sprintf("127.0.1.%d", w.addresses)
}

// storm has the users act and things go wrong, now in a burst and now far apart.
func (w *world) storm() {
	for range steps {
		w.pass(w.upTo(pick(w, 20*time.Millisecond, 300*time.Millisecond, 2*time.Second, 2*time.Second, 10*time.Second, 40*time.Second)))
		if w.oneIn(2) {
			w.userActs()
		} else {
			w.somethingFails()
		}
	}
	w.pass(w.upTo(5 * time.Second))
}

func (w *world) heal() {
	w.journal.note("network", "heals")
	w.network.SetFaults(simnet.Faults{MinDelay: time.Millisecond, MaxDelay: 20 * time.Millisecond})
	w.server.Script("MESSAGE")
	w.server.Script("INVITE")
	w.serverHost.SetDown(false)
	for _, d := range w.devices {
		d.host.SetDown(false)
	}
	w.pass(recovery)
	// The server may be working off a backlog, or have only just sent a routine NOTIFY.
	for waited := time.Duration(0); w.server.Undelivered() > 0 && waited < recovery; waited += time.Second {
		w.pass(time.Second)
	}
}

func (w *world) close() {
	w.journal.end()
	for _, d := range w.devices {
		d.crash()
	}
	w.server.Close()
	w.pass(time.Minute) // for the timers that end partitions
}
