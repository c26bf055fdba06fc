package location_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	schema = "mcptt-location-info.xsd"

	cellA  = "0010010000000000000000000000000101"
	cellB  = "0010010000000000000000000000000110"
	cellNR = "310260100000000000000000000000000000000001"

	halfLatitudeStep, halfLongitudeStep = 90.0 / (1 << 24), 180.0 / (1 << 24)
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func body(content string) string {
	return `<?xml version="1.0" encoding="UTF-8"?><location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">` + content + `</location-info>`
}

func reportOf(current string) string {
	return body(`<Report ReportType="Emergency"><CurrentLocation>` + current + `</CurrentLocation></Report>`)
}

func wrapped[T int | string](name, wrapper string, value T) string {
	return fmt.Sprintf(`<%[1]s type="Normal"><%[2]s>%[3]v</%[2]s></%[1]s>`, name, wrapper, value)
}

func coordinate[T int | string](latitude, longitude T, extensions string) string {
	if extensions != "" {
		extensions = "<anyExt>" + extensions + "</anyExt>"
	}
	return "<CurrentCoordinate>" + wrapped("longitude", "threebytes", longitude) + wrapped("latitude", "threebytes", latitude) +
		extensions + "</CurrentCoordinate>"
}

func accuracy(name string, code int) string {
	return wrapped(name+"accuracy", "onebyteunsignedhalfrange", code)
}

func write(t *testing.T, position location.Position) string {
	t.Helper()
	doc, err := location.Report{Emergency: true, Position: position}.Marshal()
	require.NoError(t, err)
	return string(doc)
}

func read(t *testing.T, doc string) location.Position {
	t.Helper()
	document, err := location.Parse([]byte(doc))
	require.NoError(t, err)
	return document.Report.Position
}

func document(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("../testdata/documents/" + name)
	require.NoError(t, err)
	return data
}

func assertNear(t *testing.T, latitude, longitude float64, point *location.Point) {
	t.Helper()
	require.NotNil(t, point)
	assert.InDelta(t, latitude, point.Latitude, halfLatitudeStep)
	assert.InDelta(t, 0, math.Remainder(longitude-point.Longitude, 360), halfLongitudeStep)
}

func TestCoordinatesInEveryHemisphere(t *testing.T) {
	for _, test := range []struct {
		latitude, longitude float64
		north, east         int
	}{
		{0, 0, 0, 0},
		{45, 90, 0x400000, 0x400000},
		{45, -90, 0x400000, 0xc00000},
		{-45, 90, 0xc00000, 0x400000},
		{-45, -90, 0xc00000, 0xc00000},
		{48, 2, 4473924, 93206},
		{-33.8568, -70.6483, 11544290, 13484766},
		{-1e-9, -1e-9, 0x800000, 0xffffff},
		{90, 180, 0x7fffff, 0x800000},
		{-90, -180, 0xffffff, 0x800000},
	} {
		doc := reportOf(coordinate(test.north, test.east, ""))
		assert.Equal(t, doc, write(t, location.At(test.latitude, test.longitude)))
		assertNear(t, test.latitude, test.longitude, read(t, doc).Point)
	}
}

func TestAPositionSurvivesAnyNumberOfRelays(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		position := location.At(random.Float64()*180-90, random.Float64()*360-180)
		position.Point.Altitude = new(random.Float64()*9000 - 400)
		position.Point.HorizontalAccuracy, position.Point.VerticalAccuracy = new(random.Float64()*5000), new(random.Float64()*900)
		doc := write(t, position)
		received := read(t, doc)
		assertNear(t, position.Point.Latitude, position.Point.Longitude, received.Point)
		assert.InDelta(t, *position.Point.Altitude, *received.Point.Altitude, 1)
		assert.GreaterOrEqual(t, *received.Point.HorizontalAccuracy, *position.Point.HorizontalAccuracy)
		assert.GreaterOrEqual(t, *received.Point.VerticalAccuracy, *position.Point.VerticalAccuracy)
		assert.Equal(t, doc, write(t, received))
	}
}

func TestAccuracyScales(t *testing.T) {
	for code := range 128 {
		doc := reportOf(coordinate(1, 1, accuracy("horizontal", code)+accuracy("vertical", code)))
		position := read(t, doc)
		assert.InDelta(t, 10*(math.Pow(1.1, float64(code))-1), *position.Point.HorizontalAccuracy, 1e-3)
		assert.InDelta(t, 45*(math.Pow(1.025, float64(code))-1), *position.Point.VerticalAccuracy, 1e-3)
		assert.Equal(t, doc, write(t, position))
	}
	offScale := location.Point{HorizontalAccuracy: new(2e6), VerticalAccuracy: new(1000.0)}
	assert.NotContains(t, write(t, location.Position{Point: &offScale}), "accuracy")
}

