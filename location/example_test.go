package location_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mcptt-go/sdk/location"
)

func ExampleParse() {
	body, err := location.Report{Emergency: true, Position: location.At(-33.8568, 151.2153)}.Marshal()
	if err != nil {
		log.Fatal(err)
	}
	document, err := location.Parse(body)
	if err != nil {
		log.Fatal(err)
	}
	point := document.Report.Position.Point
	fmt.Printf("%.4f, %.4f\n", point.Latitude, point.Longitude)
	// Output: -33.8568, 151.2153
}

func ExampleReporter() {
	var reporter location.Reporter
	now := time.Now()
	reporter.Configure(now, location.Configuration{
		Triggers:          []location.Trigger{{ID: "routine", Kind: location.Periodic, Period: 5 * time.Minute}},
		EmergencyTriggers: []location.Trigger{{ID: "urgent", Kind: location.Periodic, Period: 10 * time.Second}},
	})
	for _, emergency := range []bool{false, true} {
		wait, _ := reporter.Next(now, emergency)
		now = now.Add(wait)
		if report, ok := reporter.Observe(now, location.At(50.94, 6.96), emergency); ok {
			fmt.Println("after", wait, report.Triggers)
		}
	}
	// Output:
	// after 5m0s [routine]
	// after 10s [urgent]
}
