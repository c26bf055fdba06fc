package sipmsg

import (
	"errors"
	"strings"
)

// pion/sdp refuses much that MCPTT peers send: "udp" in lower case, unknown media
// and bandwidth types, misordered or missing session lines, no final line end.
// So it is given only the lines that matter here, in the order that it demands.

const (
	maxSDP     = 32 << 10
	maxStreams = 16

	usualSDPSize = 256
	usualStreams = 2 // speech and floor control
)

var (
	errNotSDP    = errors.New("does not begin with v=0")
	errSDPLine   = errors.New("a line holds a control character")
	errMediaLine = errors.New("an m= line lacks its media, port, protocol or format")
)

// mediaLine is an m= line, but for its port, as the peer spelt it.
type mediaLine struct {
	media, protocol, formats string
}

// section is the session level or one media description.
type section struct {
	opening    string
	connection string
	attributes []string
}

// cleanSDP returns a description that pion/sdp can parse, and its true m= lines.
func cleanSDP(text []byte) (string, []mediaLine, error) {
	if len(text) > maxSDP {
		return "", nil, limitError(maxSDP, "bytes")
	}
	lines := strings.FieldsFunc(strings.TrimSpace(string(text)), func(r rune) bool { return r == '\r' || r == '\n' })
	if len(lines) == 0 || strings.TrimSpace(lines[0]) != "v=0" {
		return "", nil, errNotSDP
	}
	c := cleaner{sections: make([]section, 1, 1+usualStreams), mediaLines: make([]mediaLine, 0, usualStreams)}
	c.sections[0].opening = "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-"
	for _, line := range lines[1:] {
		if err := c.add(strings.TrimSpace(strings.ReplaceAll(line, "\t", " "))); err != nil {
			return "", nil, err
		}
	}
	return c.text(), c.mediaLines, nil
}

type cleaner struct {
	sections   []section
	mediaLines []mediaLine
}

func (c *cleaner) add(line string) error {
	kind, value, _ := strings.Cut(line, "=")
	if kind != "m" && kind != "c" && kind != "a" {
		return nil
	}
	if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' }) {
		return errSDPLine
	}
	current := &c.sections[len(c.sections)-1]
	switch {
	case kind == "m":
		return c.addMedia(strings.Fields(value))
	case kind == "c":
		current.connection = "c=" + strings.Join(strings.Fields(value), " ")
	case value != "":
		current.attributes = append(current.attributes, line)
	}
	return nil
}

func (c *cleaner) addMedia(fields []string) error {
	if len(fields) < 4 {
		return errMediaLine
	}
	if len(c.mediaLines) == maxStreams {
		return limitError(maxStreams, "media lines")
	}
	c.mediaLines = append(c.mediaLines, mediaLine{media: fields[0], protocol: fields[2], formats: strings.Join(fields[3:], " ")})
	c.sections = append(c.sections, section{opening: "m=application " + fields[1] + " UDP -"})
	return nil
}

func (c *cleaner) text() string {
	text := make([]byte, 0, usualSDPSize)
	for i, s := range c.sections {
		if text = appendLine(text, s.opening); s.connection != "" {
			text = appendLine(text, s.connection)
		}
		if i == 0 {
			text = appendLine(text, "t=0 0")
		}
		for _, attribute := range s.attributes {
			text = appendLine(text, attribute)
		}
	}
	return string(text)
}

func (l mediaLine) isSpeech() bool {
	return strings.EqualFold(l.media, "audio") && strings.HasPrefix(strings.ToUpper(l.protocol), "RTP/")
}

func (l mediaLine) isSecure() bool { return strings.Contains(strings.ToUpper(l.protocol), "SAVP") }

func (l mediaLine) isFloor() bool {
	return strings.EqualFold(l.media, "application") && strings.EqualFold(l.protocol, "udp") && strings.EqualFold(l.formats, "MCPTT")
}
