package main

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// prefix is what a logger, or a quoting mail program, puts before each line. It is
// kept as words, numbers and marks, since the numbers change from line to line.
type prefix []string

var prefixToken = regexp.MustCompile(`[0-9]+|[A-Za-z]+|[^0-9A-Za-z]`)

// newPrefix leaves mere indentation to [sipmsg.ParseText].
func newPrefix(text string) prefix {
	if strings.TrimSpace(text) == "" {
		return nil
	}
	const most = 256
	return prefixToken.FindAllString(text, most)
}

func (p prefix) String() string { return strings.Join(p, "") }

// match returns how many tokens the line begins with, and what follows them.
func (p prefix) match(line string) (count int, rest string) {
	for i, token := range p {
		rest, found := strings.CutPrefix(line, token)
		if isDigit(rune(token[0])) {
			rest = strings.TrimLeftFunc(line, isDigit)
			found = rest != line
		}
		if !found {
			return i, line
		}
		line = rest
	}
	return len(p), line
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

// sharedWith drops the words that only a message's first line has, such as "received:".
func (p prefix) sharedWith(line string) prefix {
	count, _ := p.match(line)
	return newPrefix(p[:count].String())
}

// cut takes the prefix off. An empty line may have lost the space at the end of it.
func (p prefix) cut(line string) (rest string, found bool) {
	count, rest := p.match(line)
	return rest, count == len(p) || strings.TrimSpace(rest+p[count:].String()) == ""
}

// escapedBreak is a line end inside a line: of a quoted string, or of syslog.
var escapedBreak = regexp.MustCompile(`(?:\\n|#012)\S`)

func hasEscapedLines(text string) bool { return escapedBreak.MatchString(text) }

// readEscaped reads a message that stands on one line.
func (l *logReader) readEscaped(before, text string) {
	l.finish()
	if quote := before[max(len(before)-1, 0):]; quote == `"` || quote == `'` {
		text = unquote(text, quote[0])
	} else {
		text = strings.NewReplacer(`\r`, "\r", `\n`, "\n", `\t`, "\t", `\"`, `"`, "#015", "\r", "#012", "\n", "#011", "\t").Replace(text)
	}
	l.found(item{l.originOf(before), textMessage, []byte(text)})
	l.context = nil
}

// unquote reads a string of JSON, Go, C or Python up to its closing quote.
func unquote(text string, quote byte) string {
	var plain []byte
	for text != "" && text[0] != quote {
		r, isWide, rest, err := strconv.UnquoteChar(text, quote)
		switch {
		case err != nil: // JSON also escapes the slash.
			text = text[1:]
			continue
		case isWide:
			plain = utf8.AppendRune(plain, r)
		default:
			plain = append(plain, byte(r))
		}
		text = rest
	}
	return string(plain)
}
