package sipmsg

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Media describes one end of a call's speech and floor control (6.2.1).
//
// A Media with no SpeechPort is signalling-only: it names the discard port,
// marks the speech inactive and answers with whatever codec is offered. It may
// have a FloorPort, if it has no Codecs.
type Media struct {
	Address netip.Addr
	// SpeechPort receives RTP. FloorPort receives floor control messages
	// (TS 24.380), and is zero without floor control.
	SpeechPort, FloorPort uint16
	// FloorAddress is set if floor control is not at Address.
	FloorAddress netip.Addr
	// Host and FloorHost are set in place of Address and FloorAddress if a peer
	// gives a name, which the application has to resolve. They are never sent.
	Host, FloorHost string
	// Codecs are in order of preference.
	Codecs []Codec
	Floor  FloorControl
	// Inactive is whether no speech flows in either direction.
	Inactive bool
	// Direction is which way speech flows otherwise, as this end sees it. A peer
	// that has put the call on hold is [SendOnly] or Inactive, whether it said so
	// by an attribute or by the address 0.0.0.0 (RFC 3264 8.4).
	Direction Direction
	// Secure is whether speech uses RTP/SAVP rather than RTP/AVP. The keys are
	// the application's business.
	Secure bool
	// Attributes and FloorAttributes are the further attributes of the two media
	// lines, without "a=": ICE candidates or "ptime:20", for example.
	Attributes, FloorAttributes []string
}

// Codec is one RTP payload format.
type Codec struct {
	PayloadType uint8
	// Name is the encoding name, such as "AMR-WB". It is empty if the peer gave
	// a dynamic payload type no rtpmap.
	Name string
	// ClockRate is in hertz. Channels may be zero for one.
	ClockRate, Channels int
	// Parameters is the text of the fmtp attribute, if any.
	Parameters string
}

// FloorControl holds the parameters of "a=fmtp:MCPTT" (TS 24.380 clause 14).
type FloorControl struct {
	// Queueing is mc_queueing: floor requests can wait in a queue.
	Queueing bool
	// Granted is mc_granted. In an offer, the floor may be granted in the
	// answer; in an answer, it is. Only a dialog's first offer has it.
	Granted bool
	// ImplicitRequest is mc_implicit_request (6.4). [Negotiator.Offer] decides it
	// for each offer; set it in local media only to accept such requests, as a
	// server does.
	ImplicitRequest bool
	// Priority is mc_priority, from 1 to 255, or zero for none.
	Priority int
	// SSRC is mc_floor_ssrc, or zero for none: what this end wants in the header
	// of the floor control messages that it receives.
	SSRC uint32
	// SpeechSSRC is mc_ssrc, or zero for none: what the offerer is to use for its
	// speech. Only an answer that accepts an implicit request has it.
	SpeechSSRC uint32
	// NoFloorControl is mc_no_floor_ctrl: the port of a pre-established session
	// carries only Connect and Disconnect.
	NoFloorControl bool
}

const (
	maxPayloadType   = 127
	maxFloorPriority = 255
)

var errOwnAttribute = errors.New("is written from the other fields")

// Validate returns an error that names the first field unfit for an offer or
// an answer.
func (m Media) Validate() error {
	switch {
	case !m.Address.IsValid():
		return fieldError("Media.Address", errMissing)
	case m.signallingOnly() && m.FloorPort != 0 && len(m.Codecs) > 0:
		return fieldError("Media.SpeechPort", errMissing)
	case !m.signallingOnly() && len(m.Codecs) == 0:
		return fieldError("Media.Codecs", errMissing)
	case m.Direction > ReceiveOnly:
		return fieldError("Media.Direction", errors.New("want SendReceive, SendOnly or ReceiveOnly"))
	case m.Floor.Priority < 0 || m.Floor.Priority > maxFloorPriority:
		return fieldError("Media.Floor.Priority", errors.New("want 0 to 255"))
	}
	for i, codec := range m.Codecs {
		if err := codec.check("Media.Codecs["+decimal(i)+"].", m.Codecs[:i]); err != nil {
			return err
		}
	}
	return cmp.Or(checkAttributes("Media.Attributes", m.Attributes), checkAttributes("Media.FloorAttributes", m.FloorAttributes))
}

func (m Media) signallingOnly() bool { return m.SpeechPort == 0 }

func (m Media) clone() Media {
	m.Codecs, m.Attributes, m.FloorAttributes = slices.Clone(m.Codecs), slices.Clone(m.Attributes), slices.Clone(m.FloorAttributes)
	return m
}

func (c Codec) check(prefix string, earlier []Codec) error {
	switch {
	case c.PayloadType > maxPayloadType || indexOfPayloadType(earlier, c.PayloadType) >= 0:
		return fieldError(prefix+"PayloadType", errors.New("want 0 to 127, and each only once"))
	case !isToken(c.Name):
		return fieldError(prefix+"Name", errors.New("want an encoding name such as AMR-WB"))
	case c.ClockRate <= 0:
		return fieldError(prefix+"ClockRate", errors.New("want a rate in hertz"))
	case c.Channels < 0:
		return fieldError(prefix+"Channels", errNegative)
	}
	return checkLine(prefix+"Parameters", c.Parameters)
}

func checkAttributes(field string, attributes []string) error {
	for i, attribute := range attributes {
		var err error
		switch name, _, _ := strings.Cut(attribute, ":"); {
		case !isLine(attribute):
			err = errNotOneLine
		case !isToken(name):
			err = errors.New(`want "name" or "name:value", without "a="`)
		case isOwnAttribute(name):
			err = errOwnAttribute
		}
		if err != nil {
			return fieldError(fmt.Sprintf("%s[%d]", field, i), err)
		}
	}
	return nil
}

func isOwnAttribute(name string) bool {
	_, isDirection := parseFlow(name)
	return name == "rtpmap" || name == "fmtp" || isDirection
}

func indexOfPayloadType(codecs []Codec, payloadType uint8) int {
	return slices.IndexFunc(codecs, func(c Codec) bool { return c.PayloadType == payloadType })
}

// commonCodecs returns those of the peer's codecs that are also local, with the
// peer's payload types and parameters (RFC 3264 6.1). A payload type that the
// peer left unexplained is taken to mean what it means here.
func commonCodecs(peer, local []Codec) []Codec {
	var common []Codec
	for _, codec := range peer {
		if i := indexOfPayloadType(local, codec.PayloadType); codec.Name == "" && i >= 0 {
			common = append(common, local[i])
		} else if slices.ContainsFunc(local, codec.suits) {
			common = append(common, codec)
		}
	}
	return common
}

// suits reports whether c is the local codec. One that has parameters is tied to
// its AMR payload format (RFC 4867 8.3.1); one without takes either.
func (c Codec) suits(local Codec) bool {
	return strings.EqualFold(c.Name, local.Name) && c.ClockRate == local.ClockRate &&
		max(c.Channels, 1) == max(local.Channels, 1) &&
		(local.Parameters == "" || c.octetAligned() == local.octetAligned())
}

func (c Codec) octetAligned() bool { return parameter(";"+c.Parameters, "octet-align") == "1" }
