package sipmsg

import (
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Body is the parsed bodies of a message. Those that it lacks are zero.
type Body struct {
	Info     *xmlbody.Info
	Location location.Document
	// LocationErr says why a location part could not be read. That never costs
	// the rest: an alert without its position is still an alert.
	LocationErr error
	SDP         []byte
	Presence    *xmlbody.Presence
	Settings    *xmlbody.Settings
	// Parts is every part as it came, known or not, with nested multiparts
	// flattened. Their Data share the message's memory.
	Parts []Part
}

var (
	errUnknownBody = errors.New("unknown type of body")
	errRequired    = errors.New("unknown type of part, marked handling=required")
	errContradicts = errors.New("two parts of this type differ")
)

// ReadBody parses the bodies of a message. It skips a part of an unknown type,
// unless that is marked handling=required or nothing else is known either
// (RFC 3261 8.2.3). Its error is a [*RequestError].
func ReadBody(m sip.Message) (Body, error) {
	whole, err := messageEntity(m)
	if err != nil {
		return Body{}, err
	}
	parts, err := whole.parts()
	if last := len(parts) - 1; errors.Is(err, errCutShort) && last > 0 && parts[last].Type == LocationType {
		return readParts(parts) // Only the location was cut, and its parser will say so.
	}
	if err != nil {
		return Body{}, err
	}
	return readParts(parts)
}

func readParts(parts []Part) (Body, error) {
	if err := checkHandling(parts); err != nil {
		return Body{}, err
	}
	body := Body{Parts: parts}
	for _, part := range parts {
		if err := body.read(part); err != nil {
			return Body{}, partError(part.Type, err)
		}
	}
	return body, nil
}

func checkHandling(parts []Part) error {
	anyKnown := slices.ContainsFunc(parts, Part.known)
	for _, part := range parts {
		if part.known() {
			continue
		}
		switch handling := parameter(part.Disposition, "handling"); {
		case strings.EqualFold(handling, "required"):
			return unsupported(part.Type, errRequired)
		case !anyKnown && !strings.EqualFold(handling, "optional"):
			return unsupported(part.Type, errUnknownBody)
		}
	}
	return nil
}

func (p Part) known() bool {
	switch p.Type {
	case InfoType, LocationType, SDPType, ResourceListsType, PresenceType, SettingsType:
		return true
	}
	return false
}

// read takes in one part. Of several of a type, the first readable one counts.
func (b *Body) read(part Part) (err error) {
	switch {
	case part.Type == InfoType:
		err = b.readInfo(part.Data)
	case part.Type == LocationType && b.Location == location.Document{}:
		b.readLocation(part.Data)
	case part.Type == SDPType && b.SDP == nil:
		b.SDP = part.Data
	case part.Type == PresenceType && b.Presence == nil:
		b.Presence, err = parsed(xmlbody.ParsePresence(part.Data))
	case part.Type == SettingsType && b.Settings == nil:
		b.Settings, err = parsed(xmlbody.ParseSettings(part.Data))
	}
	return err
}

// readInfo refuses to choose between two mcptt-info parts, since the one left
// out might be the one with the alert.
func (b *Body) readInfo(data []byte) error {
	info, err := xmlbody.ParseInfo(data)
	if err != nil {
		return err
	}
	if b.Info != nil && *b.Info != info {
		return errContradicts
	}
	b.Info = &info
	return nil
}

func (b *Body) readLocation(data []byte) {
	if document, err := location.Parse(data); err != nil {
		b.LocationErr = partError(LocationType, err)
	} else {
		b.Location, b.LocationErr = document, nil
	}
}

func parsed[Document xmlbody.Presence | xmlbody.Settings](document Document, err error) (*Document, error) {
	return &document, err
}
