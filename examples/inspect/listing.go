package main

import (
	"regexp"
	"slices"
	"strings"
)

var (
	ngrepHeader = regexp.MustCompile(`^([UT]) (?:[\d/:.+ ]+ )?\S+:\d+ -> \S+:\d+`)
	followTitle = regexp.MustCompile(`^Follow: (\w+),ascii`)
	followNode  = regexp.MustCompile(`^Node ([01]): (\S+)`)
	// followChunk is the size of the next payload, indented if it is the second node's.
	followChunk   = regexp.MustCompile(`^(\t?)\d+$`)
	dottedLineEnd = regexp.MustCompile(`\.(?:\n|$)`)
	// dottedBreak is a line end between two tags, as ngrep prints it.
	dottedBreak = regexp.MustCompile(`>\.(\s*<)`)
)

// listingReader puts together the payloads that ngrep and "tshark -z follow" list
// packet by packet, and reads them as a log. Other text passes straight through.
type listingReader struct {
	log logReader

	transport string
	nodes     [2]string // of a followed stream

	// The packet that is being listed.
	listing bool
	dotted  bool
	seen    origin
	lines   []string
	size    int

	// payload has the packets before it, since the last one that began a message.
	payload     []byte
	payloadSeen origin
}

func (l *listingReader) line(text string) error {
	bare := strings.TrimRightFunc(text, isBlank)
	switch {
	case l.readHeading(bare):
	case !l.listing:
		l.log.line(text)
	case l.size+len(l.payload) > maxInput:
		return errTooLarge
	case strings.Trim(bare, "#=") != "" || bare == "": // The tools rule their output off with these.
		l.lines = append(l.lines, text)
		l.size += len(text)
	}
	return nil
}

func (l *listingReader) readHeading(text string) bool {
	if match := ngrepHeader.FindStringSubmatch(text); match != nil {
		seen := originIn(text)
		seen.Transport = map[string]string{"U": "udp", "T": "tcp"}[match[1]]
		l.beginPacket(seen, true)
		return true
	}
	if match := followTitle.FindStringSubmatch(text); match != nil {
		l.transport = match[1]
		return true
	}
	if l.transport == "" {
		return false
	}
	if match := followNode.FindStringSubmatch(text); match != nil {
		l.nodes[match[1][0]-'0'] = match[2]
		return true
	}
	match := followChunk.FindStringSubmatch(text)
	if match != nil {
		sender := len(match[1])
		l.beginPacket(origin{Transport: l.transport, Source: l.nodes[sender], Destination: l.nodes[1-sender]}, false)
	}
	return match != nil
}

func (l *listingReader) beginPacket(seen origin, dotted bool) {
	l.endPacket()
	l.listing, l.seen, l.dotted = true, seen, dotted
}

func (l *listingReader) endPacket() {
	if !l.listing {
		return
	}
	if last := len(l.lines) - 1; last >= 0 {
		l.lines[last] = strings.TrimRight(l.lines[last], "\r\n") // That line end is the tool's.
	}
	text := strings.Join(l.lines, "")
	if l.dotted {
		text = undot(l.lines)
	}
	l.lines, l.size = nil, 0
	if l.seen.Source != l.payloadSeen.Source || l.seen.Destination != l.payloadSeen.Destination || beginsMessage([]byte(text)) {
		l.endPayload()
	}
	l.payload, l.payloadSeen = append(l.payload, text...), l.seen
}

func (l *listingReader) endPayload() {
	log := logReader{finder: l.log.finder, known: l.payloadSeen}
	eachLine(l.payload, log.line)
	log.finish()
	l.payload = nil
}

// undot restores the line ends that ngrep prints as dots. By default it wraps and
// indents the payload; with "-W byline" it breaks the lines where the payload does.
func undot(lines []string) string {
	const indent, maxRowPadding = "  ", 80
	width := 0
	for i, line := range lines {
		lines[i] = strings.TrimRightFunc(line, isBlank)
		width = max(width, len(lines[i]))
	}
	text := strings.TrimRight(strings.Join(lines, "\n"), "\n")
	if !strings.HasPrefix(text, indent) {
		return dottedLineEnd.ReplaceAllString(text, "\r\n")
	}
	lines = slices.DeleteFunc(lines, func(line string) bool { return !strings.HasPrefix(line, indent) }) // They are ngrep's own.
	// Each row but the last is as wide as the others, whatever became of the spaces at its end.
	rows := convert(lines, func(row string) string {
		return strings.TrimPrefix(row+strings.Repeat(" ", min(width-len(row), maxRowPadding)), indent)
	})
	text = strings.TrimRight(strings.Join(rows, ""), " ")
	text = strings.ReplaceAll(text, "..", "\r\n")
	return dottedBreak.ReplaceAllString(text, ">\n$1")
}

func (l *listingReader) finish() error {
	l.log.finish()
	l.endPacket()
	l.endPayload()
	return nil
}
