package join

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	// unstatedLife is assumed where the server names no lifetime (RFC 3261 10.2.1.1).
	unstatedLife = time.Hour
	// maxCorrections allows for one 423 and one 412.
	maxCorrections = 2
)

var errNotGranted = errors.New("the server granted no lifetime")

// lease is something that the network holds for a time: a registration, a publication
// or a subscription.
type lease struct {
	line *line
	// build makes the request that asks for it, with its Route.
	build func() (*sip.Request, error)

	ask     time.Duration
	etag    string
	granted time.Duration
	tx      *sipua.ClientTx // nil unless a request is under way
	cseq    uint32          // of the latest request, to which each answer to a challenge adds one
}

func (l *lease) underWay() bool { return l.tx != nil }

func (l *lease) publication() sipmsg.Publication {
	return sipmsg.Publication{ETag: l.etag, Expires: l.ask}
}

func (l *lease) abandon() {
	if l.tx != nil {
		l.tx.Abandon()
		l.cseq, l.tx = l.tx.CSeq(), nil
	}
}

// renew asks for the lease, again after a 423 or a 412, and gives then the final reply.
func (l *lease) renew(then func(wire.Reply)) { l.request(maxCorrections, then) }

func (l *lease) request(corrections int, then func(wire.Reply)) {
	l.abandon()
	req, err := l.build()
	if err != nil {
		then(wire.Unsendable(err))
		return
	}
	l.tx = l.line.send(req, func(re wire.Reply) {
		l.cseq, l.tx = l.tx.CSeq(), nil
		var grant sipmsg.Grant
		if re.Response != nil {
			grant = l.line.ReachableSender("").ReadGrant(re.Response)
		}
		if corrections > 0 && l.corrected(re.Status, grant) {
			l.request(corrections-1, then)
			return
		}
		if re.Err == nil {
			re.Err = l.take(grant)
		}
		then(re)
	})
}

// corrected changes what is asked for as a refusal says, if it says.
func (l *lease) corrected(status int, grant sipmsg.Grant) bool {
	switch {
	case status == sip.StatusIntervalToBrief && grant.MinExpires > l.ask && l.ask > 0:
		l.ask = grant.MinExpires
	case status == wire.StatusStaleETag && l.etag != "":
		l.etag = ""
	default:
		return false
	}
	return true
}

func (l *lease) take(grant sipmsg.Grant) error {
	l.etag, l.granted = grant.ETag, min(l.ask, unstatedLife)
	if grant.HasExpires {
		l.granted = grant.Expires
	}
	if l.granted == 0 && l.ask > 0 {
		return errNotGranted
	}
	return nil
}

// renewalIn follows TS 24.229 5.1.1.4.1. What is not held needs no renewal.
func (l *lease) renewalIn() time.Duration {
	const margin = 10 * time.Minute
	if l.granted == 0 {
		return sipmsg.Forever
	}
	return max(l.granted/2, l.granted-margin)
}

// withdraw gives back each lease that is held, in turn, until the server falls silent.
func withdraw(leases []*lease, done func()) {
	if len(leases) == 0 {
		done()
		return
	}
	first, rest := leases[0], leases[1:]
	if first.granted == 0 {
		withdraw(rest, done)
		return
	}
	first.ask = 0
	first.renew(func(re wire.Reply) {
		if errors.Is(re.Err, wire.ErrTimeout) {
			rest = nil
		}
		withdraw(rest, done)
	})
}

// routed adds the preloaded Route to what a builder made.
func (l *line) routed(req *sip.Request, err error) (*sip.Request, error) {
	if err != nil {
		return nil, err
	}
	return l.Route(req), nil
}
