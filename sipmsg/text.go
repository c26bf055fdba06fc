package sipmsg

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/xmldoc/textenc"
)

// maxText leaves room for the largest message in UTF-16, indented.
const maxText = 1 << 20

var (
	startLine = regexp.MustCompile(`^\s*(?:[A-Za-z]+ +[A-Za-z][\w+.-]*:\S+ +(?i:SIP)/2\.0|(?i:SIP)/2\.0 +\d{3}(?: .*)?)$`)
	// lineEnd takes in the doubled CR of a text-mode copy, and the visible \r\n
	// and ^M that Wireshark and loggers leave at the end of a line.
	lineEnd = regexp.MustCompile(`(?:\\r\\n|\^M)?(?:\r*\n|\r|\z)`)

	errNoStartLine = errors.New("no SIP request line or status line")
	errNoBodyText  = errors.New("cut short: the headers announce a body, and none follows an empty line")
	errSeveral     = errors.New("more than one SIP message")
)

// ParseText parses one message as a person pastes it from a log or Wireshark: in
// any common encoding, with any line ends, indented or padded, among lines that
// are not part of it, and with a Content-Length that no longer fits.
//
// It is for tools. Bytes from the network are for a SIP stack to parse.
func ParseText(text []byte) (sip.Message, error) {
	m, err := parseText(text)
	if err != nil {
		return nil, fmt.Errorf("sipmsg: %w", err)
	}
	return m, nil
}

func parseText(text []byte) (sip.Message, error) {
	if len(text) > maxText {
		return nil, limitError(maxText, "bytes of text")
	}
	text, err := textenc.Decode(text)
	if err != nil {
		return nil, err
	}
	lines := splitLines(string(text))
	start := slices.IndexFunc(lines, startLine.MatchString)
	if start < 0 {
		return nil, errNoStartLine
	}
	head, body := dedent(lines[start+1:]), []string(nil)
	if blank := slices.Index(head, ""); blank >= 0 {
		head, body = head[:blank], head[blank+1:]
	}
	return assemble(strings.Join(strings.Fields(lines[start]), " "), head, body)
}

// splitLines returns the lines of a text without the padding at their ends.
func splitLines(text string) []string {
	if oneLine := strings.TrimSpace(text); !strings.ContainsAny(oneLine, "\r\n") {
		text = strings.ReplaceAll(oneLine, `\r\n`, "\n") // A log that escapes line breaks.
	}
	lines := lineEnd.Split(strings.ReplaceAll(text, "\u00a0", " "), -1)
	for i, line := range lines {
		lines[i] = strings.TrimRightFunc(line, isPadding)
	}
	return lines
}

func isPadding(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }

// dedent removes the indentation of the first header from every line. What is
// indented further still continues the line above.
func dedent(lines []string) []string {
	if len(lines) == 0 {
		return nil
	}
	margin := indentation(lines[0])
	for i, line := range lines {
		lines[i] = line[min(margin, indentation(line)):]
	}
	return lines
}

func indentation(line string) int { return len(line) - len(strings.TrimLeft(line, " \t")) }

func assemble(start string, head, bodyLines []string) (sip.Message, error) {
	head, declared := cutContentLength(head)
	m, err := sipsyntax.Parse([]byte(strings.Join(slices.Concat([]string{start}, head, []string{"Content-Length: 0", "", ""}), "\r\n")))
	if err != nil {
		return nil, err
	}
	contentType := bareType(sipsyntax.Value(m, "Content-Type"))
	body := joinBody(contentType, bodyLines)
	switch {
	case contentType != "message/sipfrag" && slices.ContainsFunc(bodyLines, startLine.MatchString):
		return nil, errSeveral
	case len(body) > maxBody:
		return nil, limitError(maxBody, "bytes of body")
	case body == "" && declared:
		return nil, errNoBodyText
	case body != "" && (declared || contentType != ""): // Otherwise it is the log that goes on.
		m.SetBody([]byte(body + "\r\n"))
	}
	return m, nil
}

// joinBody leaves out the lines of a log that follow the last tag of an XML body.
// The other types of body ignore such lines by themselves.
func joinBody(contentType string, lines []string) string {
	if strings.HasSuffix(currentType(contentType), "+xml") {
		for i, line := range slices.Backward(lines) {
			if strings.Contains(line, "</") || strings.Contains(line, "/>") {
				lines = lines[:i+1]
				break
			}
		}
	}
	return strings.Trim(strings.Join(lines, "\r\n"), "\r\n")
}

// cutContentLength removes the header, and reports whether it announced a body.
func cutContentLength(head []string) (rest []string, declared bool) {
	for _, line := range head {
		if name, value, _ := strings.Cut(line, ":"); sipsyntax.SameName(strings.TrimSpace(name), "Content-Length") {
			declared = strings.Trim(value, " \t0") != ""
		} else {
			rest = append(rest, line)
		}
	}
	return rest, declared
}
