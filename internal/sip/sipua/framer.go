package sipua

import (
	"bytes"
	"fmt"
	"io"
	"strconv"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	firstReadBuffer = 4 << 10
	// maxSkippedBody is the largest refused body that is read and thrown away to keep its connection.
	maxSkippedBody = 16 << 20
)

var errNoLength = fmt.Errorf("%w: Content-Length is missing, unreadable or contradictory", sipsyntax.ErrMalformed)

// frame is one unit of a stream. Its data is valid until the next one is read.
type frame struct {
	data  []byte // a whole message; with a fault, its headers; empty for a line end between messages
	fault error
	last  bool // the start of the next message cannot be found (RFC 4475 3.1.2.3)
}

// framer cuts a stream into messages (RFC 3261 18.3) without parsing them, so that a bad one costs only itself.
type framer struct {
	source     io.Reader
	buffer     []byte
	start, end int // the bytes not yet returned
	skip       int // what remains of a refused body
}

func (f *framer) next() (frame, error) {
	if lineEnd, err := f.skipFiller(); lineEnd || err != nil {
		return frame{}, err
	}
	headSize, err := f.findHead()
	if err != nil {
		return frame{}, err
	}
	if headSize > sipsyntax.MaxMessage {
		return frame{data: f.take(sipsyntax.MaxMessage), fault: ErrTooLarge, last: true}, nil
	}
	bodySize, ok := contentLength(f.unread()[:headSize])
	if !ok {
		return frame{data: f.take(headSize), fault: errNoLength, last: true}, nil
	}
	if headSize+bodySize > sipsyntax.MaxMessage {
		f.skip = bodySize
		return frame{data: f.take(headSize), fault: ErrTooLarge, last: bodySize > maxSkippedBody}, nil
	}
	for len(f.unread()) < headSize+bodySize {
		if err := f.fill(); err != nil {
			return frame{}, err
		}
	}
	return frame{data: f.take(headSize + bodySize)}, nil
}

// skipFiller moves to the start of a message, or past one line end.
func (f *framer) skipFiller() (lineEnd bool, err error) {
	for {
		f.skip -= len(f.take(min(f.skip, len(f.unread()))))
		f.start = f.end - len(bytes.TrimLeft(f.unread(), "\r\x00 \t"))
		if f.start < f.end {
			if lineEnd = f.buffer[f.start] == '\n'; lineEnd {
				f.start++
			}
			return lineEnd, nil
		}
		if err := f.fill(); err != nil {
			return false, err
		}
	}
}

// findHead returns the size of the start line, headers and empty line, or any size over the limit.
func (f *framer) findHead() (int, error) {
	for lineStart, searched := 0, 0; ; {
		data := f.unread()
		if i := bytes.IndexByte(data[searched:], '\n'); i >= 0 {
			searched += i + 1
			if size := searched - lineStart; size == 1 || size == 2 && data[lineStart] == '\r' {
				return searched, nil
			}
			lineStart = searched
			continue
		}
		if searched = len(data); searched > sipsyntax.MaxMessage {
			return searched, nil
		}
		if err := f.fill(); err != nil {
			return 0, err
		}
	}
}

func (f *framer) unread() []byte { return f.buffer[f.start:f.end] }

func (f *framer) take(n int) []byte {
	f.start += n
	return f.buffer[f.start-n : f.start]
}

// fill reads more. The buffer grows when reads fill it, so an idle connection stays small and a busy one batches.
func (f *framer) fill() error {
	unread := f.unread()
	if f.end == len(f.buffer) && len(f.buffer) <= sipsyntax.MaxMessage {
		f.buffer = make([]byte, min(max(4*len(f.buffer), firstReadBuffer), sipsyntax.MaxMessage+1))
	}
	f.start, f.end = 0, copy(f.buffer, unread)
	n, err := f.source.Read(f.buffer[f.end:])
	if f.end += n; n > 0 {
		return nil // an error will come again
	}
	return err
}

// contentLength returns the size of the body that follows head. A message that names no type of body may leave
// the length out.
func contentLength(head []byte) (size int, ok bool) {
	var found, typed bool
	for len(head) > 0 {
		var field []byte
		field, head = cutField(head)
		if first := field[0] | 0x20; first != 'c' && first != 'l' {
			continue
		}
		name, value, _ := bytes.Cut(field, []byte{':'})
		switch name = bytes.TrimSpace(name); {
		case isNamed(name, "Content-Type", "c"):
			typed = true
		case isNamed(name, "Content-Length", "l"):
			number, err := strconv.ParseUint(string(bytes.TrimSpace(value)), 10, 64)
			length := int(min(number, maxSkippedBody+1))
			if err != nil || found && length != size {
				return 0, false
			}
			size, found = length, true
		}
	}
	return size, found || !typed
}

// cutField splits off the first header with its continuation lines.
func cutField(head []byte) (field, rest []byte) {
	for end := 0; ; {
		i := bytes.IndexByte(head[end:], '\n')
		if i < 0 {
			return head, nil
		}
		if end += i + 1; end == len(head) || head[end] != ' ' && head[end] != '\t' {
			return head[:end], head[end:]
		}
	}
}

func isNamed(name []byte, long, compact string) bool {
	return bytes.EqualFold(name, []byte(long)) || bytes.EqualFold(name, []byte(compact))
}
