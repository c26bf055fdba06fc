package main

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
)

// item is one thing that was found in the input, and is still to be understood.
type item struct {
	origin
	kind kind
	data []byte
}

type kind uint8

const (
	wireMessage kind = iota // a SIP message, byte for byte
	textMessage             // a SIP message that people or loggers have handled
	floorPacket
	document
)

// finder takes what the readers of each format find, in order.
type finder struct {
	// found must not keep the item's data.
	found func(item)
	// skipped counts what could not be read, by what there is to say of it.
	skipped map[advice]int
}

// advice names something that cannot be read, and says what to bring instead.
type advice string

const (
	tlsRecords     advice = "TLS cannot be read: decrypt it in Wireshark and export Follow > TLS Stream, or bring the server's log"
	espPackets     advice = "IPsec (ESP) cannot be read: capture inside the tunnel, or bring the server's log"
	sctpPackets    advice = "SCTP is not read: export the messages from Wireshark with Copy > As Printable Text"
	secureRTCP     advice = "RTCP application packets of no known kind were skipped: floor control in SRTCP cannot be read"
	unknownLink    advice = "packets of an unknown link type were skipped: capture on an Ethernet, loopback or \"any\" interface"
	snappedPackets advice = "packets were cut short by the capture: capture again without a snap length (tcpdump -s 0)"
	lostFragments  advice = "IP fragments are missing: capture by host, since a filter by port drops all but the first"
	lostSegments   advice = "bytes of a SIP connection are not in the capture, so messages may be missing"
	dissectionTree advice = "a dissection tree cannot be read: save the packets as pcapng, or use Follow Stream or Copy > As Hex Dump"
)

func (f *finder) skip(what advice) { f.skipped[what]++ }

func (f *finder) notes() []string {
	return convert(slices.Sorted(maps.Keys(f.skipped)), func(what advice) string {
		return fmt.Sprintf("%s (%d seen)", what, f.skipped[what])
	})
}

const (
	methods    = `INVITE|ACK|BYE|CANCEL|OPTIONS|REGISTER|PRACK|SUBSCRIBE|NOTIFY|PUBLISH|INFO|REFER|MESSAGE|UPDATE`
	requestEnd = ` +[A-Za-z][\w+.-]*:\S+ +(?i:SIP)/2\.0`
	statusLine = `(?i:SIP)/2\.0 +\d{3}\b`
)

// startLine finds where a message begins. Only a known method can be told from
// what stands before it.
var startLine = regexp.MustCompile(`(?:^[A-Z][A-Z-]*|(?i:` + methods + `))` + requestEnd + `|` + statusLine)
