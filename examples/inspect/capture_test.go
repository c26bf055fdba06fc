package main

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func onWire(head, body string) string {
	return strings.ReplaceAll(head, "\n", "\r\n") + fmt.Sprintf("Content-Length: %d\r\n\r\n", len(body)) + body
}

func alertSaying(value string) string {
	return onWire("MESSAGE sip:mcptt@fire.example SIP/2.0\nVia: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK1\nFrom: <sip:unit7@fire.example>;tag=1\n"+
		"To: <sip:mcptt@fire.example>\nCall-ID: 1\nCSeq: 1 MESSAGE\nContent-Type: application/vnd.3gpp.mcptt-info+xml\n",
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><alert-ind>`+value+`</alert-ind></mcptt-Params></mcpttinfo>`)
}

var (
	raised, cancelled = alertSaying("true"), alertSaying("false")
	accepted          = onWire("SIP/2.0 200 OK\nVia: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK1\nCSeq: 1 MESSAGE\n", "")

	handset, server = net.IP{127, 0, 0, 7}, net.IP{127, 0, 0, 1}
	noon            = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)
)

const (
	saysRaised    = `{"method":"MESSAGE","user":"sip:unit7@fire.example","alert-ind":true}`
	saysCancelled = `{"alert-ind":false}`
	saysAccepted  = `{"status":200}`
)

func assertEach(t *testing.T, got string, want ...string) {
	t.Helper()
	lines := slices.Collect(strings.Lines(got))
	require.Len(t, lines, len(want), got)
	for i, line := range lines {
		assertSays(t, want[i], line)
	}
}

func serialise(all ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func ethernet(kind layers.EthernetType, rest ...gopacket.SerializableLayer) []byte {
	nobody := make(net.HardwareAddr, 6)
	return serialise(append([]gopacket.SerializableLayer{&layers.Ethernet{SrcMAC: nobody, DstMAC: nobody, EthernetType: kind}}, rest...)...)
}

func ipv4(protocol layers.IPProtocol) *layers.IPv4 {
	return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: handset, DstIP: server}
}

func udp(payload string) []byte {
	return serialise(&layers.UDP{SrcPort: 4000, DstPort: 5060}, gopacket.Payload(payload))
}

func udpFrame(payload string) []byte {
	return ethernet(layers.EthernetTypeIPv4, ipv4(layers.IPProtocolUDP), gopacket.Payload(udp(payload)))
}

// firstSequence makes the numbers wrap within the first message.
const firstSequence = 1<<32 - 100

func tcpFrame(offset int, payload string) []byte {
	tcp := &layers.TCP{SrcPort: 4000, DstPort: 5060, Seq: firstSequence + uint32(offset)}
	return ethernet(layers.EthernetTypeIPv4, ipv4(layers.IPProtocolTCP), tcp, gopacket.Payload(payload))
}

func tcpAnswer(acknowledged int, payload string) []byte {
	ip := ipv4(layers.IPProtocolTCP)
	ip.SrcIP, ip.DstIP = server, handset
	tcp := &layers.TCP{SrcPort: 5060, DstPort: 4000, ACK: true, Ack: firstSequence + uint32(acknowledged)}
	return ethernet(layers.EthernetTypeIPv4, ip, tcp, gopacket.Payload(payload))
}

func captureInfo(i int, frame []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: noon.Add(time.Duration(i) * time.Millisecond), CaptureLength: len(frame), Length: len(frame)}
}

func pcap(t testing.TB, frames ...[]byte) string {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	require.NoError(t, writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	for i, frame := range frames {
		require.NoError(t, writer.WritePacket(captureInfo(i, frame), frame))
	}
	return file.String()
}

func pcapng(t testing.TB, link layers.LinkType, frames ...[]byte) string {
	var file bytes.Buffer
	writer := must(pcapgo.NewNgWriter(&file, link))
	for i, frame := range frames {
		require.NoError(t, writer.WritePacket(captureInfo(i, frame), frame))
	}
	require.NoError(t, writer.Flush())
	return file.String()
}

func TestCaptureInEachFormat(t *testing.T) {
	frames := [][]byte{udpFrame(raised), udpFrame("\r\n\r\n"), udpFrame(cancelled)}
	want := output(t, pcap(t, frames...))
	assertEach(t, want,
		`{"time":"2026-01-02T12:00:00Z","transport":"udp","source":"127.0.0.7:4000","destination":"127.0.0.1:5060","alert-ind":true}`,
		`{"time":"2026-01-02T12:00:00.002Z","alert-ind":false}`)

	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	must(writer.Write([]byte(pcapng(t, layers.LinkTypeEthernet, frames...))))
	require.NoError(t, writer.Close())
	assert.Equal(t, want, output(t, packed.String()))
	assert.Equal(t, want, output(t, pcapng(t, layers.LinkTypeIPv4, convert(frames, func(f []byte) []byte { return f[14:] })...)))
	assert.Equal(t, output(t, raised), output(t, pcap(t, frames[0])), "one message prints as a paste does")
}

func TestTCPIsPutInOrder(t *testing.T) {
	stream := "end of an earlier one\r\n" + raised + "\r\n\r\n" + cancelled + raised
	piece := func(from, to int) []byte { return tcpFrame(from, stream[from:to]) }
	assertEach(t, output(t, pcap(t, piece(0, 30), piece(200, 500), piece(10, 40), piece(40, 200), piece(0, 200), piece(450, len(stream)))),
		saysRaised, saysCancelled, saysRaised)
}

func TestLostSegmentCostsOneMessageAndIsReported(t *testing.T) {
	cut := len(raised) - 20
	status, stdout, stderr := execute(pcap(t, tcpFrame(0, raised[:cut]), tcpFrame(len(raised), cancelled), tcpAnswer(len(raised+cancelled), accepted)))
	assert.Equal(t, exitRefused, status)
	assertEach(t, stdout, `{"source":"127.0.0.7:4000","alert-ind":null}`, saysCancelled, saysAccepted)
	assert.Contains(t, stdout, `"error":`)
	assert.Contains(t, stderr, "not in the capture")
	assert.Contains(t, stderr, "1 of 3 could not be read")
}

func TestFragmentsArePutTogether(t *testing.T) {
	whole := udp(raised)
	v4 := func(from, to int) []byte {
		ip := ipv4(layers.IPProtocolUDP)
		ip.FragOffset = uint16(from / 8)
		if to < len(whole) {
			ip.Flags = layers.IPv4MoreFragments
		}
		return ethernet(layers.EthernetTypeIPv4, ip, gopacket.Payload(whole[from:to]))
	}
	v6 := func(from, to int) []byte {
		return ethernet(layers.EthernetTypeIPv6,
			&layers.IPv6{Version: 6, NextHeader: layers.IPProtocolIPv6Fragment, SrcIP: net.IPv6loopback, DstIP: net.IPv6loopback},
			&layers.IPv6Fragment{NextHeader: layers.IPProtocolUDP, FragmentOffset: uint16(from / 8), MoreFragments: to < len(whole)},
			gopacket.Payload(whole[from:to]))
	}
	end := len(whole)
	assertEach(t, output(t, pcap(t, v4(160, end), v6(0, 80), v4(0, 80), v4(0, 80), v4(80, 160), v6(80, end))),
		`{"source":"127.0.0.7:4000","alert-ind":true}`, `{"source":"[::1]:4000","alert-ind":true}`)
	assertRefused(t, exitRefused, "fragments are missing", pcap(t, v4(0, 80)))
}

// The packets are laid out by hand from TS 24.380 8.2.
const (
	floorRequest = "\x80\xcc\x00\x04\x00\x00\x00\x07MCPT\x00\x02\x05\x00\x0d\x02\x10\x00"
	floorDeny    = "\x83\xcc\x00\x03\x00\x00\x00\x01MCPT\x02\x02\x00\x01"
)

func TestFloorPacketsAreShown(t *testing.T) {
	speech := "\x80\x61" + strings.Repeat("\x00", 30)
	assertEach(t, output(t, pcap(t, udpFrame(floorRequest), udpFrame(speech), udpFrame(floorDeny))),
		`{"type":"floor","priority":"emergency","floor":{"message":"Floor Request","ssrc":7,"floor-priority":5}}`,
		`{"floor":{"message":"Floor Deny","reject-cause":1}}`)
	assertSays(t, `{"floor":{"ssrc":7}}`, output(t, hex.EncodeToString([]byte(floorRequest))))
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	whole := pcap(t, udpFrame(raised))
	for cause, input := range map[string]string{
		"Follow > TLS Stream":       pcap(t, tcpFrame(0, "\x17\x03\x03\x00\x02ab")),
		"IPsec":                     pcap(t, ethernet(layers.EthernetTypeIPv4, ipv4(layers.IPProtocolESP), gopacket.Payload(raised))),
		"SRTCP":                     pcap(t, udpFrame(strings.Replace(floorRequest, "MCPT", "\x9a\x01\x55\xf0", 1))),
		"unknown link type":         pcapng(t, layers.LinkTypeMTP3, []byte(raised)),
		"holds no SIP message":      pcap(t, tcpFrame(0, "GET / HTTP/1.1\r\n\r\n")),
		"cut short after 0 packets": whole[:len(whole)-1],
		"header is damaged":         whole[:20],
		"save the packets as pcapng": "Session Initiation Protocol (MESSAGE)\n    Request-Line: MESSAGE sip:a@h SIP/2.0\n" +
			"    Message Header\n        Via: SIP/2.0/UDP h\n        0000 00.. = Field\n        262001010101010101010101\n",
		"where 0x10 is due": strings.Replace(hex.Dump([]byte(raised)), "00000010", "00000020", 1),
	} {
		assertRefused(t, exitRefused, cause, input)
	}
}

func TestHexDumps(t *testing.T) {
	// dump writes rows of 16 bytes, with a column of text that looks like hex too.
	dump := func(offset string, group int, data string) (text string) {
		for i, row := range slices.Collect(slices.Chunk([]byte(data), 16)) {
			groups := convert(slices.Collect(slices.Chunk(row, group)), hex.EncodeToString)
			text += fmt.Sprintf(offset+"%-48s  cafe 12\n", i*16, strings.Join(groups, " "))
		}
		return text + "\n"
	}
	first, second := string(tcpFrame(0, raised+cancelled[:9])), string(tcpFrame(len(raised)+9, cancelled[9:]))
	for name, text := range map[string]string{
		"Wireshark":  dump("%04x  ", 1, first) + "Frame (1 bytes):\n" + dump("%04x  ", 1, second) + "Reassembled TCP (1 bytes):\n" + dump("%04x  ", 1, cancelled),
		"tcpdump -X": "12:00:00.1 IP a > b: SIP: MESSAGE sip:a@h SIP/2.0\n" + dump("\t0x%04x:  ", 2, first[14:]) + dump("\t0x%04x:  ", 2, second[14:]),
		"xxd":        dump("%08x: ", 2, raised+cancelled),
		"hexdump -C": hex.Dump([]byte(pcap(t, []byte(first), []byte(second)))),
		"hex stream": hex.EncodeToString([]byte(raised + cancelled)),
	} {
		t.Run(name, func(t *testing.T) { assertEach(t, output(t, text), saysRaised, saysCancelled) })
	}
}

func TestLadder(t *testing.T) {
	relayed := ipv4(layers.IPProtocolUDP)
	relayed.SrcIP, relayed.DstIP = server, net.IP{127, 0, 0, 9}
	onward := ethernet(layers.EthernetTypeIPv4, relayed, &layers.UDP{SrcPort: 5060, DstPort: 5060}, gopacket.Payload(raised))
	assert.Equal(t, `127.0.0.7:4000           127.0.0.1:5060           127.0.0.9:5060
|-- MESSAGE alert=true ->|                        | 2026-01-02T12:00:00Z
|                        |-- MESSAGE alert=true ->| 2026-01-02T12:00:00.001Z
|<- 200 ?[2J ------------|                        | 2026-01-02T12:00:00.002Z

`, output(t, pcap(t, tcpFrame(0, raised), onward, tcpAnswer(0, strings.Replace(accepted, "OK", "\x1b[2J", 1))), "-ladder"))
}

func TestStreamsThatNeverEndAreHeldInBoundedMemory(t *testing.T) {
	all := streams{finder: &finder{skipped: map[advice]int{}}}
	early := &layers.TCP{Seq: 1000}
	early.Payload = make([]byte, 60_000)
	for port := range uint16(2 * maxHeld / len(early.Payload)) {
		seen := sighting{route: routeOf(handset, server).withPorts(port, 5060)}
		all.segment(&layers.TCP{SYN: true}, seen)
		all.segment(early, seen)
	}
	held := 0
	for _, s := range all.byRoute {
		held += cap(s.pending) + len(s.early)*len(early.Payload)
	}
	assert.LessOrEqual(t, held, maxHeld+weighInterval)
}

func FuzzCapture(f *testing.F) {
	f.Add(pcap(f, tcpFrame(0, raised[:50]), tcpFrame(60, raised[60:]), udpFrame(floorRequest)))
	f.Add(pcapng(f, layers.LinkTypeEthernet, udpFrame(raised)))
	f.Add(hex.Dump(udpFrame(accepted)))
	f.Fuzz(assertWellBehaved)
}
