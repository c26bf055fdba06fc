package sipua

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	// maxComplaints limits the reports about strangers in a complaintPeriod, so that they cannot drown an alert.
	maxComplaints   = 16
	complaintPeriod = 10 * time.Second
)

// ParseHosts reads an IP address, or a prefix such as "192.0.2.0/24".
func ParseHosts(s string) (netip.Prefix, error) {
	s = strings.TrimSpace(s)
	if ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(s, "["), "]")); err == nil {
		ip = bare(ip)
		return netip.PrefixFrom(ip, ip.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(s)
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("%q is neither an IP address nor a prefix such as 192.0.2.0/24", s)
	}
	return prefix, nil
}

func bare(ip netip.Addr) netip.Addr { return ip.Unmap().WithZone("") }

// hosts is who may speak to a link.
type hosts struct {
	named     map[string][]netip.Addr // by the name of a target
	lookingUp bool

	complaints      int
	complaintsSince time.Duration
}

func (l *Link) trusts(ip netip.Addr) bool {
	ip = bare(ip)
	for _, addresses := range l.hosts.named {
		if slices.Contains(addresses, ip) {
			return true
		}
	}
	return slices.ContainsFunc(l.config.Trusted, func(prefix netip.Prefix) bool { return prefix.Contains(ip) })
}

// learnHosts notes the addresses of the servers. Names are looked up in the background, and only where the system
// dials, since another dialler may have names of its own.
func (l *Link) learnHosts() {
	var names []string
	for _, target := range slices.Concat(l.config.Targets, l.config.Beyond) {
		if ip, err := netip.ParseAddr(target.Host); err == nil {
			l.hosts.named[target.Host] = []netip.Addr{bare(ip)}
		} else if l.config.Dial == nil {
			names = append(names, target.Host)
		}
	}
	if len(names) == 0 || l.hosts.lookingUp {
		return
	}
	l.hosts.lookingUp = true
	l.agent.work.Go(func() {
		for _, name := range names {
			l.lookUp(name)
		}
		l.agent.enter(func() { l.hosts.lookingUp = false })
	})
}

// lookUp takes the lock.
func (l *Link) lookUp(name string) {
	ctx, cancel := context.WithTimeout(l.agent.ctx, dialTimeout)
	defer cancel()
	addresses, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if err != nil {
		return // what was known of it stands
	}
	for i, ip := range addresses {
		addresses[i] = bare(ip)
	}
	l.agent.enter(func() { l.hosts.named[name] = addresses })
}

func (c *connection) trusts(from netip.AddrPort) bool {
	return bare(from.Addr()) == bare(c.flow.remote.Addr()) || c.link.trusts(from.Addr())
}

// complain reports what was turned away, unless that has become a flood.
func (l *Link) complain(err error) {
	h, now := &l.hosts, l.agent.now()
	if now-h.complaintsSince >= complaintPeriod {
		h.complaints, h.complaintsSince = 0, now
	}
	h.complaints++
	if h.complaints <= maxComplaints {
		l.agent.report(nil, err)
	}
}

func strangerAt(address netip.AddrPort) error { return fmt.Errorf("%w: %v", ErrStranger, address) }

// receiveFrom takes a datagram on a dialled socket.
func (f *Flow) receiveFrom(in incoming, from net.Addr) {
	switch source := addrPort(from); {
	case source == f.remote:
		f.receive(in)
	case !f.closed && len(in.wire) > 0:
		other := f.towards(from)
		other.stranger = !f.connection.trusts(source)
		if !other.stranger && in.request != nil {
			other.alsoTo = viaDestination(topVia(in.request), source)
		}
		other.receive(in)
	}
}

// towards returns a flow that shares the socket and the fate of f, for one exchange with another address.
func (f *Flow) towards(remote net.Addr) *Flow {
	other := f.agent.newFlow(f.socket, UDP, net.UDPAddrFromAddrPort(f.local), remote)
	other.sharesSocket, other.connection, other.dependants = true, f.connection, f.dependants
	return other
}

// turnAway answers a stranger's request with 403, and ignores anything else that it says.
func (f *Flow) turnAway(in incoming) {
	err := strangerAt(f.remote)
	if req := in.request; req != nil {
		f.answerFault(req, err)
	}
	if f.reliable() {
		f.Close() // it was reported when it connected
		return
	}
	f.connection.link.complain(err)
}
