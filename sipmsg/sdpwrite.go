package sipmsg

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"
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

// appendTo writes all that follows the o= line.
func (d *description) appendTo(text []byte, local *Media) []byte {
	text = appendLine(text, "s=-")
	text = appendLine(text, "c=", addressFields(local.Address))
	text = appendLine(text, "t=0 0")
	for _, s := range d.slots {
		switch s.use {
		case forSpeech:
			text = d.appendSpeech(text, s.protocol, local)
		case forFloor:
			text = d.appendFloor(text, local)
		case refused: // RFC 3264 6
			text = appendLine(text, "m=", s.media, " 0 ", s.protocol, " ", s.formats)
		}
	}
	return text
}

// appendSpeech is step 2 of 6.2.1.
func (d *description) appendSpeech(text []byte, protocol string, local *Media) []byte {
	formats := make([]string, len(d.codecs))
	for i, codec := range d.codecs {
		formats[i] = decimal(codec.PayloadType)
	}
	text = appendLine(text, "m=audio ", port(local.SpeechPort), " ", protocol, " ", strings.Join(formats, " "))
	text = appendLine(text, "i=speech")
	for i, codec := range d.codecs {
		if codec.Name != "" {
			text = appendLine(text, "a=rtpmap:", formats[i], " ", codec.encoding())
		}
		if codec.Parameters != "" {
			text = appendLine(text, "a=fmtp:", formats[i], " ", codec.Parameters)
		}
	}
	text = appendAttributes(text, local.Attributes)
	return appendLine(text, "a=", d.flow.attribute())
}

// appendFloor is step 3 of 6.2.1.
func (d *description) appendFloor(text []byte, local *Media) []byte {
	text = appendLine(text, "m=application ", port(local.FloorPort), " udp MCPTT")
	if local.FloorAddress.IsValid() {
		text = appendLine(text, "c=", addressFields(local.FloorAddress))
	}
	if params := d.floor.parameters(); params != "" {
		text = appendLine(text, "a=fmtp:MCPTT ", params)
	}
	return appendAttributes(text, local.FloorAttributes)
}

func appendAttributes(text []byte, attributes []string) []byte {
	for _, attribute := range attributes {
		text = appendLine(text, "a=", attribute)
	}
	return text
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
	add(f.SSRC != 0, "mc_floor_ssrc="+decimal(f.SSRC))
	return strings.Join(params, ";")
}

func addressFields(address netip.Addr) string {
	if address = address.Unmap().WithZone(""); address.Is4() {
		return "IN IP4 " + address.String()
	}
	return "IN IP6 " + address.String()
}

func port(number uint16) string { return decimal(cmp.Or(number, discardPort)) }

func decimal[Integer uint8 | uint16 | uint32 | int](n Integer) string {
	return strconv.FormatInt(int64(n), 10)
}
