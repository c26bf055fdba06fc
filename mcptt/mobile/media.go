package mobile

import (
	"errors"
	"fmt"
	"math"
	"net/netip"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Media is the app's speech and, without Config.Floor, its floor control. The network's
// end, and the call's priority, come in [EventCall].
type Media interface {
	// Open returns the app's end of a call on the group, within two seconds.
	Open(group string) (*Endpoint, error)
	// Close frees what Open returned.
	Close(endpoint *Endpoint)
}

// Endpoint is one end of a call's media, with one codec.
type Endpoint struct {
	// Address is an IP address. If the app's is empty, that of the connection is used.
	// The network's may be a host name.
	Address               string
	SpeechPort, FloorPort int
	// Codec is the encoding name, such as "AMR-WB", and CodecParameters its fmtp.
	Codec, CodecParameters string
	PayloadType, ClockRate int
	// The floor control parameters mc_queueing, mc_granted and mc_priority.
	Queueing, Granted bool
	FloorPriority     int
}

// NewEndpoint returns an endpoint with AMR-WB, the codec that MCPTT mandates.
func NewEndpoint(speechPort, floorPort int) *Endpoint {
	return &Endpoint{SpeechPort: speechPort, FloorPort: floorPort, Codec: "AMR-WB", PayloadType: 96, ClockRate: 16000}
}

func openStream(media Media, group string) (mcptt.Stream, error) {
	endpoint, err := media.Open(group)
	if err != nil {
		return mcptt.Stream{}, err
	}
	local, err := endpoint.translate()
	if err != nil {
		if endpoint != nil {
			media.Close(endpoint)
		}
		return mcptt.Stream{}, err
	}
	return mcptt.Stream{Local: local, Close: func() { media.Close(endpoint) }}, nil
}

func (e *Endpoint) translate() (local sipmsg.Media, err error) {
	outside := func(value, limit int) bool { return value < 0 || value > limit }
	switch {
	case e == nil:
		return local, &mcptt.FieldError{Field: "Endpoint", Err: errors.New("is required")}
	case outside(e.SpeechPort, math.MaxUint16), outside(e.FloorPort, math.MaxUint16), outside(e.PayloadType, math.MaxInt8):
		return local, &mcptt.FieldError{Field: "Endpoint", Err: fmt.Errorf("port %d or %d, or payload type %d, is out of range",
			e.SpeechPort, e.FloorPort, e.PayloadType)}
	case e.Address != "":
		if local.Address, err = netip.ParseAddr(e.Address); err != nil {
			return local, &mcptt.FieldError{Field: "Endpoint.Address", Err: err}
		}
	}
	local.SpeechPort, local.FloorPort = uint16(e.SpeechPort), uint16(e.FloorPort)
	local.Codecs = []sipmsg.Codec{{PayloadType: uint8(e.PayloadType), Name: e.Codec, ClockRate: e.ClockRate, Parameters: e.CodecParameters}}
	local.Floor = sipmsg.FloorControl{Queueing: e.Queueing, Granted: e.Granted, Priority: e.FloorPriority}
	return local, nil
}

func endpointOf(remote sipmsg.Media) *Endpoint {
	address := remote.Host
	if remote.Address.IsValid() {
		address = remote.Address.String()
	}
	if address == "" || len(remote.Codecs) == 0 {
		return nil
	}
	codec := remote.Codecs[0]
	return &Endpoint{
		Address: address, SpeechPort: int(remote.SpeechPort), FloorPort: int(remote.FloorPort),
		Codec: codec.Name, CodecParameters: codec.Parameters, PayloadType: int(codec.PayloadType), ClockRate: codec.ClockRate,
		Queueing: remote.Floor.Queueing, Granted: remote.Floor.Granted, FloorPriority: remote.Floor.Priority,
	}
}
