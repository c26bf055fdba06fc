package sipmsg

import (
	"bytes"
	"errors"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// mime/multipart is not used here: it copies each part through a 4 KB buffer,
// and fails the whole body, alert included, over one part's malformed header.

const (
	maxParts   = 32 // counting those that only hold others
	maxNesting = 4
	maxBody    = sipsyntax.MaxMessage

	multipartBody = "multipart body"
)

var (
	errNoType     = errors.New("missing, though there is a body")
	errEncoding   = errors.New("only an unencoded body can be read")
	errNoBoundary = errors.New("no boundary parameter")
	errNoParts    = errors.New("no part follows the declared boundary")
	errCutShort   = errors.New("cut short: no closing boundary")
)

// splitBody returns the parts of a message, and parses none of them.
func splitBody(m sip.Message) ([]Part, error) {
	body, err := messageEntity(m)
	if err != nil {
		return nil, err
	}
	return body.wholeParts()
}

// entity is a body or a part with its headers as they were written.
type entity struct {
	contentType, id, disposition string
	data                         []byte
}

func messageEntity(m sip.Message) (entity, error) {
	if len(m.Body()) == 0 {
		return entity{}, nil
	}
	if encoding := sipsyntax.Value(m, "Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return entity{}, unsupported("Content-Encoding", errEncoding)
	}
	return entity{
		contentType: sipsyntax.Value(m, "Content-Type"),
		id:          sipsyntax.Value(m, "Content-ID"),
		disposition: sipsyntax.Value(m, "Content-Disposition"),
		data:        m.Body(),
	}, nil
}

// wholeParts returns the parts of a body that has no fault.
func (e entity) wholeParts() ([]Part, error) { return new(flattener).whole(e) }

// partsAsWritten is wholeParts for a body that will be put together again.
func (e entity) partsAsWritten() ([]Part, error) { return (&flattener{keepTypes: true}).whole(e) }

func (f *flattener) whole(e entity) ([]Part, error) {
	if err := f.flatten(e); err != nil {
		return nil, err
	}
	if len(f.broken) > 0 {
		return nil, f.broken[0]
	}
	return f.parts, nil
}

// usableParts is wholeParts, but puts up with the faults that need not cost an
// alert. broken has those of the optional parts.
func (e entity) usableParts() (parts []Part, broken []error, err error) {
	var f flattener
	err = f.flatten(e)
	if last := len(f.parts) - 1; errors.Is(err, errCutShort) && last > 0 {
		switch cut := f.parts[last]; {
		case cut.Type == LocationType: // Its parser will say so.
			return f.parts, f.broken, nil
		case isOptional(cut.Disposition):
			return f.parts[:last], append(f.broken, err), nil
		}
	}
	return f.parts, f.broken, err
}

type flattener struct {
	parts []Part
	// broken has the faults of the nested multiparts that are optional.
	broken []error
	seen   int
	// keepTypes leaves each Content-Type as it was written.
	keepTypes bool
}

// flatten takes in a whole body. After errCutShort the last part is the one that
// was cut.
func (f *flattener) flatten(e entity) error {
	switch {
	case len(e.data) > maxBody:
		return partError("body", limitError(maxBody, "bytes"))
	case len(bytes.TrimSpace(e.data)) == 0:
		return nil
	case e.contentType == "":
		return badRequest("Content-Type", errNoType)
	}
	f.parts = make([]Part, 0, 3)
	if err := f.add(e, 0); err != nil {
		return partError(multipartBody, err)
	}
	return nil
}

func (f *flattener) add(e entity, depth int) error {
	mediaType := currentType(bareType(e.contentType))
	if !strings.HasPrefix(mediaType, "multipart/") {
		if f.keepTypes {
			mediaType = e.contentType
		}
		f.parts = append(f.parts, Part{Type: mediaType, ID: strings.Trim(e.id, "<>"), Disposition: e.disposition, Data: e.data})
		return nil
	}
	if depth == maxNesting {
		return limitError(maxNesting, "levels of nesting")
	}
	boundary := parameter(e.contentType, "boundary")
	if boundary == "" {
		return errNoBoundary
	}
	err := f.split(e.data, []byte("--"+boundary), depth)
	if depth > 0 && errors.Is(err, errCutShort) {
		return errors.New("a nested multipart has no closing boundary") // Parts may follow, so this is not the end.
	}
	return err
}

// split adds the parts between the delimiters (RFC 2046 5.1.1).
func (f *flattener) split(data, delimiter []byte, depth int) error {
	_, rest, end := cutDelimiter(data, delimiter)
	if end != partFollows {
		return errNoParts
	}
	for end == partFollows {
		var text []byte
		text, rest, end = cutDelimiter(rest, delimiter)
		f.seen++
		if f.seen > maxParts {
			return limitError(maxParts, "parts")
		}
		part := parseEntity(text)
		switch err := f.add(part, depth+1); {
		case err == nil:
		case isOptional(part.disposition):
			f.broken = append(f.broken, partError(multipartBody, err))
		default:
			return err
		}
	}
	if end == noDelimiter {
		return errCutShort
	}
	return nil
}

type delimiterKind uint8

const (
	noDelimiter delimiterKind = iota
	partFollows
	closing
)

// cutDelimiter cuts data around its first delimiter line. The line break before
// that line belongs to the delimiter.
func cutDelimiter(data, delimiter []byte) (before, after []byte, kind delimiterKind) {
	for rest := data; len(rest) > 0; {
		start := len(data) - len(rest)
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte("\n"))
		suffix, found := bytes.CutPrefix(line, delimiter)
		if !found {
			continue
		}
		switch string(bytes.TrimSpace(suffix)) {
		case "":
			return trimLineEnd(data[:start]), rest, partFollows
		case "--":
			return trimLineEnd(data[:start]), rest, closing
		}
	}
	return data, nil, noDelimiter
}

