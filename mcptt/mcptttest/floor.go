package mcptttest

import (
	"net"
	"net/netip"

	"github.com/mcptt-go/sdk/internal/server/arbiter"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Talker returns the user who has the floor in a group's call, if anyone has. It needs [Options].Floor.
func (s *Server) Talker(group xmlbody.URI) xmlbody.URI {
	s.agent.Lock()
	defer s.agent.Unlock()
	return s.controlling.Talker(group)
}

// newMediaPlane returns nil unless the options ask for floor control. Its ports are on the host of the SIP sockets.
func (s *Server) newMediaPlane(host netip.Addr) *arbiter.Plane {
	o := &s.options
	if !o.Floor {
		return nil
	}
	address := netip.AddrPortFrom(host, 0).String()
	if named, _, _ := net.SplitHostPort(o.Address); named != "" {
		address = net.JoinHostPort(named, "0")
	}
	listen := func() (net.PacketConn, error) { return o.ListenPacket("udp", address) }
	return &arbiter.Plane{Agent: s.agent, Listen: listen, Go: s.workers.Go, OnChange: s.wake, Logger: o.Logger}
}

func (s *Server) closeMediaPlane() {
	s.agent.Lock()
	defer s.agent.Unlock()
	if s.plane != nil {
		s.plane.Close()
	}
}
