package controlling

import "time"

// Quirks are the ways in which the server departs from the specification. They may change at any time.
type Quirks struct {
	NoReceipts   bool
	ReceiptDelay time.Duration

	IgnoreAlerts, IgnoreCancels           bool
	IgnoreAlertsInCalls, IgnorePriorities bool
	IgnoreAffiliations                    bool
}

// ignoresMessage reports whether a MESSAGE that says this gets 200 and has no effect.
func (q Quirks) ignoresMessage(said indications) bool {
	if said.Alert == yes {
		return q.IgnoreAlerts
	}
	return q.IgnoreCancels
}

// overlook takes from the verdict on a call what the server fails to read.
func (q Quirks) overlook(v *verdict) {
	switch {
	case q.IgnorePriorities:
		*v = verdict{}
	case q.IgnoreAlertsInCalls:
		v.granted.Alert = absent
	}
}
