package location

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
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

// readTrigger leaves an unreadable number at zero, which is not valid.
func readTrigger(element *xmldoc.Element) Trigger {
	trigger := Trigger{ID: element.Attribute("TriggerId")}
	switch strings.ToLower(element.Tag) {
	case "periodicreport":
		seconds, _ := xmldoc.Count(element.Text())
		trigger.Kind, trigger.Period = Periodic, duration(seconds)
	case "travelleddistance":
		metres, _ := xmldoc.Count(cmp.Or(element.Text(), element.Find("TravelledDistance").Text()))
		trigger.Kind, trigger.Metres = Distance, metres
	case "anycellchange":
		trigger.Kind = CellChange
	case "enterspecificcell", "enterspecificnrcell":
		trigger.Kind, trigger.Cell = EnterCell, Cell(element.Text())
	case "exitspecificcell", "exitspecificnrcell":
		trigger.Kind, trigger.Cell = ExitCell, Cell(element.Text())
	}
	return trigger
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
