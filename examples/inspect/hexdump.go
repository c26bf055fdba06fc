package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/gopacket/gopacket/layers"
)

const rowSize = 16

var (
	// hexRow is a row of Wireshark, tcpdump -X, hexdump -C or xxd: margin, offset and the rest.
	hexRow  = regexp.MustCompile(`^([ \t>]*)(?:0x)?([[:xdigit:]]{4,8}):?[ \t]+([[:xdigit:]]{2}(?:[[:xdigit:]]{2})?(?:\s.*)?)$`)
	bareHex = regexp.MustCompile(`^\s*(?:[[:xdigit:]]{2}[ :]?)+$`)
)

// isHexDump reports whether a text has rows of hex, and no message in plain text.
func isHexDump(head []byte) bool {
	var hasRows, hasBareHex, hasTree, hasMessage bool
	eachLine(head[:min(len(head), enoughToTell)], func(line string) {
		line = strings.TrimFunc(line, isBlank)
		row := hexRow.FindStringSubmatch(line)
		switch {
		case row != nil:
			hasRows = hasRows || len(rowBytes(row[3])) >= rowSize/2
		case bareHex.MatchString(line):
			hasBareHex = hasBareHex || len(line) >= rowSize
		case isTreeLine(line):
			hasTree = true
		case findStart([]byte(line)) >= 0 && !strings.Contains(line, ": SIP: "): // That is tcpdump's summary.
			hasMessage = true
		}
	})
	return !hasMessage && (hasRows || hasBareHex && !hasTree)
}

// rowBytes stops at the wider gap before the column of text, which may look like hex too.
func rowBytes(text string) (data []byte) {
	for len(data) < rowSize {
		group, rest, _ := strings.Cut(text, " ")
		decoded, err := hex.DecodeString(group)
		if err != nil || len(decoded) == 0 || len(decoded) > 2 {
			break
		}
		data, text = append(data, decoded...), rest
		if len(data) == rowSize/2 && len(decoded) == 1 {
			text = strings.TrimPrefix(text, " ") // Some leave a gap in the middle.
		}
	}
	return data
}

// hexReader reads dumps of frames, of payloads and of followed streams.
type hexReader struct {
	*network
	block []byte
	// side is that of the block. A followed stream indents one of its two.
	side  *hexSide
	sides [2]hexSide
	// repeats is set by the star that hexdump prints for rows like the last.
	repeats bool
	// derived is set for the blocks that Wireshark has made from frames already shown.
	derived bool
}

type hexSide struct {
	framer
	offset int
}

func newHexReader(f *finder) *hexReader {
	side := hexSide{framer: framer{finder: f}}
	return &hexReader{network: newNetwork(f), sides: [2]hexSide{side, side}}
}

func (h *hexReader) line(text string) error {
	text = strings.TrimRightFunc(text, isBlank)
	if len(h.block) > maxInput {
		return errTooLarge
	}
	switch row := hexRow.FindStringSubmatch(text); {
	case row != nil:
		offset, _ := strconv.ParseUint(row[2], 16, 31)
		return h.row(h.sideOf(row[1]), int(offset), rowBytes(row[3]))
	case text == "*":
		h.repeats = true
	case bareHex.MatchString(text) && !h.isFinalOffset(text):
		data, _ := hex.DecodeString(strings.NewReplacer(" ", "", "\t", "", ":", "").Replace(text))
		side := h.sideOf(text[:1])
		return h.row(side, side.offset, data)
	default:
		return h.otherLine(text)
	}
	return nil
}

func (h *hexReader) sideOf(margin string) *hexSide {
	if strings.TrimSpace(margin) == "" && margin != "" {
		return &h.sides[1]
	}
	return &h.sides[0]
}

// isFinalOffset knows the last line of hexdump.
func (h *hexReader) isFinalOffset(text string) bool {
	return h.side != nil && text == fmt.Sprintf("%08x", h.side.offset)
}

func (h *hexReader) otherLine(text string) error {
	if text == "" && h.side != nil && h.side.offset%rowSize == 0 {
		return nil // More rows may follow, as in a paste with doubled line ends.
	}
	err := h.endBlock()
	if text != "" {
		h.derived = strings.HasPrefix(text, "Reassembled ")
	}
	if h.stamp == "" {
		h.stamp = timestamp.FindString(text)
	}
	return err
}

func (h *hexReader) row(side *hexSide, offset int, data []byte) error {
	if offset == 0 || side != h.side {
		if err := h.endBlock(); err != nil {
			return err
		}
	}
	for h.repeats && side.offset < min(offset, maxInput) && len(h.block) >= rowSize {
		h.block = append(h.block, h.block[len(h.block)-rowSize:]...)
		side.offset += rowSize
	}
	if offset != 0 && offset != side.offset {
		return fmt.Errorf("the hex dump goes on at offset %#x, where %#x is due: copy all of it", offset, side.offset)
	}
	h.block, h.side, h.repeats = append(h.block, data...), side, false
	side.offset = offset + len(data)
	return nil
}

func (h *hexReader) endBlock() error {
	block := h.block
	h.block = nil
	if len(block) == 0 || h.derived {
		return nil
	}
	defer func() { h.stamp = "" }()
	link, isFrame := guessLink(block)
	switch {
	case isCapture(block):
		return h.readCapture(bufio.NewReader(bytes.NewReader(block)))
	case isFrame:
		h.frame(block, link)
	case isTLS(block):
		h.skip(tlsRecords)
	case isFloor(block):
		h.datagram(block, h.sighting(route{}))
	default:
		h.side.write(block, h.sighting(route{}))
	}
	return nil
}

func (h *hexReader) finish() error {
	err := h.endBlock()
	h.sides[0].end()
	h.sides[1].end()
	h.network.finish()
	return err
}

// guessLink finds the kind of a frame by where its IP header is.
func guessLink(frame []byte) (link layers.LinkType, found bool) {
	const smallest = 28 // IPv4 and UDP
	if len(frame) < smallest {
		return 0, false
	}
	isEtherType := func(at int) bool {
		kind := layers.EthernetType(binary.BigEndian.Uint16(frame[at:]))
		return kind == layers.EthernetTypeIPv4 || kind == layers.EthernetTypeIPv6 || kind == layers.EthernetTypeDot1Q
	}
	switch {
	case isWholeIP(frame):
		return layers.LinkTypeRaw, true
	case isWholeIP(frame[4:]):
		return layers.LinkTypeNull, true
	case isEtherType(0) && isWholeIP(frame[20:]):
		return layers.LinkTypeLinuxSLL2, true
	case isEtherType(14) && isWholeIP(frame[16:]):
		return layers.LinkTypeLinuxSLL, true
	}
	return layers.LinkTypeEthernet, isEtherType(12)
}

// isWholeIP goes by the version and the length.
func isWholeIP(packet []byte) bool {
	const ipv6Header = 40
	switch packet[0] >> 4 {
	case 4:
		return int(binary.BigEndian.Uint16(packet[2:])) == len(packet)
	case 6:
		return int(binary.BigEndian.Uint16(packet[4:]))+ipv6Header == len(packet)
	}
	return false
}
