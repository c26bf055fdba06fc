package floor

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt-go/sdk/internal/floor/floorport"
	"github.com/mcptt-go/sdk/sipmsg"
)

const lookUpLimit = 5 * time.Second

// peer is where the server's description puts its floor control: at an address, or at a name.
type peer struct {
	address netip.Addr
	name    string
	port    uint16
}

func peerOf(remote sipmsg.Media) peer {
	if remote.FloorAddress.IsValid() || remote.FloorHost != "" {
		return peer{remote.FloorAddress, remote.FloorHost, remote.FloorPort}
	}
	return peer{remote.Address, remote.Host, remote.FloorPort}
}

func (p peer) exists() bool {
	return p.name != "" && floorport.UsablePort(p.port) || floorport.Usable(netip.AddrPortFrom(p.address, p.port))
}

// SetRemote keeps an mc_floor_ssrc that a later description does not mention.
func (ch *channel) SetRemote(remote sipmsg.Media) {
	remote.Floor.SSRC = cmp.Or(remote.Floor.SSRC, ch.remote.SSRC)
	ch.remote = remote.Floor
	next := peerOf(remote)
	if next == ch.peer {
		return
	}
	ch.peer = next
	ch.stopLookUp()
	ch.meet(next.address)
	if next.name != "" && next.exists() {
		ch.lookUp(next.name)
	}
}

func (ch *channel) meet(address netip.Addr) {
	ch.early = ch.port.SetPeer(netip.AddrPortFrom(address, ch.peer.port))
	ch.keepAlive()
	if len(ch.early) > 0 { // They wait until the client has finished with the answer that they overtook.
		ch.client.After(0, ch.receiveEarly)
	}
}

func (ch *channel) receiveEarly() {
	early := ch.early
	ch.early = nil
	for _, m := range early {
		ch.receive(m)
	}
}

// lookUp resolves a name in the background. A request that is made meanwhile is lost, and T101 repeats it.
func (ch *channel) lookUp(name string) {
	wanted, stop := context.WithCancel(context.Background())
	ch.stopLookUp = stop
	network := "ip6"
	if ch.overIPv4 {
		network = "ip4"
	}
	ch.client.Go(func() {
		ctx, cancel := context.WithTimeout(wanted, lookUpLimit)
		defer cancel()
		addresses, err := net.DefaultResolver.LookupNetIP(ctx, network, name)
		ch.client.Locked(func() {
			switch {
			case wanted.Err() != nil:
			case err != nil:
				ch.problem(fmt.Errorf("find the floor control server: %w", err))
			default:
				ch.meet(addresses[0].Unmap())
			}
		})
	})
}

func (ch *channel) keepAlive() {
	ch.stopKeepAlive()
	if interval := ch.control.KeepAlive; interval > 0 && ch.port.HasPeer() && !ch.closed {
		_ = ch.port.KeepAlive(ch.sendingSSRC()) // What stops it is reported with the next message.
		ch.stopKeepAlive = ch.client.After(interval, ch.keepAlive)
	}
}
