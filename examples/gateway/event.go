package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

// event is something that a radio unit did.
type event struct {
	name               string
	user, group, alias mcptt.URI
	alert              bool
	position           location.Position
	// flaw is a fault in the line that must not cost its alert.
	flaw error
}

// needsGroup lists the events.
var needsGroup = map[string]bool{
	"alert": true, "cancel-alert": true, "emergency-call": true, "cancel-emergency": true,
	"call": true, "hangup": true, "state": true, "clear": false, "add": false, "remove": false,
	"dismiss": true, "dismiss-emergency": true,
}

type eventLine struct {
	Event, User, Group, Alias string
	Alert, Lat, Lon           json.RawMessage
}

// nearJSON matches a string, and outside strings what JSON forbids and yet has only
// one meaning: a trailing comma, and the numbers that Python writes for a radio
// without a fix.
var nearJSON = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity|,\s*(?:}|$)`)

func mend(text string) string {
	return nearJSON.ReplaceAllStringFunc(text, func(match string) string {
		switch match[0] {
		case '"':
			return match
		case ',':
			return match[1:]
		}
		return strconv.Quote(match)
	})
}

// parseEvent reads a line. With an error, it returns as much as it understood.
func parseEvent(text string) (e event, err error) {
	var line eventLine
	text = mend(text)
	if err := json.Unmarshal([]byte(text), &line); err != nil {
		return e, explain(err)
	}
	e.name = strings.ToLower(strings.TrimSpace(line.Event))
	if e.user, err = connect.URI(`"user"`, line.User); err != nil {
		return e, err
	}
	grouped, known := needsGroup[e.name]
	if !known {
		return e, fmt.Errorf(`unknown "event" %q: see -h`, line.Event)
	}
	if grouped {
		if e.group, err = connect.URI(`"group"`, line.Group); err != nil {
			return e, err
		}
	}
	var badAlias, badAlert, badPosition error
	if strings.TrimSpace(line.Alias) != "" {
		e.alias, badAlias = connect.URI(`"alias"`, line.Alias)
	}
	e.alert, badAlert = line.alert()
	e.position, badPosition = line.position()
	e.flaw = errors.Join(badAlias, badAlert, badPosition, unknownKey(text))
	return e, nil
}

func explain(err error) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return fmt.Errorf("%q must be a %v, not a %s", strings.ToLower(wrong.Field), wrong.Type, wrong.Value)
	}
	return fmt.Errorf("want one JSON object on each line: %w", err)
}

// unknownKey catches a misspelt key, whose value would otherwise be lost in silence.
func unknownKey(text string) error {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode(new(eventLine))
}

func (l *eventLine) alert() (bool, error) {
	text := unquoted(l.Alert)
	alert, err := strconv.ParseBool(text)
	if err != nil && text != "" {
		return false, errors.New(`"alert" must be true or false`)
	}
	return alert, nil
}

func (l *eventLine) position() (location.Position, error) {
	latitude, badLatitude := degrees(l.Lat)
	longitude, badLongitude := degrees(l.Lon)
	switch {
	case cmp.Or(badLatitude, badLongitude) != nil || (latitude == nil) != (longitude == nil):
		return location.Position{}, errors.New(`"lat" and "lon" must both be decimal degrees`)
	case latitude == nil:
		return location.Position{}, nil
	}
	position := location.At(*latitude, *longitude)
	if err := position.Validate(); err != nil {
		return location.Position{}, err
	}
	return position, nil
}

// degrees is nil for a number that is absent.
func degrees(raw json.RawMessage) (value *float64, err error) {
	if text := unquoted(raw); text != "" {
		err = json.Unmarshal([]byte(text), &value)
	}
	return value, err
}

// unquoted takes a value with or without quotes. It is empty for null.
func unquoted(raw json.RawMessage) string {
	if text := strings.Trim(string(raw), `" `); text != "null" {
		return text
	}
	return ""
}