func TestAltitudeBelowTheEllipsoid(t *testing.T) {
	altitude := func(code int) string { return reportOf(coordinate(0, 0, wrapped("altitude", "twobytes", code))) }
	assert.Equal(t, altitude(-430), write(t, location.Position{Point: &location.Point{Altitude: new(-430.7)}}))
	for _, code := range []int{-430, 0x8000 + 430, 0x8000 + 430 - 0x10000} {
		assert.Equal(t, new(-430.0), read(t, altitude(code)).Point.Altitude, code)
	}
	conformancetest.Validate(t, schema, []byte(altitude(-430)))
}

var fullReport = location.Report{ID: `r"1`, Triggers: []string{"a", "b"}, Position: location.Position{
	Point: &location.Point{Latitude: 45, Longitude: -90, Altitude: new(12.0), HorizontalAccuracy: new(57.0), VerticalAccuracy: new(0.0)},
	Cell:  cellA, Neighbours: []location.Cell{cellB, cellNR}, Time: noon.Add(time.Millisecond).In(time.FixedZone("", 3600)),
}}

func TestReportIsWrittenInTheSchemasForm(t *testing.T) {
	nr := func(name string) string {
		return "<" + name + ` type="Normal"><anyExt><Ncgi>` + cellNR + "</Ncgi></anyExt></" + name + ">"
	}
	full := body(`<Report ReportID="r&quot;1" ReportType="NonEmergency"><TriggerId>a</TriggerId><TriggerId>b</TriggerId><CurrentLocation>` +
		wrapped("CurrentServingEcgi", "Ecgi", cellA) + wrapped("NeighbouringEcgi", "Ecgi", cellB) +
		coordinate(0x400000, 0xc00000, wrapped("altitude", "twobytes", 12)+accuracy("horizontal", 20)+accuracy("vertical", 0)) +
		"<anyExt>" + nr("CL_NeighbouringNcgi") + "<locTimestamp>2026-03-01T12:00:00.001Z</locTimestamp></anyExt></CurrentLocation></Report>")
	reports := map[string]location.Report{
		full:         fullReport,
		reportOf(""): {Emergency: true},
		reportOf("<anyExt>" + nr("CurrentServingNcgi") + "</anyExt>"): {Emergency: true, Position: location.Position{Cell: cellNR}},
	}
	for want, report := range reports {
		doc, err := report.Marshal()
		require.NoError(t, err)
		assert.Equal(t, want, string(doc))
		parsed, err := location.Parse(doc)
		require.NoError(t, err)
		doc, err = parsed.Report.Marshal()
		require.NoError(t, err)
		assert.Equal(t, want, string(doc))
	}
	for doc := range reports {
		conformancetest.Validate(t, schema, []byte(doc))
	}
}

func TestAReportAsAnotherClientIndentsIt(t *testing.T) {
	doc := document(t, "alert-location.xml")
	position := read(t, string(doc))
	assertNear(t, -33.8568, -70.6483, position.Point)
	assert.Equal(t, new(520.0), position.Point.Altitude)
	assert.InDelta(t, 57.3, *position.Point.HorizontalAccuracy, 0.05)
	assert.Equal(t, location.Position{Point: position.Point, Cell: cellA, Time: noon}, position)
	conformancetest.Validate(t, schema, doc)
}

func bare(element, latitude, longitude string) string {
	return "<" + element + "><latitude>" + latitude + "</latitude><longitude>" + longitude + "</longitude></" + element + ">"
}

func TestCoordinateDialects(t *testing.T) {
	for _, current := range []string{
		bare("CurrentCoordinate", "4194304", "4194304"),
		bare("CurrentCoordinate", "45.0", "90"),
		bare("PointCoordinate", "45", "90"),
		coordinate(" 4194304\n", "+4194304", ""),
		bare("CurrentCoordinate", "<three-bytes>4194304</three-bytes>", "<three-bytes>4194304</three-bytes>"),
	} {
		assertNear(t, 45, 90, read(t, reportOf(current)).Point)
	}
	assert.Equal(t, noon, read(t, reportOf("<locTimestamp>2026-03-01T12:00:00</locTimestamp>")).Time)
}

func TestABadOptionalValueDoesNotCostTheCoordinate(t *testing.T) {
	position := read(t, reportOf(wrapped("CurrentServingEcgi", "Ecgi", "12AB")+`<NeighbouringEcgi type="Encrypted"/>`+
		wrapped("NeighbouringEcgi", "Ecgi", cellB)+"<locTimestamp>today</locTimestamp>"+
		coordinate(0x400000, 0x400000, wrapped("altitude", "twobytes", 70000)+accuracy("horizontal", 128)+"<verticalaccuracy>n/a</verticalaccuracy>")))
	want := location.At(45+halfLatitudeStep, 90+halfLongitudeStep)
	want.Neighbours = []location.Cell{cellB}
	assert.Equal(t, want, position)
}

