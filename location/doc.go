// Package location holds positions, the location bodies of MCPTT signalling
// (3GPP TS 24.379 F.3), and the rules for when a client reports (13.3).
//
// Most apps need only a [Locator] that returns a [Position]. A fixed one is
// its own: location.At(52.52, 13.405).
//
// # On the wire
//
// Coordinates are coded as in TS 23.032, in steps of at most 1.2 m of latitude
// and 2.4 m of longitude, and decoded to the middle of the step. Altitude is in
// whole metres. Accuracy is rounded up, and left out beyond the end of its scale
// (1,800 km horizontally, 990 m vertically).
//
// [Parse] reads as package xmlbody does, within the same limits. It also takes
// coordinates written as bare codes or as decimal degrees. An unreadable cell,
// time, altitude or accuracy is left out and does not cost the coordinate. A
// position keeps up to 64 neighbouring cells, and a configuration may have
// 1,024 triggers. No error holds a position.
//
// # Reporting
//
// A [Reporter] applies the network's [Configuration]. It acts on each
// [TriggerKind], and names the others, such as those of MBMS and of 5G tracking
// areas, as unsupported. Intervals are kept between one second and one year. Its
// caller runs this loop:
//
//   - wait as long as [Reporter.Next] says;
//   - take a position and pass it, known or not, to [Reporter.Observe];
//   - send the report, if there is one.
//
// Pass each configuration to [Reporter.Configure], and each log-on and call to
// [Reporter.Signal]. [Reporter.AlertReport] and [Reporter.RequestedReport] make the
// reports that wait for no trigger.
package location
