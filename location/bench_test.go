package location_test

import (
	"encoding/xml"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/xmlbody"
)

// BenchmarkReadAlert is what a console does with the two bodies of each alert,
// beside the least that a program on encoding/xml would do.
func BenchmarkReadAlert(b *testing.B) {
	infoBody, locationBody := document(b, "alert-info.xml"), document(b, "alert-location.xml")
	b.Run("sdk", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			info, infoErr := xmlbody.ParseInfo(infoBody)
			parsed, err := location.Parse(locationBody)
			if infoErr != nil || err != nil || info.Indications.Alert != emergency.True || parsed.Report.Position.Point == nil {
				b.Fatal("misread", infoErr, err)
			}
		}
	})
	b.Run("encoding-xml", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			var alert struct {
				User      string `xml:"mcptt-Params>mcptt-calling-user-id>mcpttURI"`
				Group     string `xml:"mcptt-Params>mcptt-calling-group-id>mcpttURI"`
				Raised    bool   `xml:"mcptt-Params>alert-ind>mcpttBoolean"`
				Latitude  int    `xml:"Report>CurrentLocation>CurrentCoordinate>latitude>threebytes"`
				Longitude int    `xml:"Report>CurrentLocation>CurrentCoordinate>longitude>threebytes"`
			}
			infoErr, err := xml.Unmarshal(infoBody, &alert), xml.Unmarshal(locationBody, &alert)
			if infoErr != nil || err != nil || !alert.Raised || alert.Latitude == 0 {
				b.Fatal("misread", infoErr, err)
			}
		}
	})
}

func BenchmarkWriteAlert(b *testing.B) {
	info, err := xmlbody.ParseInfo(document(b, "alert-info.xml"))
	require.NoError(b, err)
	parsed, err := location.Parse(document(b, "alert-location.xml"))
	require.NoError(b, err)
	b.ReportAllocs()
	for b.Loop() {
		_, infoErr := info.Marshal(xmlbody.SchemaForm)
		if _, err := parsed.Report.Marshal(); err != nil || infoErr != nil {
			b.Fatal(infoErr, err)
		}
	}
}
