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

// understand tells a message from a document, and has the library read it.
func understand(input []byte, priorities sipmsg.Priorities) (*meaning, error) {
	text := outline(input)
	var root string
	if match := rootElement.FindStringSubmatch(text); match != nil {
		root = match[1]
	}
	readDocument, known := documents[strings.ToLower(root)]

	m := &meaning{}
	switch {
	case text == "":
		return nil, errors.New("the input is empty")
	case sipVersion.MatchString(text) && (!known || text[0] != '<'):
		return m, m.readMessage(input, priorities)
	case known:
		m.Type = strings.ToLower(root)
		return m, readDocument(m, input)
	case root != "":
		return nil, fmt.Errorf("root element <%.64s> is not that of a 3GPP MCPTT document", root)
	}
	return nil, errors.New("the input is neither a SIP message nor an XML document")
}

// outline returns the ASCII in the beginning of the input, which is the same in
// every encoding that the library reads.
func outline(input []byte) string {
	const enough = 64 << 10
	text := make([]byte, 0, enough)
	for _, c := range input {
		if 0 < c && c <= unicode.MaxASCII && (len(text) > 0 || !isBlank(rune(c))) {
			text = append(text, c)
		}
		if len(text) == enough {
			break
		}
	}
	return string(text)
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
