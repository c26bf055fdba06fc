package mcptt

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// lease is something that the network holds for a time: a registration, a
// publication or a subscription.
type lease struct {
	ask     time.Duration
	etag    string
	granted time.Duration
	tx      *sipua.ClientTx
}

var errNotGranted = errors.New("the server granted no lifetime")

// renew sends what build makes of the lease, again after a 423 or a 412, and gives
// then the final reply.
func (l *lease) renew(c *Client, build func() (*sip.Request, error), then func(reply, sipmsg.Grant)) {
	l.tx.Abandon()
	l.try(c, 2, build, then)
}

func (l *lease) try(c *Client, corrections int, build func() (*sip.Request, error), then func(reply, sipmsg.Grant)) {
	req, err := build()
	l.tx = c.send(req, err, func(re reply) {
		var grant sipmsg.Grant
		if re.response != nil {
			grant = sipmsg.ReadGrant(re.response, c.contact())
		}
		if corrections > 0 && l.correct(re.Status, grant) {
			l.try(c, corrections-1, build, then)
			return
		}
		if re.err == nil {
			re.err = l.take(grant)
		}
		then(re, grant)
	})
}

func (l *lease) correct(status int, grant sipmsg.Grant) bool {
	switch {
	case status == sip.StatusIntervalToBrief && grant.MinExpires > l.ask && l.ask > 0:
		l.ask = grant.MinExpires
	case status == statusStaleETag && l.etag != "":
		l.etag = ""
	default:
		return false
	}
	return true
}

func (l *lease) take(grant sipmsg.Grant) error {
	if l.etag, l.granted = grant.ETag, l.ask; grant.HasExpires {
		l.granted = grant.Expires
	}
	if l.granted == 0 && l.ask > 0 {
		return errNotGranted
	}
	return nil
}

// renewalIn follows TS 24.229 5.1.1.4.1 for the soonest of the leases.
func renewalIn(leases ...*lease) time.Duration {
	const margin = 10 * time.Minute
	soonest := sipmsg.Forever
	for _, l := range leases {
		if l.granted > 0 {
			soonest = min(soonest, max(l.granted/2, l.granted-margin))
		}
	}
	return soonest
}
