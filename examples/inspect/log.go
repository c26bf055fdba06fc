package main

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	// maxEntry is more than the library takes, so that a message past it is refused.
	maxEntry = 4 * sipsyntax.MaxMessage
	// contextLines is how many lines above a message may say when and where it was seen.
	contextLines = 3
)

var (
	headerLine = regexp.MustCompile(`^\s*([A-Za-z][\w-]*)\s*:\s*(.*)`)
	// endOfStart is what may follow the match of [startLine] in a true start line.
	endOfStart = regexp.MustCompile(`^(?: .*|\\r\\n|\^M)?\s*$`)
	// endOfBody is how a body ends that the next message follows on the same line.
	endOfBody = regexp.MustCompile(`(?:</[\w:.-]+>|/>|\w--)$`)
	// logLine is the log's own, and so no part of the body above it.
	logLine = regexp.MustCompile(`^\s*(?:-{5,}\s|-{5,}$|={5,}|<-{3}|\[?(?:` + timestamp.String() + `))`)
)

// logReader finds the messages in a log or a paste.
type logReader struct {
	*finder
	// known is the origin of all of them, if the text came with one.
	known   origin
	context []string
	current *entry
}

// entry is a message that is being collected.
type entry struct {
	origin
	text []byte
	// prefix is what stood before its start line, and then what all its lines begin with.
	prefix prefix
	// isMention holds until a header shows that the start line was not merely quoted.
	isMention, hasHeaders bool
	isRepeat              bool

	contentType string
	length      int
	bodyStart   int // zero within the head
}

func (l *logReader) line(text string) {
	start := findStart([]byte(text))
	switch {
	case start < 0 || l.current.holds(text, start):
		l.add(text)
	case isTreeLine(text):
		l.finish()
		l.skip(dissectionTree)
	case hasEscapedLines(text[start:]):
		l.readEscaped(text[:start], text[start:])
	case endOfStart.MatchString(text[start+len(startLine.FindString(text[start:])):]):
		l.begin(text[:start], text[start:])
	default:
		l.add(text)
	}
}

func isTreeLine(text string) bool {
	return strings.Contains(text, "Request-Line: ") || strings.Contains(text, "Status-Line: ")
}

// holds reports whether what looks like a start line is in a header, a sipfrag or XML.
func (e *entry) holds(text string, start int) bool {
	if e == nil || e.isMention {
		return false
	}
	if e.bodyStart > 0 {
		isFragment := strings.HasPrefix(e.contentType, "message/sipfrag") && e.bodyStart == len(e.text)
		return isFragment || strings.Contains(text[start:], "</") && !hasEscapedLines(text[start:])
	}
	before, _ := e.prefix.cut(text[:start])
	return headerLine.MatchString(before) && strings.Contains(before, `"`) && !hasEscapedLines(text[start:])
}

func (l *logReader) begin(before, line string) {
	if e := l.current; e != nil && e.bodyStart > 0 && endOfBody.MatchString(before) {
		l.add(before)
		before = e.prefix.String()
	}
	l.finish()
	l.current = &entry{origin: l.originOf(before), text: []byte(line), prefix: newPrefix(before), isMention: strings.TrimSpace(before) != ""}
	// SIPp prints a message that it did not expect a second time.
	l.current.isRepeat = strings.Contains(strings.Join(l.context, ""), "Unexpected ") && strings.Contains(strings.Join(l.context, ""), " message received:")
	l.remember(before)
}

func (l *logReader) originOf(before string) origin {
	if l.known != (origin{}) {
		return l.known
	}
	seen := originIn(before)
	for i := len(l.context) - 1; i >= 0; i-- {
		seen = seen.or(originIn(l.context[i]))
	}
	return seen
}

func (l *logReader) remember(text string) {
	if strings.TrimSpace(text) != "" && !strings.Contains(text, "</") {
		l.context = append(l.context[max(len(l.context)+1-contextLines, 0):], text)
	}
}

func (l *logReader) add(text string) {
	e := l.current
	if e == nil {
		l.remember(text)
		return
	}
	if !e.hasHeaders {
		e.prefix = e.prefix.sharedWith(text)
	}
	line, isOurs := e.prefix.cut(text)
	switch {
	case !isOurs:
		l.remember(text) // Another writer's line has come between.
	case e.bodyStart == 0:
		l.addToHead(e, line, text)
	case e.endsBefore(line):
		l.finish()
		l.remember(text)
	default:
		e.append(line)
		if len(e.prefix) == 0 {
			l.remember(text)
		}
	}
}

func (l *logReader) addToHead(e *entry, line, text string) {
	header := headerLine.FindStringSubmatch(line)
	isEmpty := strings.TrimFunc(visibleLineEnds.Replace(line), isBlank) == ""
	if header == nil && e.isMention || logLine.MatchString(line) {
		l.finish()
		l.remember(text)
		return
	}
	e.append(line)
	switch {
	case isEmpty:
		e.bodyStart = len(e.text)
	case header != nil:
		e.readHeader(header[1], strings.TrimSpace(visibleLineEnds.Replace(header[2])))
		l.context = nil
	}
}

var visibleLineEnds = strings.NewReplacer(`\r\n`, "", "^M", "")

func (e *entry) readHeader(name, value string) {
	e.isMention, e.hasHeaders = false, true
	switch {
	case sipsyntax.SameName(name, "Content-Type"):
		e.contentType = strings.ToLower(value)
	case sipsyntax.SameName(name, "Content-Length"):
		e.length, _ = strconv.Atoi(value)
	}
}

func (e *entry) append(line string) {
	if len(e.text) < maxEntry {
		e.text = append(e.text, line...)
	}
}

// endsBefore cannot go by Content-Length alone, which an edit or a paste makes wrong.
func (e *entry) endsBefore(line string) bool {
	const ample = sipsyntax.MaxMessage * 3 / 4
	body := len(e.text) - e.bodyStart
	return e.contentType == "" && e.length == 0 || logLine.MatchString(line) || body >= max(e.length, ample)
}

func (l *logReader) finish() {
	if e := l.current; e != nil && !e.isMention && !e.isRepeat {
		l.found(item{e.origin, textMessage, e.text})
	}
	l.current = nil
}
