// Package lines reads lines as they are typed, piped or saved by an editor.
package lines

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	utf "golang.org/x/text/encoding/unicode"
)

// MaxLength is the limit of a line, in bytes.
const MaxLength = 64 << 10

// Line is a line that is not blank, without its padding.
type Line struct {
	Number int
	Text   string
	// Err says why the line could not be read.
	Err error
}

// Read delivers each line as soon as it is complete, until r or ctx ends. It takes
// UTF-8 and UTF-16, with or without a byte-order mark, and any line end.
func Read(ctx context.Context, r io.Reader) <-chan Line {
	lines := make(chan Line)
	go func() {
		defer close(lines)
		s := scanner{in: decoded(r)}
		for more := true; more; {
			var line Line
			if line, more = s.next(); line.Text == "" && line.Err == nil {
				continue
			}
			select {
			case lines <- line:
			case <-ctx.Done():
				return
			}
		}
	}()
	return lines
}

// decoded knows UTF-16 by its mark, or by the zero byte in its first character.
func decoded(r io.Reader) *bufio.Reader {
	in := bufio.NewReader(r)
	head, err := in.Peek(2)
	var order utf.Endianness
	switch {
	case err != nil: // Peek has taken the error, and a terminal gives its end only once.
		return bufio.NewReader(io.MultiReader(strings.NewReader(string(head)), failing{err}))
	case head[0] == 0xFF || head[1] == 0:
		order = utf.LittleEndian
	case head[0] == 0xFE || head[0] == 0:
		order = utf.BigEndian
	default:
		return in
	}
	return bufio.NewReader(utf.UTF16(order, utf.UseBOM).NewDecoder().Reader(in))
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

type scanner struct {
	in     *bufio.Reader
	number int
	last   byte
}

func (s *scanner) next() (line Line, more bool) {
	text, err := s.untilLineEnd()
	s.number++
	line.Number = s.number
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		line.Err = err
	case len(text) > MaxLength:
		line.Err = fmt.Errorf("the line is over the limit of %d bytes", MaxLength)
	default:
		line.Text = strings.TrimFunc(string(text), isPadding)
	}
	return line, err == nil
}

// untilLineEnd keeps at most one byte more than the limit.
func (s *scanner) untilLineEnd() (text []byte, err error) {
	for {
		previous := s.last
		switch s.last, err = s.in.ReadByte(); {
		case err != nil:
			return text, err
		case s.last == '\n' && previous == '\r':
		case s.last == '\n' || s.last == '\r':
			return text, nil
		case len(text) <= MaxLength:
			text = append(text, s.last)
		}
	}
}

// isPadding includes the byte-order mark, NUL, and the end-of-file mark of DOS.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == 0 || r == 0x1A
}
