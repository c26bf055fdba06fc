package floor

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/floor/plane"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Options change how floor control behaves. The zero value of every field works.
type Options struct {
	// Priority is the floor priority to negotiate and to ask with, from 1, the default, to 255.
	Priority int
	// NoQueueing has a request denied, and not queued, while another user talks.
	NoQueueing bool
	// ConfirmQueuedGrant holds back a grant that comes from the queue, in a normal call, until the user presses
	// again within T132. By default a button that is still held takes it.
	ConfirmQueuedGrant bool

	// The timers of TS 24.380 clause 11. T100, T101 and T104 repeat a release, a request and a question about the
	// queue: 1 second by default, and three tries in all. T103, 4 seconds, ends a burst after its last speech.
	// T132 is 2 seconds.
	T100, T101, T103, T104, T132 time.Duration

	// KeepAlive, if set, is how often an empty RTCP report holds a NAT open for the server's messages. 15 seconds
	// suits most. The speech port is the app's to keep open.
	KeepAlive time.Duration
	// Unprotected sends and takes packets in clear although the client has a key, for a network that protects
	// only its XML.
	Unprotected bool
	// ListenPacket replaces [net.ListenPacket], to bind to one interface or to a range of ports.
	ListenPacket func(network, address string) (net.PacketConn, error)
}

// queueCheckInterval is long enough for the server to have repeated a grant, and to have given up on it.
const queueCheckInterval = 5 * time.Second

// On returns the value for [mcptt.Config].Floor. The options may be nil. Many clients can share the value.
func On(options *Options) mcptt.FloorControl {
	c := &control{*cmp.Or(options, &Options{})}
	c.Priority = cmp.Or(c.Priority, 1)
	if c.ListenPacket == nil {
		c.ListenPacket = net.ListenPacket
	}
	return c
}

type control struct{ Options }

func (c *control) Validate() error {
	if c.Priority < 1 || c.Priority > math.MaxUint8 {
		return fmt.Errorf("the option Priority is %d: want 1 to 255", c.Priority)
	}
	names := []string{"T100", "T101", "T103", "T104", "T132", "KeepAlive"}
	for i, d := range []time.Duration{c.T100, c.T101, c.T103, c.T104, c.T132, c.KeepAlive} {
		if d != 0 && d < time.Millisecond {
			return fmt.Errorf("the option %s is %v: want a millisecond or more", names[i], d)
		}
	}
	return nil
}

func (c *control) duration(which timer) time.Duration {
	return [timers]time.Duration{
		t100: cmp.Or(c.T100, time.Second), t101: cmp.Or(c.T101, time.Second), t103: cmp.Or(c.T103, 4*time.Second),
		t104: cmp.Or(c.T104, time.Second), t132: cmp.Or(c.T132, 2*time.Second), queueCheck: queueCheckInterval,
	}[which]
}

// Open listens on every interface, so that the port outlasts a change of network. Loopback never changes.
func (c *control) Open(address netip.Addr) (plane.Plane, error) {
	local := ":0"
	if address.IsLoopback() {
		local = netip.AddrPortFrom(address, 0).String()
	}
	conn, err := c.ListenPacket("udp", local)
	if err != nil {
		return nil, fmt.Errorf("open the floor control port: %w", err)
	}
	return newChannel(c, conn), nil
}

func (c *control) NewParticipant(client plane.Client, user xmlbody.URI, changed func(plane.Status, emergency.Clause)) plane.Participant {
	machine := participant{settings: settings{user: user, queueing: !c.NoQueueing, confirmGrant: c.ConfirmQueuedGrant}}
	return &call{control: c, client: client, changed: changed, machine: machine}
}
