package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	magicSize   = 12
	pcapngMagic = "\n\r\r\n"
)

// pcapMagics are those of both byte orders, with microseconds and with nanoseconds.
var pcapMagics = []string{"\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}

// isCapture needs more than the magic of pcapng, which a text can begin with too.
func isCapture(head []byte) bool {
	if len(head) < magicSize {
		return false
	}
	byteOrder := string(head[8:12])
	return slices.Contains(pcapMagics, string(head[:4])) ||
		string(head[:4]) == pcapngMagic && (byteOrder == "\x4d\x3c\x2b\x1a" || byteOrder == "\x1a\x2b\x3c\x4d")
}

// readCapture reads pcap or pcapng, one packet at a time.
func (f *finder) readCapture(input *bufio.Reader) error {
	source, linkOf, err := openCapture(input)
	if err != nil {
		return fmt.Errorf("the capture's header is damaged: %w", err)
	}
	network := newNetwork(f)
	defer network.finish()
	for count := 0; ; count++ {
		data, info, err := source.ZeroCopyReadPacketData()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("the capture is damaged or cut short after %d packets: %w", count, err)
		case info.CaptureLength < info.Length:
			f.skip(snappedPackets)
		}
		network.now = info.Timestamp
		network.frame(data, linkOf(info))
	}
}

func openCapture(input *bufio.Reader) (gopacket.ZeroCopyPacketDataSource, func(gopacket.CaptureInfo) layers.LinkType, error) {
	if magic, _ := input.Peek(len(pcapngMagic)); string(magic) == pcapngMagic {
		reader, err := pcapgo.NewNgReader(input, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
		return reader, func(info gopacket.CaptureInfo) layers.LinkType { return info.AncillaryData[0].(layers.LinkType) }, err
	}
	reader, err := pcapgo.NewReader(input)
	return reader, func(gopacket.CaptureInfo) layers.LinkType { return reader.LinkType() }, err
}

// network turns packets into messages, in bounded memory.
type network struct {
	*finder
	// now is the time of the latest packet. A hex dump has at most a stamp, in its own words.
	now   time.Time
	stamp string

	fragments fragments
	streams   streams
}

func newNetwork(f *finder) *network {
	return &network{finder: f, fragments: fragments{finder: f}, streams: streams{finder: f}}
}

func (n *network) finish() {
	n.streams.closeAll()
	n.fragments.dropAll()
}

// route is the way of a packet. The ports are zero until the transport is read.
type route struct{ from, to netip.AddrPort }

func routeOf(from, to []byte) route {
	source, _ := netip.AddrFromSlice(from)
	destination, _ := netip.AddrFromSlice(to)
	return route{netip.AddrPortFrom(source, 0), netip.AddrPortFrom(destination, 0)}
}

func (r route) withPorts(from, to uint16) route {
	return route{netip.AddrPortFrom(r.from.Addr(), from), netip.AddrPortFrom(r.to.Addr(), to)}
}

// sighting is an [origin] that is not yet put in words, as most packets never are.
type sighting struct {
	route
	time  time.Time
	stamp string
}

func (s sighting) origin(transport string) origin {
	o := origin{Time: s.stamp}
	if s.from.IsValid() {
		o.Transport, o.Source, o.Destination = transport, s.from.String(), s.to.String()
	}
	if !s.time.IsZero() {
		o.Time = s.time.UTC().Format(time.RFC3339Nano)
	}
	return o
}

func (n *network) sighting(r route) sighting { return sighting{r, n.now, n.stamp} }

func (n *network) frame(data []byte, link layers.LinkType) {
	var first gopacket.Decoder = link
	switch link {
	case layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		first = layers.LinkTypeRaw
	}
	if all := decode(data, first); len(all) > 0 && all[0].LayerType() == gopacket.LayerTypeDecodeFailure {
		n.skip(unknownLink)
	} else {
		n.packet(all, route{})
	}
}

func decode(data []byte, first gopacket.Decoder) []gopacket.Layer {
	return gopacket.NewPacket(data, first, gopacket.NoCopy).Layers()
}

// packet goes through every layer, and so into tunnels such as GTP-U and VXLAN.
func (n *network) packet(all []gopacket.Layer, r route) {
	for _, layer := range all {
		switch l := layer.(type) {
		case *layers.IPv4:
			r = routeOf(l.SrcIP, l.DstIP)
			if more := l.Flags&layers.IPv4MoreFragments != 0; more || l.FragOffset != 0 {
				n.fragment(datagramID{r, l.Protocol, uint32(l.Id)}, fragment{int(l.FragOffset) * fragmentUnit, l.Payload, more})
				return
			}
		case *layers.IPv6:
			r = routeOf(l.SrcIP, l.DstIP)
		case *layers.IPv6Fragment:
			n.fragment(datagramID{r, l.NextHeader, l.Identification}, fragment{int(l.FragmentOffset) * fragmentUnit, l.Payload, l.MoreFragments})
			return
		case *layers.UDP:
			if n.datagram(l.Payload, n.sighting(r.withPorts(uint16(l.SrcPort), uint16(l.DstPort)))) {
				return
			}
		case *layers.TCP:
			n.streams.segment(l, n.sighting(r.withPorts(uint16(l.SrcPort), uint16(l.DstPort))))
		case *layers.IPSecESP:
			n.skip(espPackets)
		case *layers.SCTP:
			n.skip(sctpPackets)
		}
	}
}

func (n *network) fragment(id datagramID, piece fragment) {
	if whole := n.fragments.add(id, piece, n.now); whole != nil {
		n.packet(decode(whole, id.protocol), id.route)
	}
}

// datagram reports whether it knew the payload. Ports say nothing: any may be SIP's.
func (n *network) datagram(payload []byte, seen sighting) bool {
	switch message := bytes.TrimLeft(payload, "\r\n"); {
	case isFloor(payload):
		n.found(item{seen.origin("udp"), floorPacket, payload})
	case isApplicationRTCP(payload):
		n.skip(secureRTCP)
	case beginsMessage(message):
		n.found(item{seen.origin("udp"), wireMessage, message})
	default:
		return false
	}
	return true
}

func beginsMessage(data []byte) bool {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	return bytes.Contains(line, []byte("SIP/2.0")) && findStart(line) == 0
}

// findStart returns where a start line begins, or -1.
func findStart(data []byte) int {
	if !bytes.Contains(data, []byte("/2.0")) { // The expression is slow.
		return -1
	}
	if match := startLine.FindIndex(data); match != nil {
		return match[0]
	}
	return -1
}
