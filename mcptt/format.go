package mcptt

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/mcptt-go/sdk/location"
)

// The stored format, which every later release must open. Each record is a JSON
// entry. These types are the format: they share none with the API, so that the
// API can grow without changing it. docs/reliability.md describes it.

const formatVersion = 1

const (
	clientKey     = "client"
	groupPrefix   = "group "
	alertPrefix   = "alert "
	damagedPrefix = "damaged "
)

func groupKey(group URI) string { return groupPrefix + string(group.Canonical()) }

func storedAlertKey(group, user URI) string {
	return alertPrefix + strconv.Quote(string(group.Canonical())) + " " + string(user.Canonical())
}

// entry has exactly one of its pointers set.
type entry struct {
	Format int           `json:"format"`
	Client *storedClient `json:"client,omitempty"`
	Group  *storedGroup  `json:"group,omitempty"`
	Alert  *storedAlert  `json:"alert,omitempty"`

	damaged []byte // an unreadable record, on its way to a key of its own
}

type storedClient struct {
	ID        string `json:"id"`
	Emergency bool   `json:"emergency"`
}

// storedGroup is what the network confirmed on a group, and the user's own alert.
type storedGroup struct {
	ID            URI  `json:"id"`
	Emergency     bool `json:"emergency,omitempty"`
	ImminentPeril bool `json:"imminentPeril,omitempty"`

	Goal         alertGoal       `json:"goal,omitempty"`
	Crossed      bool            `json:"crossed,omitempty"` // a request against Goal may still arrive
	Outstanding  bool            `json:"outstanding,omitempty"`
	Accepted     bool            `json:"accepted,omitempty"`
	Acknowledged bool            `json:"acknowledged,omitempty"`
	Raised       time.Time       `json:"raised,omitzero"`
	Position     *storedPosition `json:"position,omitempty"`
}

type storedAlert struct {
	Group        URI             `json:"group"`
	User         URI             `json:"user"`
	Alias        URI             `json:"alias,omitempty"`
	Organisation string          `json:"organisation,omitempty"`
	Position     *storedPosition `json:"position,omitempty"`
	Raised       time.Time       `json:"raised"`
	Updated      time.Time       `json:"updated"`
}

type storedPosition struct {
	Point      *storedPoint    `json:"point,omitempty"`
	Cell       location.Cell   `json:"cell,omitempty"`
	Neighbours []location.Cell `json:"neighbours,omitempty"`
	Time       time.Time       `json:"time,omitzero"`
}

type storedPoint struct {
	Latitude           float64  `json:"latitude"`
	Longitude          float64  `json:"longitude"`
	Altitude           *float64 `json:"altitude,omitempty"`
	HorizontalAccuracy *float64 `json:"horizontalAccuracy,omitempty"`
	VerticalAccuracy   *float64 `json:"verticalAccuracy,omitempty"`
}

func storePosition(p location.Position) *storedPosition {
	if p.IsZero() {
		return nil
	}
	stored := &storedPosition{Point: (*storedPoint)(p.Point), Cell: p.Cell, Neighbours: p.Neighbours}
	if year := p.Time.UTC().Year(); year >= 0 && year <= 9999 { // JSON has no others.
		stored.Time = p.Time.UTC()
	}
	return stored
}

func (p *storedPosition) position() location.Position {
	if p == nil {
		return location.Position{}
	}
	return location.Position{Point: (*location.Point)(p.Point), Cell: p.Cell, Neighbours: p.Neighbours, Time: p.Time}
}

func (e *entry) encode() ([]byte, error) {
	switch {
	case e == nil:
		return nil, nil
	case e.damaged != nil:
		return e.damaged, nil
	}
	e.Format = formatVersion
	return json.Marshal(e)
}

var errNewerFormat = errors.New("it was written by a later release, and is left as it is")

func decodeEntry(value []byte) (*entry, error) {
	var e entry
	err := json.Unmarshal(value, &e)
	var check checks
	switch {
	case e.Format > formatVersion:
		return nil, fmt.Errorf("format %d: %w", e.Format, errNewerFormat)
	case err != nil:
		return nil, errors.New("a record is not valid JSON of the format") // The cause could quote a position.
	case e.Format == formatVersion && e.Client != nil:
		check.text("client.id", e.Client.ID)
	case e.Format == formatVersion && e.Group != nil:
		check.uri("group.id", e.Group.ID)
		check.that("group.goal", e.Group.Goal == settled || e.Group.Goal == raising || e.Group.Goal == cancelling, "is unknown")
		check.position("group.position", e.Group.Position.position())
	case e.Format == formatVersion && e.Alert != nil:
	default:
		return nil, errors.New("a record is of no known kind")
	}
	return &e, check.err
}
