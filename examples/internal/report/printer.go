package report

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"sync"
	"unicode"
	"unicode/utf16"
)

// Printer writes whole lines. It is safe for concurrent use.
type Printer struct {
	Out  io.Writer
	JSON bool

	mu sync.Mutex
}

// Print writes a line, unless it is the zero Line.
func (p *Printer) Print(line Line) {
	if line.Type == "" {
		return
	}
	text := line.Text
	if p.JSON {
		var data strings.Builder
		encoder := json.NewEncoder(&data)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(line) // A Line holds nothing that JSON cannot.
		text = strings.TrimSuffix(data.String(), "\n")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprintln(p.Out, Printable(text))
}

// Printable keeps text from steering a terminal or starting a line. It writes such
// characters as JSON's escapes, so JSON keeps its meaning.
func Printable(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			safe.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	return safe.String()
}
