package mcptt

import "time"

// Counters are a connection's figures for monitoring, over all its clients. Apart from
// RoundTrip they only grow, and they start at zero with each process.
type Counters struct {
	// AlertsRaised counts the users' own alerts, a second press and a resumed alert too.
	AlertsRaised int
	// AlertsAccepted, AlertsFailed and AlertsWithdrawn count what became of them: accepted,
	// refused or given up, and cancelled or dismissed first. The rest are pending.
	AlertsAccepted, AlertsFailed, AlertsWithdrawn int
	// AlertsAcknowledged and AlertsUnconfirmed count the receipts of accepted alerts, and the
	// [Unconfirmed] events about them.
	AlertsAcknowledged, AlertsUnconfirmed int
	// Attempts counts the tries at alerts and at their cancels.
	Attempts int
	// TimeToAcceptance is the sum over AlertsAccepted, each from its press.
	TimeToAcceptance, LongestTimeToAcceptance time.Duration

	// Reconnections counts the connections made after the first.
	Reconnections int
	// RoundTrip is the median of the latest times to the next hop and back, or zero before it is measured.
	RoundTrip time.Duration
}

// Counters returns the figures of the client's connection.
func (c *Client) Counters() Counters { return c.conn.Counters() }

// Counters returns the connection's figures.
func (conn *Conn) Counters() (counters Counters) {
	conn.locked(func() {
		a := &conn.alertCounters
		counters = Counters{
			AlertsRaised: a.Raised, AlertsAccepted: a.Accepted, AlertsFailed: a.Failed, AlertsWithdrawn: a.Withdrawn,
			AlertsAcknowledged: a.Acknowledged, AlertsUnconfirmed: a.Unconfirmed, Attempts: a.Attempts,
			TimeToAcceptance: a.TimeToAcceptance, LongestTimeToAcceptance: a.LongestTimeToAcceptance,
			Reconnections: conn.link.Reconnections(), RoundTrip: conn.link.RoundTrip(),
		}
	})
	return counters
}
