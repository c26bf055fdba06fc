package location_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

const year = 365 * 24 * time.Hour

type triggers = []location.Trigger

func every(id string, period time.Duration) location.Trigger {
	return location.Trigger{ID: id, Kind: location.Periodic, Period: period}
}

func after(id string, metres int) location.Trigger {
	return location.Trigger{ID: id, Kind: location.Distance, Metres: metres}
}

func onCell(id string, kind location.TriggerKind, cell location.Cell) location.Trigger {
	return location.Trigger{ID: id, Kind: kind, Cell: cell}
}

func readConfiguration(t *testing.T, doc []byte) location.Configuration {
	t.Helper()
	parsed, err := location.Parse(doc)
	require.NoError(t, err)
	return *parsed.Configuration
}

func criteria(content string) []byte {
	return []byte(body("<Configuration><TriggeringCriteria>" + content + "</TriggeringCriteria></Configuration>"))
}

func TestRequest(t *testing.T) {
	doc, err := location.Request{ID: "7"}.Marshal()
	require.NoError(t, err)
	assert.Equal(t, body(`<Request RequestId="7"/>`), string(doc))
	for _, spelling := range []string{string(doc), body(`<Request RequestID="7"/>`)} {
		parsed, err := location.Parse([]byte(spelling))
		require.NoError(t, err)
		assert.Equal(t, location.Document{Request: &location.Request{ID: "7"}}, parsed)
	}
	conformancetest.Validate(t, schema, doc)
}

func TestConfigurationIsRead(t *testing.T) {
	doc := document(t, "location-configuration.xml")
	assert.Equal(t, location.Configuration{
		NonEmergency:      &location.Content{Cell: true, MinInterval: 30 * time.Second},
		Emergency:         &location.Content{Cell: true, Neighbours: true, Coordinate: true, MinInterval: 2 * time.Second},
		Triggers:          triggers{onCell("cell", location.CellChange, ""), {ID: "roaming", Kind: location.NetworkChange}, every("slow", 5*time.Minute)},
		EmergencyTriggers: triggers{every("fast", 10*time.Second), after("moved", 25)},
	}, readConfiguration(t, doc))
	conformancetest.Validate(t, schema, doc)
}

func TestConfigurationIsWrittenInTheSchemasForm(t *testing.T) {
	want := location.Configuration{
		Update:       true,
		NonEmergency: &location.Content{Cell: true, Neighbours: true, MinInterval: time.Minute},
		Emergency:    &location.Content{Coordinate: true, MinInterval: time.Second},
		Triggers: triggers{
			onCell("1", location.CellChange, ""), onCell("2", location.EnterCell, cellA), onCell("3", location.ExitCell, cellB),
			onCell("4", location.EnterCell, cellNR), onCell("5", location.ExitCell, cellNR), every("6", time.Hour), after("7", 50),
		},
		EmergencyTriggers: triggers{every("8", time.Second)},
	}
	doc, err := want.Marshal()
	require.NoError(t, err)
	assert.Equal(t, want, readConfiguration(t, doc))

	small, err := location.Configuration{Emergency: &location.Content{}, Triggers: triggers{after("d", 5), every("p", 1500*time.Millisecond)}}.Marshal()
	require.NoError(t, err)
	assert.Equal(t, body(`<Configuration ConfigScope="Full"><EmergencyLocationInformation><minimumIntervalLength>1</minimumIntervalLength>`+
		`</EmergencyLocationInformation><TriggeringCriteria><PeriodicReport TriggerId="p">2</PeriodicReport>`+
		`<TravelledDistance TriggerId="d">5</TravelledDistance><GeographicalAreaChange/></TriggeringCriteria></Configuration>`), string(small))
	conformancetest.Validate(t, schema, doc)
	conformancetest.Validate(t, schema, small)
}

