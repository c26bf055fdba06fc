package sipmsg

import (
	"slices"
	"strconv"
	"strings"
)

// Direction is which way speech flows at one end of a call (RFC 3264 5.1).
type Direction uint8

// The directions. That of no speech at all is [Media.Inactive].
const (
	SendReceive Direction = iota
	SendOnly
	ReceiveOnly
)

// String returns the name of the SDP attribute, such as "sendonly".
func (d Direction) String() string {
	if d > ReceiveOnly {
		return "Direction(" + strconv.Itoa(int(d)) + ")"
	}
	return d.flow().attribute()
}

// flow is the set of things that one end does with speech.
type flow uint8

const (
	sends flow = 1 << iota
	receives

	noFlow   flow = 0
	bothWays      = sends | receives
)

var flowAttributes = []string{noFlow: "inactive", sends: "sendonly", receives: "recvonly", bothWays: "sendrecv"}

func parseFlow(attribute string) (f flow, ok bool) {
	i := slices.Index(flowAttributes, strings.ToLower(attribute))
	return flow(max(i, 0)), i >= 0
}

func (f flow) attribute() string { return flowAttributes[f] }

// reverse returns what the other end may do (RFC 3264 6.1).
func (f flow) reverse() flow {
	switch f {
	case sends:
		return receives
	case receives:
		return sends
	}
	return f
}

func (f flow) direction() Direction {
	switch f {
	case sends:
		return SendOnly
	case receives:
		return ReceiveOnly
	}
	return SendReceive
}

func (d Direction) flow() flow {
	switch d {
	case SendOnly:
		return sends
	case ReceiveOnly:
		return receives
	}
	return bothWays
}

func (m *Media) flow() flow {
	if m.Inactive || m.signallingOnly() {
		return noFlow
	}
	return m.Direction.flow()
}