// trimLineEnd also clips the capacity, so that appending to a part cannot
// overwrite the next.
func trimLineEnd(text []byte) []byte {
	text = bytes.TrimSuffix(bytes.TrimSuffix(text, []byte("\n")), []byte("\r"))
	return text[:len(text):len(text)]
}

// parseEntity reads the headers of a part. They end at an empty line or, if the
// sender forgot that, at the first line that is no header.
func parseEntity(text []byte) entity {
	e := entity{contentType: "text/plain"} // RFC 2046 5.1
	for len(text) > 0 {
		line, rest := cutHeaderLine(text)
		name, value, found := bytes.Cut(line, []byte(":"))
		if name = bytes.TrimSpace(name); !found || !isToken(name) {
			if len(bytes.TrimSpace(line)) == 0 {
				text = rest
			}
			break
		}
		e.setHeader(string(name), value)
		text = rest
	}
	e.data = text
	return e
}

// cutHeaderLine cuts off one line and those that continue it.
func cutHeaderLine(text []byte) (line, rest []byte) {
	line, rest, _ = bytes.Cut(text, []byte("\n"))
	if len(bytes.TrimSpace(line)) == 0 {
		return line, rest
	}
	for len(rest) > 0 && (rest[0] == ' ' || rest[0] == '\t') {
		more, beyond, _ := bytes.Cut(rest, []byte("\n"))
		if len(bytes.TrimSpace(more)) == 0 {
			break
		}
		line, rest = text[:len(text)-len(rest)+len(more)], beyond
	}
	return line, rest
}

func (e *entity) setHeader(name string, value []byte) {
	switch {
	case strings.EqualFold(name, "Content-Type"):
		e.contentType = unfold(value)
	case strings.EqualFold(name, "Content-ID"):
		e.id = unfold(value)
	case strings.EqualFold(name, "Content-Disposition"):
		e.disposition = unfold(value)
	}
}

func unfold(value []byte) string { return strings.Map(blankControl, string(bytes.TrimSpace(value))) }

func bareType(contentType string) string {
	mediaType, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}

func currentType(mediaType string) string {
	switch mediaType {
	case earlyInfoType:
		return InfoType
	case earlyLocationType:
		return LocationType
	}
	return mediaType
}

// parameter returns one parameter of a header's value, or "".
func parameter(header, name string) string {
	_, params, _ := strings.Cut(header, ";")
	value, _ := sipsyntax.ParseParams(params).Get(name)
	return value
}