func TestConfigurationMarshalNamesTheBadTrigger(t *testing.T) {
	for want, list := range map[string]triggers{
		"PeriodicReport: period is not above zero":      {every("p", 0)},
		"PeriodicReport: trigger is repeated":           {every("p", time.Second), every("q", time.Minute)},
		"TravelledDistance: distance is not above zero": {after("d", -1)},
		"EnterSpecificCell: cell is not":                {onCell("c", location.EnterCell, "7")},
		"Sunrise: not a kind of trigger":                {{Kind: "Sunrise"}},
	} {
		_, err := location.Configuration{Triggers: list}.Marshal()
		assert.ErrorContains(t, err, want)
	}
}

func TestTriggersThatCannotBeArmedAreNamed(t *testing.T) {
	configuration := readConfiguration(t, criteria(`
		<CellChange><EnterSpecificCell TriggerId="a">west</EnterSpecificCell><AnyCellChange TriggerId="ok"/></CellChange>
		<PeriodicReport TriggerId="b">0</PeriodicReport><TravelledDistance TriggerId="c">-5</TravelledDistance>
		<GeographicalAreaChange><EnterSpecificAreaType TriggerId="d"><GeographicalArea/></EnterSpecificAreaType></GeographicalAreaChange>
		<anyExt><AddaptiveTrigger TriggerId="e"><MinPeriod TriggerId="f">5</MinPeriod></AddaptiveTrigger></anyExt>`))
	var reporter location.Reporter
	assert.Equal(t, []string{"EnterSpecificCell", "PeriodicReport", "TravelledDistance", "EnterSpecificAreaType", "AddaptiveTrigger"},
		reporter.Configure(noon, configuration))
	assert.Equal(t, triggers{onCell("ok", location.CellChange, "")}, configuration.Triggers)
}

func TestConfigurationLimits(t *testing.T) {
	for _, seconds := range []string{"4294967296", strings.Repeat("9", 25)} {
		assert.Equal(t, triggers{every("", year)}, readConfiguration(t, criteria("<PeriodicReport>"+seconds+"</PeriodicReport>")).Triggers)
	}
	_, err := location.Parse(criteria(strings.Repeat("<AnyCellChange/>", 1025)))
	require.ErrorIs(t, err, xmlbody.ErrLimit)
	_, err = location.Parse([]byte(strings.Replace(string(document(t, "location-configuration.xml")), ">30<", ">soon<", 1)))
	require.ErrorContains(t, err, "<minimumIntervalLength>")
}

func TestLocationOfOtherImplementations(t *testing.T) {
	const west = "2600010000101000011011001011000011"
	warsaw := location.At((4873827+0.5)*90/(1<<23), (977091+0.5)*360/(1<<24))
	assertNear(t, 52.2905, 20.9661, warsaw.Point)
	warsaw.Cell = west
	conformancetest.AssertParsed(t, conformancetest.Documents(t, "location-info"), location.Parse, map[string]location.Document{
		"anonymizer-location-report.xml": {Report: &location.Report{ID: "r-0042", Triggers: []string{"periodic-60s"}, Position: warsaw}},
		"vectorcore-location-report.xml": {Report: &location.Report{Triggers: []string{"vectorcore-periodic"}, Position: location.At(38.5, -121.5)}},
		"mcxplatform-location-report-cells.xml": {Report: &location.Report{Position: location.Position{
			Cell: "0010100000000000000000000100100011", Neighbours: []location.Cell{"001010000000000000000000000000000100100011"},
		}}},
		"vectorcore-message-location-request.sip": {Request: &location.Request{}},
		"vectorcore-message-location-config.sip": {Configuration: &location.Configuration{
			NonEmergency: &location.Content{Cell: true, MinInterval: time.Minute},
			Triggers:     triggers{every("vectorcore-periodic", time.Minute)},
		}},
		"anonymizer-location-config.xml": {Configuration: &location.Configuration{
			NonEmergency: &location.Content{Cell: true, Neighbours: true, Coordinate: true, MinInterval: 10 * time.Second},
			Triggers: triggers{
				onCell("cell-any", location.CellChange, ""), onCell("cell-west-1", location.EnterCell, west),
				every("periodic-60s", time.Minute), after("distance-500m", 500),
			},
		}},
	}, nil)
}
