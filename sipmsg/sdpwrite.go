package sipmsg

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// discardPort stands in the media lines of a signalling-only end. Port 0 would
// refuse them.
const discardPort = 9

// description is an offer or an answer of ours.
type description struct {
	// slots are the m= lines, whose order holds for the life of a dialog
	// (RFC 3264 8).
	slots  []slot
	codecs []Codec
	flow   flow
	floor  FloorControl
}

type slot struct {
	mediaLine
	use slotUse
}

type slotUse uint8

const (
	refused slotUse = iota
	forSpeech
	forFloor
)

func (d *description) marshal(origin sdp.Origin, local *Media) []byte {
	session := sdp.SessionDescription{
		Origin:                origin,
		SessionName:           "-",
		ConnectionInformation: connectionTo(local.Address),
		TimeDescriptions:      []sdp.TimeDescription{{}},
	}
	for _, s := range d.slots {
		session.WithMedia(d.media(s, local))
	}
	text, _ := session.Marshal() // It has no way to fail.
	return text
}

func (d *description) media(s slot, local *Media) *sdp.MediaDescription {
	switch s.use {
	case forSpeech:
		return d.speech(s.protocol, local)
	case forFloor:
		return d.floorControl(local)
	}
	return newMedia(s.media, 0, s.protocol, s.formats) // RFC 3264 6
}

// speech is step 2 of 6.2.1.
func (d *description) speech(protocol string, local *Media) *sdp.MediaDescription {
	media := newMedia("audio", cmp.Or(local.SpeechPort, discardPort), protocol)
	media.MediaTitle = new(sdp.Information("speech"))
	media.Bandwidth = []sdp.Bandwidth{{Type: "AS", Bandwidth: d.kilobits(local.Address)}}
	for _, codec := range d.codecs {
		format := decimal(codec.PayloadType)
		media.MediaName.Formats = append(media.MediaName.Formats, format)
		if codec.Name != "" {
			media.WithValueAttribute("rtpmap", format+" "+codec.encoding())
		}
		if codec.Parameters != "" {
			media.WithValueAttribute("fmtp", format+" "+codec.Parameters)
		}
	}
	return withAttributes(media, local.Attributes).WithPropertyAttribute(d.flow.attribute())
}

// kilobits is the most that the speech needs each second, with its RTP, UDP and IP
// headers at one packet in 20 ms (TS 26.114 annex K). A codec other than AMR is given
// the rate of G.711.
func (d *description) kilobits(address netip.Addr) uint64 {
	const amrPayload, otherPayload, ip4Headers, ip6Headers = 25, 64, 16, 24
	payload := uint64(amrPayload)
	if slices.ContainsFunc(d.codecs, func(c Codec) bool { return !strings.HasPrefix(strings.ToUpper(c.Name), "AMR") }) {
		payload = otherPayload
	}
	if address.Unmap().Is4() {
		return payload + ip4Headers
	}
	return payload + ip6Headers
}

// floorControl is step 3 of 6.2.1.
func (d *description) floorControl(local *Media) *sdp.MediaDescription {
	media := newMedia("application", cmp.Or(local.FloorPort, discardPort), "udp", "MCPTT")
	if local.FloorAddress.IsValid() {
		media.ConnectionInformation = connectionTo(local.FloorAddress)
	}
	if params := d.floor.parameters(); params != "" {
		media.WithValueAttribute("fmtp", "MCPTT "+params)
	}
	return withAttributes(media, local.FloorAttributes)
}

func newMedia(kind string, port uint16, protocol string, formats ...string) *sdp.MediaDescription {
	name := sdp.MediaName{Media: kind, Port: sdp.RangedPort{Value: int(port)}, Protos: []string{protocol}, Formats: formats}
	return &sdp.MediaDescription{MediaName: name}
}

func withAttributes(media *sdp.MediaDescription, attributes []string) *sdp.MediaDescription {
	for _, attribute := range attributes {
		media.WithPropertyAttribute(attribute)
	}
	return media
}

func (c Codec) encoding() string {
	encoding := c.Name + "/" + decimal(c.ClockRate)
	if c.Channels > 0 {
		encoding += "/" + decimal(c.Channels)
	}
	return encoding
}

func (f FloorControl) parameters() string {
	var params []string
	add := func(wanted bool, param string) {
		if wanted {
			params = append(params, param)
		}
	}
	add(f.Queueing, "mc_queueing")
	add(f.Priority != 0, "mc_priority="+decimal(f.Priority))
	add(f.Granted, "mc_granted")
	add(f.ImplicitRequest, "mc_implicit_request")
	add(f.SpeechSSRC != 0, "mc_ssrc="+decimal(f.SpeechSSRC))
	add(f.NoFloorControl, "mc_no_floor_ctrl")
	add(f.SSRC != 0, "mc_floor_ssrc="+decimal(f.SSRC))
	return strings.Join(params, ";")
}

func connectionTo(address netip.Addr) *sdp.ConnectionInformation {
	address = address.Unmap().WithZone("")
	c := &sdp.ConnectionInformation{NetworkType: "IN", AddressType: "IP6", Address: &sdp.Address{Address: address.String()}}
	if address.Is4() {
		c.AddressType = "IP4"
	}
	return c
}

func newOrigin(address netip.Addr) sdp.Origin {
	c := connectionTo(address)
	return sdp.Origin{
		Username: "-", SessionID: 1e9 + rand.Uint64N(1e9), // Ten digits, so that the size of a request does not depend on chance.
		NetworkType: c.NetworkType, AddressType: c.AddressType, UnicastAddress: c.Address.Address,
	}
}

func decimal[Integer uint8 | uint16 | uint32 | int](n Integer) string {
	return strconv.FormatInt(int64(n), 10)
}
