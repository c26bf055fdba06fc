package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/mcptt-go/sdk/sipmsg"
)

var (
	sipVersion = regexp.MustCompile(`(?i)(^|\s)SIP/2\.0`)
	// rootElement skips the prolog, and captures the name without its prefix.
	rootElement = regexp.MustCompile(`(?s)^(?:[^<]|<\?.*?\?>|<!--.*?-->|<![^-][^>]*>)*<(?:[\w.-]+:)?([\w.-]+)[\s/>]`)
)

// enoughToTell is how much of an input decides what form it has.
const enoughToTell = 64 << 10

// isDocument reports whether the input begins as a known document does.
func isDocument(input []byte) bool {
	text := outline(input)
	_, known := documents[strings.ToLower(rootOf(text))]
	return known && text[0] == '<' && !logLine.MatchString(text)
}

func rootOf(text string) string {
	if match := rootElement.FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

// interpreter has the library read what was found.
type interpreter struct {
	priorities sipmsg.Priorities
	keys       keys
}

func (in *interpreter) understand(it item) []*meaning {
	if it.kind == floorPacket {
		return readFloor(it.data)
	}
	m := &meaning{Type: unreadable}
	if it.kind == document {
		m.err = in.keys.advise(in.readDocument(m, it.data))
	} else {
		m.err = in.keys.advise(in.readMessage(m, it))
	}
	return []*meaning{m}
}

func (in *interpreter) readDocument(m *meaning, input []byte) error {
	text := outline(input)
	root := rootOf(text)
	read, known := documents[strings.ToLower(root)]
	switch {
	case text == "":
		return errors.New("the input is empty")
	case sipVersion.MatchString(text) && (!known || text[0] != '<'):
		return in.readMessage(m, item{kind: textMessage, data: input})
	case !known && root != "":
		return fmt.Errorf("root element <%.64s> is not that of a 3GPP MCPTT document", root)
	case !known:
		return errors.New("the input is neither a SIP message nor an XML document, a capture, a hex dump or a log that holds one")
	}
	m.Type = strings.ToLower(root)
	input, err := in.keys.openDocument(input)
	if err != nil {
		return err
	}
	return read(m, input)
}

// outline returns the ASCII in the beginning of the input, which is the same in
// every encoding that the library reads.
func outline(input []byte) string {
	text := make([]byte, 0, enoughToTell)
	for _, c := range input {
		if 0 < c && c <= unicode.MaxASCII && (len(text) > 0 || !isBlank(rune(c))) {
			text = append(text, c)
		}
		if len(text) == enoughToTell {
			break
		}
	}
	return string(text)
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
