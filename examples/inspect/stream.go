package main

import (
	"bytes"
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	// A missing segment is waited for so long, and behind so many others.
	gapPatience = 3 * time.Second
	maxEarly    = 128

	// The streams are weighed after every weighInterval of traffic, and the idlest
	// are closed if they hold more than maxHeld.
	maxHeld       = 16 << 20
	weighInterval = 2 << 20
	streamWeight  = 512
)

// streams puts each direction of each TCP connection in order. Unlike gopacket's
// assembler, it does not hold back a connection whose start was not captured.
type streams struct {
	*finder
	byRoute map[route]*stream
	// gapped are those that wait for a segment, the longest waiting first.
	gapped           []*stream
	count, unweighed int
}

type stream struct {
	framer
	route route
	next  uint32    // the sequence number that is due
	early []segment // those beyond it, in order
	used  int       // the count of segments when it last had one
}

type segment struct {
	sequence uint32
	data     []byte
	seen     sighting
}

// ahead compares sequence numbers, which wrap.
func ahead(a, b uint32) int { return int(int32(a - b)) }

func (all *streams) segment(tcp *layers.TCP, seen sighting) {
	all.stopWaiting(tcp, seen)
	if isTLS(tcp.Payload) {
		all.skip(tlsRecords)
		return
	}
	sequence := tcp.Seq
	if tcp.SYN {
		sequence++
	} else if len(tcp.Payload) == 0 {
		return
	}
	s := all.byRoute[seen.route]
	if s == nil || tcp.SYN && sequence != s.next {
		s = all.open(seen.route, sequence)
	}
	all.count++
	s.used = all.count
	s.insert(segment{sequence, tcp.Payload, seen})
	if len(s.early) > maxEarly {
		s.jumpGap()
	}
	if len(s.early) > 0 && !slices.Contains(all.gapped, s) {
		all.gapped = append(all.gapped, s)
	}
	all.weigh(len(tcp.Payload))
}

func isTLS(payload []byte) bool {
	return len(payload) >= 5 && 20 <= payload[0] && payload[0] <= 23 && payload[1] == 3 && payload[2] <= 4
}

// stopWaiting gives up the segments that are overdue, and those that the other end
// acknowledges: they arrived, unseen by the capture.
func (all *streams) stopWaiting(tcp *layers.TCP, seen sighting) {
	back := all.byRoute[route{seen.to, seen.from}]
	for back != nil && tcp.ACK && len(back.early) > 0 && ahead(tcp.Ack, back.early[0].sequence) >= 0 {
		back.jumpGap()
	}
	for len(all.gapped) > 0 {
		switch s := all.gapped[0]; {
		case len(s.early) == 0:
			all.gapped = slices.Delete(all.gapped, 0, 1)
		case len(all.gapped) > maxEarly || seen.time.Sub(s.early[0].seen.time) > gapPatience:
			s.jumpGap()
		default:
			return
		}
	}
}

func (all *streams) open(r route, next uint32) *stream {
	if old := all.byRoute[r]; old != nil {
		all.close(old)
	}
	if all.byRoute == nil {
		all.byRoute = map[route]*stream{}
	}
	all.byRoute[r] = &stream{framer: framer{finder: all.finder}, route: r, next: next}
	return all.byRoute[r]
}

func (all *streams) close(s *stream) {
	for len(s.early) > 0 {
		s.jumpGap()
	}
	s.end()
	delete(all.byRoute, s.route)
}

func (all *streams) idlestFirst() []*stream {
	return slices.SortedFunc(maps.Values(all.byRoute), func(a, b *stream) int { return cmp.Compare(a.used, b.used) })
}

func (all *streams) closeAll() {
	for _, s := range all.idlestFirst() {
		all.close(s)
	}
}

func (all *streams) weigh(added int) {
	all.unweighed += streamWeight + added
	if all.unweighed < weighInterval {
		return
	}
	all.unweighed = 0
	held := 0
	for _, s := range slices.Backward(all.idlestFirst()) {
		held += streamWeight + cap(s.pending)
		for _, early := range s.early {
			held += streamWeight + len(early.data)
		}
		if held > maxHeld {
			all.close(s)
		}
	}
}

func (s *stream) insert(seg segment) {
	if ahead(seg.sequence, s.next) > 0 {
		seg.data = bytes.Clone(seg.data)
		i, _ := slices.BinarySearchFunc(s.early, seg, func(a, b segment) int { return ahead(a.sequence, b.sequence) })
		s.early = slices.Insert(s.early, i, seg)
		return
	}
	s.take(seg)
	s.takeEarly()
}

// take leaves out what an earlier segment has brought.
func (s *stream) take(seg segment) {
	if repeated := ahead(s.next, seg.sequence); 0 <= repeated && repeated < len(seg.data) {
		s.next += uint32(len(seg.data) - repeated)
		s.write(seg.data[repeated:], seg.seen)
	}
}

func (s *stream) takeEarly() {
	for len(s.early) > 0 && ahead(s.early[0].sequence, s.next) <= 0 {
		s.take(s.early[0])
		s.early = slices.Delete(s.early, 0, 1)
	}
}

func (s *stream) jumpGap() {
	s.end()
	s.next = s.early[0].sequence
	s.takeEarly()
	if s.isSIP {
		s.skip(lostSegments)
	}
}

// framer cuts a stream into messages (RFC 3261 18.3). It looks for a start line,
// so it can begin anywhere, and passes over other protocols.
type framer struct {
	*finder
	pending []byte
	// size is that of the pending message, once its head is whole.
	size  int
	seen  sighting
	isSIP bool
}

// longestStartLine is how much is kept of bytes among which no message has begun.
const longestStartLine = 1 << 10

var (
	endOfHead     = regexp.MustCompile(`\r?\n\r?\n`)
	contentLength = regexp.MustCompile(`(?im)^(?:Content-Length|l)[ \t]*:\s*(\d{1,9})`)
)

func (f *framer) write(data []byte, seen sighting) {
	f.pending, f.seen = append(f.pending, data...), seen
	for f.findMessage() && len(f.pending) >= f.size {
		f.found(item{seen.origin("tcp"), wireMessage, f.pending[:f.size]})
		f.pending, f.size = f.pending[f.size:], 0
	}
	if len(f.pending) == 0 {
		f.pending = nil
	}
}

// findMessage reports whether pending begins with the whole head of a message.
func (f *framer) findMessage() bool {
	if f.size > 0 {
		return true
	}
	f.pending = bytes.TrimLeft(f.pending, "\r\n")
	start := findStart(f.pending)
	if start < 0 {
		f.pending = f.pending[max(len(f.pending)-longestStartLine, 0):]
		return false
	}
	f.pending, f.isSIP = f.pending[start:], true
	end := endOfHead.FindIndex(f.pending)
	switch {
	case end != nil:
		f.size = end[1] + declaredLength(f.pending[:end[1]])
	case len(f.pending) > sipsyntax.MaxMessage:
		f.size = len(f.pending)
	}
	f.size = min(f.size, sipsyntax.MaxMessage+1) // That is enough to be refused for its size.
	return f.size > 0
}

func declaredLength(head []byte) int {
	match := contentLength.FindSubmatch(head)
	if match == nil {
		return 0
	}
	length, _ := strconv.Atoi(string(match[1]))
	return length
}

// end hands on a message that was cut short, so that its refusal is shown.
func (f *framer) end() {
	if beginsMessage(f.pending) {
		f.found(item{f.seen.origin("tcp"), wireMessage, f.pending})
	}
	f.pending, f.size = nil, 0
}
