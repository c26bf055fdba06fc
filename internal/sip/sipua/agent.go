package sipua

import (
	"context"
	"fmt"
	"hash/fnv"
	"log/slog"
	"math/rand/v2"
	"runtime/debug"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// The timer values of RFC 3261 table 4.
const (
	t1                 = 500 * time.Millisecond
	t2                 = 4 * time.Second
	transactionTimeout = 64 * t1
)

// DefaultMaxPending is the default of Config.MaxPending.
const DefaultMaxPending = 32768

// Config holds an agent's callbacks and limits. The zero value works.
type Config struct {
	// OnRequest sees each request once, except ACK, CANCEL, OPTIONS and those of a live Dialog. Of the requests
	// in a dialog that the agent does not know, INVITE, UPDATE, INFO, PRACK and BYE get 481 and the rest come here.
	OnRequest func(*ServerTx)
	// OnProblem reports input that the agent refused or dropped, and a Contact at which it cannot listen. req is
	// nil unless it was well formed and from a host that counts. The error quotes no address, body or credential.
	OnProblem func(req *sip.Request, err error)
	// OnMessage sees every message, repeats included. It must neither keep wire nor send anything.
	OnMessage func(sent bool, f *Flow, wire []byte)
	// OnWakeTime hears when the process must next be running, whenever that changes. It may be too early.
	OnWakeTime func(time.Time)
	// Now replaces the wall clock, by which sleep is noticed. It is called with the lock held.
	Now func() time.Time
	// Logger is silent if nil.
	Logger *slog.Logger
	// NoRedirects makes a 3xx a final response like any other, for a user that follows them itself.
	NoRedirects bool
	// MaxPending limits the requests that wait for our answer. Further ones get 503.
	MaxPending int
}

// Agent is a SIP user agent. See the package comment for the rules of its lock.
type Agent struct {
	config Config
	ctx    context.Context // ends at Close
	cancel context.CancelFunc
	work   sync.WaitGroup

	mu           sync.Mutex
	closed       bool
	clock        clock
	random       rand.PCG
	draft        []byte // the request last encoded
	scratch      []byte // the message on its way to a socket
	sockets      map[*socket]struct{}
	opened       uint64 // counts sockets and dialogs
	clients      map[clientKey]*transaction
	servers      map[serverKey]*ServerTx
	pendingBytes int
	answers      answerMemory
	dialogs      map[dialogKey]*Dialog
	early        map[dialogKey]*early
}

// New returns an agent without connections.
func New(config Config) *Agent {
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	if config.MaxPending <= 0 {
		config.MaxPending = DefaultMaxPending
	}
	a := &Agent{
		config:  config,
		clock:   clock{epoch: time.Now()},
		sockets: map[*socket]struct{}{},
		clients: map[clientKey]*transaction{},
		servers: map[serverKey]*ServerTx{},
		dialogs: map[dialogKey]*Dialog{},
		early:   map[dialogKey]*early{},
	}
	a.clock.wallEpoch = a.wallClock(a.clock.epoch)
	a.ctx, a.cancel = context.WithCancel(context.Background())
	a.random.Seed(uint64(a.clock.epoch.UnixNano()), 0)
	return a
}

// Lock takes the agent's lock.
func (a *Agent) Lock() {
	a.mu.Lock()
	a.noticeSleep()
}

// Unlock releases the agent's lock.
func (a *Agent) Unlock() { a.mu.Unlock() }

// Close gives queued writes a moment to leave, closes every socket and waits for the agent's goroutines.
// It takes the lock, so a callback must not call it. It may be called more than once.
func (a *Agent) Close() {
	a.mu.Lock()
	if !a.closed {
		a.closed = true
		a.cancel()
		a.stopClock()
		for s := range a.sockets {
			s.shut(flushTimeout)
		}
		clear(a.clients)
		clear(a.servers)
		clear(a.dialogs)
		clear(a.early)
		a.answers = answerMemory{}
	}
	a.mu.Unlock()
	a.work.Wait()
}

// enter runs fn under the lock and reports whether it did, which it does not once the agent is closed.
func (a *Agent) enter(fn func()) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed {
		return false
	}
	a.noticeSleep()
	a.protect(fn)
	return true
}

// protect runs fn and reports whether it returned without a panic.
func (a *Agent) protect(fn func()) (returned bool) {
	defer func() {
		if cause := recover(); cause != nil {
			a.config.Logger.Error("panic while handling SIP", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
		}
	}()
	fn()
	return true
}

// Between returns a random duration from low up to high. The generator is seeded from the clock and the local
// addresses, so that devices differ and a run under virtual time repeats.
func (a *Agent) Between(low, high time.Duration) time.Duration {
	if high <= low {
		return low
	}
	return low + time.Duration(a.random.Uint64()%uint64(high-low))
}

func (a *Agent) stirRandom(address string) {
	hash := fnv.New64a()
	hash.Write([]byte(address))
	a.random.Seed(a.random.Uint64(), hash.Sum64())
}
