package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/mcptt-go/sdk/internal/xmldoc/textenc"
)

var errTooLarge = fmt.Errorf("a document or a line is larger than the limit of %d bytes", maxInput)

// read finds out what form the input has, and hands on what it holds.
func (f *finder) read(source io.Reader) error {
	input := bufio.NewReader(source)
	if magic, _ := input.Peek(2); string(magic) == "\x1f\x8b" {
		unpacked, err := gzip.NewReader(input)
		if err != nil {
			return err
		}
		input = bufio.NewReader(unpacked)
	}
	if magic, _ := input.Peek(magicSize); isCapture(magic) {
		return f.readCapture(input)
	}
	head, err := io.ReadAll(io.LimitReader(input, maxInput+1))
	if err != nil {
		return err
	}
	if isDocument(head) {
		if len(head) > maxInput {
			return errTooLarge
		}
		f.found(item{kind: document, data: head})
		return nil
	}
	if len(head) > maxInput {
		return f.readText(transform.NewReader(io.MultiReader(bytes.NewReader(head), input), unicode.BOMOverride(transform.Nop)))
	}
	return f.readWholeText(head)
}

// readWholeText can tell the encoding better than a stream allows, and can say
// what the text is if it holds nothing.
func (f *finder) readWholeText(input []byte) error {
	text, err := textenc.Decode(input)
	if err != nil {
		return err
	}
	counter := finder{skipped: f.skipped}
	count := 0
	counter.found = func(it item) {
		count++
		f.found(it)
	}
	if err := counter.readText(bytes.NewReader(text)); err != nil || count+len(f.skipped) > 0 {
		return err
	}
	if isHexDump(text) {
		return nil
	}
	f.found(item{kind: document, data: input}) // It may have lines before its root.
	return nil
}

// lineReader is the reader of one form of text. A line comes with its line end.
type lineReader interface {
	line(text string) error
	finish() error
}

func (f *finder) readText(source io.Reader) error {
	input := bufio.NewReaderSize(source, enoughToTell)
	head, _ := input.Peek(enoughToTell)
	var reader lineReader = &listingReader{log: logReader{finder: f}}
	if isHexDump(head) {
		reader = newHexReader(f)
	}
	lines := bufio.NewScanner(fullReader{input})
	lines.Buffer(nil, maxInput)
	lines.Split(splitLines)
	for number := 1; lines.Scan(); number++ {
		if err := reader.line(tidy(lines.Text())); err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return errTooLarge
	}
	return errors.Join(lines.Err(), reader.finish())
}

var (
	colourCode = regexp.MustCompile(`\x1b\[[\d;]*[mK]`)
	debris     = strings.NewReplacer("\u00a0", " ", "\x00", "")
)

// tidy takes out what terminals and browsers add to a line.
func tidy(line string) string {
	if strings.Contains(line, "\x1b") {
		line = colourCode.ReplaceAllString(line, "")
	}
	return debris.Replace(line)
}

// fullReader fills each buffer, so that a long line is not searched anew for every
// few bytes that arrive.
type fullReader struct{ source io.Reader }

func (r fullReader) Read(buffer []byte) (size int, err error) {
	for size < len(buffer) && err == nil {
		var more int
		more, err = r.source.Read(buffer[size:])
		size += more
	}
	return size, err
}

// splitLines ends a line at LF, at CR, or at the CR CR LF of a text-mode copy.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	if end < 0 {
		end = len(data)
	}
	switch rest := data[end:]; {
	case len(rest) < len("\r\r\n") && !atEOF:
		return 0, nil, nil
	case len(data) == 0:
		return 0, nil, nil
	case bytes.HasPrefix(rest, []byte("\r\r\n")):
		end += 3
	case bytes.HasPrefix(rest, []byte("\r\n")):
		end += 2
	case len(rest) > 0:
		end++
	}
	return end, data[:end], nil
}

// eachLine is for a text that is in memory.
func eachLine(text []byte, take func(string)) {
	for len(text) > 0 {
		size, line, _ := splitLines(text, true)
		take(string(line))
		text = text[size:]
	}
}