func TestAnUnreadablePlaceIsAnErrorThatHoldsNoPosition(t *testing.T) {
	const code = ">: not a whole number from 0 to 16777215"
	const degrees = ">: neither a TS 23.032 code nor degrees within range"
	const encrypted = ">: content is encrypted (TS 24.379 6.6), and was not decrypted"
	for doc, want := range map[string]string{
		body(""):                                          "holds no <Report>, <Request> or <Configuration>",
		"<gpx/>":                                          "root element is <gpx>, not <location-info>",
		reportOf(coordinate(1<<24, 1, "")):                "<latitude" + code,
		reportOf(coordinate(1, -1, "")):                   "<longitude" + code,
		reportOf(coordinate("48.1", "2", "")):             "<latitude" + code,
		reportOf(coordinate("", "2", "")):                 "<latitude>: missing or empty",
		reportOf(bare("PointCoordinate", "91", "0")):      "<latitude" + degrees,
		reportOf(bare("CurrentCoordinate", "1.5", "NaN")): "<longitude" + degrees,
		reportOf(bare("CurrentCoordinate", "48", "2")):    "<CurrentCoordinate>: ambiguous: bare numbers that may be degrees or TS 23.032 codes",
		reportOf(`<CurrentCoordinate><latitude type="Encrypted"/></CurrentCoordinate>`): "<latitude" + encrypted,
		reportOf(`<CurrentServingEcgi type="Encrypted"/>`):                              "<CurrentServingEcgi" + encrypted,
	} {
		_, err := location.Parse([]byte(doc))
		require.ErrorAs(t, err, new(*xmlbody.ParseError), doc)
		assert.EqualError(t, err, "location-info: "+want)
	}
}

func TestValidateNamesTheField(t *testing.T) {
	for field, position := range map[string]location.Position{
		"Latitude":           location.At(90.001, 0),
		"Longitude":          location.At(0, math.NaN()),
		"Altitude":           {Point: &location.Point{Altitude: new(32768.0)}},
		"HorizontalAccuracy": {Point: &location.Point{HorizontalAccuracy: new(-1.0)}},
		"VerticalAccuracy":   {Point: &location.Point{VerticalAccuracy: new(math.Inf(1))}},
		"Cell":               {Cell: "0010010000000000000000000000000102"},
		"one of Neighbours":  {Neighbours: []location.Cell{cellA, ""}},
		"Neighbours has":     {Neighbours: slices.Repeat([]location.Cell{cellA}, 65)},
		"Time":               {Time: noon.AddDate(8000, 0, 0)},
	} {
		require.ErrorContains(t, position.Validate(), field)
		_, err := location.Report{Position: position}.Marshal()
		require.ErrorContains(t, err, field)
	}
}

func TestCellIdentities(t *testing.T) {
	cell, err := location.ECGI(1, 1, 5)
	require.NoError(t, err)
	assert.Equal(t, location.Cell(cellA), cell)
	cell, err = location.NCGI(310, 260, 1<<35+1)
	require.NoError(t, err)
	assert.Equal(t, location.Cell(cellNR), cell)

	_, err = location.ECGI(1, 1, 1<<28)
	require.ErrorContains(t, err, "28 bits")
	_, err = location.NCGI(1000, 1, 1)
	require.ErrorContains(t, err, "MCC")
	_, err = location.NCGI(1, -1, 1)
	require.ErrorContains(t, err, "MNC")
}

func TestAFixedLocatorSharesNoMemory(t *testing.T) {
	position, err := location.LocatorFunc(fullReport.Position.Locate).Locate(t.Context())
	require.NoError(t, err)
	original := fullReport.Position
	require.Equal(t, original, position)
	assert.NotSame(t, original.Point, position.Point)
	assert.NotSame(t, original.Point.Altitude, position.Point.Altitude)
	assert.NotSame(t, original.Point.HorizontalAccuracy, position.Point.HorizontalAccuracy)
	assert.NotSame(t, original.Point.VerticalAccuracy, position.Point.VerticalAccuracy)
	assert.NotSame(t, &original.Neighbours[0], &position.Neighbours[0])
}

func FuzzParse(f *testing.F) {
	f.Add(document(f, "alert-location.xml"))
	f.Add(document(f, "location-configuration.xml"))
	f.Add([]byte(reportOf(bare("PointCoordinate", "-1.5", "2"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		parsed, err := location.Parse(data)
		if err != nil {
			require.ErrorAs(t, err, new(*xmlbody.ParseError))
		}
		if parsed.Report != nil {
			doc := write(t, parsed.Report.Position)
			assert.Equal(t, doc, write(t, read(t, doc)))
		}
		if parsed.Configuration != nil {
			var reporter location.Reporter
			reporter.Configure(noon, *parsed.Configuration)
			reporter.Observe(noon, fullReport.Position, true)
			wait, armed := reporter.Next(noon, true)
			assert.True(t, !armed || wait >= time.Second)
		}
	})
}
