package location

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

func readConfiguration(element *xmldoc.Element) (*Configuration, error) {
	c := &Configuration{Update: xmldoc.SameName(element.Attribute("ConfigScope"), "Update")}
	var contentErr, emergencyErr error
	c.NonEmergency, contentErr = readContent(element, "NonEmergencyLocationInformation")
	c.Emergency, emergencyErr = readContent(element, "EmergencyLocationInformation")
	if err := cmp.Or(contentErr, emergencyErr); err != nil {
		return nil, err
	}
	c.readCriteria(&c.Triggers, element.Find("TriggeringCriteria"))
	c.readCriteria(&c.EmergencyTriggers, element.Find("EmergencyTriggeringCriteria"))
	if len(c.Triggers)+len(c.EmergencyTriggers) > maxTriggers {
		return nil, parseError(element.Tag, fmt.Errorf("%w: more than %d triggers", xmlbody.ErrLimit, maxTriggers))
	}
	return c, nil
}

func readContent(configuration *xmldoc.Element, name string) (*Content, error) {
	element := configuration.Find(name)
	if element == nil {
		return nil, nil
	}
	content := &Content{
		Cell:       element.Find("ServingEcgi") != nil || element.Find("ServingNcgi") != nil,
		Neighbours: element.Find("NeighbouringEcgi") != nil || element.Find("NeighbouringNcgi") != nil,
		Coordinate: element.Find("GeographicalCoordinate") != nil,
	}
	// Some servers give one interval for the whole configuration.
	if interval := cmp.Or(element.Find("minimumIntervalLength"), configuration.Find("minimumIntervalLength")); interval != nil {
		seconds, err := xmldoc.Count(interval.Text())
		if err != nil {
			return nil, parseError(interval.Tag, err)
		}
		content.MinInterval = duration(seconds)
	}
	return content, nil
}

// readCriteria sorts the triggers under parent into those that can be armed
// and those that cannot. An element with no TriggerId only groups others.
func (c *Configuration) readCriteria(triggers *[]Trigger, parent *xmldoc.Element) {
	for element := range parent.Members() {
		switch trigger := readTrigger(element); {
		case trigger.validate() == nil:
			*triggers = append(*triggers, trigger)
		case trigger.Kind == "" && trigger.ID == "" && element.Text() == "":
			c.readCriteria(triggers, element)
		default:
			c.Unsupported = appendName(c.Unsupported, element.Tag)
		}
	}
}

// readTrigger leaves an unreadable value at zero, which is not valid.
func readTrigger(element *xmldoc.Element) Trigger {
	trigger := Trigger{ID: element.Attribute("TriggerId"), Kind: kindOf(element.Tag)}
	switch c, text := conditions[trigger.Kind], element.Text(); {
	case c.subject == clock:
		seconds, _ := xmldoc.Count(text)
		trigger.Period = duration(seconds)
	case c.subject == distance:
		trigger.Metres, _ = xmldoc.Count(cmp.Or(text, element.Find("TravelledDistance").Text()))
	case c.edge == anyChange:
	case c.subject == cells:
		trigger.Cell = Cell(text)
	case c.subject == trackingAreas:
		trigger.TrackingArea = TrackingArea(text)
	case c.subject == networks:
		trigger.Network = Network(text)
	default:
		trigger.Area = readArea(element.Find("GeographicalArea"))
	}
	return trigger
}

// kindOf returns "" for an element that is no trigger of ours.
func kindOf(element string) TriggerKind {
	switch {
	case xmldoc.SameName(element, enterNRCell):
		return EnterCell
	case xmldoc.SameName(element, exitNRCell):
		return ExitCell
	}
	for kind := range conditions {
		if xmldoc.SameName(element, string(kind)) {
			return kind
		}
	}
	return ""
}

func duration(seconds int) time.Duration {
	return min(time.Duration(seconds)*time.Second, maxInterval)
}

// appendName keeps a short list of distinct names.
func appendName(names []string, name string) []string {
	const maxNames = 64
	if len(names) >= maxNames || slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}
