package sipua

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	statusIntervalTooSmall = 422
	// minSessionInterval and defaultSessionInterval are those of RFC 4028 4.
	minSessionInterval     = 90 * time.Second
	defaultSessionInterval = 1800 * time.Second
	// minRefreshGap keeps a tiny interval or a refused refresh from causing a storm.
	minRefreshGap = 2 * time.Second
	// maxIntervalRaises limits the 422 that a dialog obeys.
	maxIntervalRaises = 5
)

// sessionTimer is a dialog's state under RFC 4028.
type sessionTimer struct {
	interval  time.Duration // zero if the session does not expire
	weRefresh bool
	minimum   time.Duration // the largest Min-SE seen
	raises    int
	refresh   Timer
	expiry    Timer
}

func (s *sessionTimer) stop() {
	s.refresh.Stop()
	s.expiry.Stop()
}

func seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// sessionExpires returns zero if the header is missing or unreadable.
func sessionExpires(m sip.Message) (interval time.Duration, refresher string) {
	delta, params := sipsyntax.Cut(sipsyntax.Value(m, "Session-Expires"), ';')
	interval, _ = sipsyntax.Seconds(delta)
	refresher, _ = sipsyntax.Params(params).Get("refresher")
	return interval, strings.ToLower(refresher)
}

func setSessionExpires(m sip.Message, interval time.Duration, refresher string) {
	value := seconds(interval)
	if refresher != "" {
		value += ";refresher=" + refresher
	}
	sipsyntax.Set(m, "Session-Expires", value)
}

func minSE(m sip.Message) time.Duration {
	minimum, _ := sipsyntax.Seconds(sipsyntax.Value(m, "Min-SE"))
	return minimum
}

func supportsTimer(m sip.Message) bool {
	return sipsyntax.HasToken(m, "Supported", "timer") || sipsyntax.HasToken(m, "Require", "timer")
}

// intervalTooSmall reports whether a request is to get 422 (RFC 4028 9).
func intervalTooSmall(req *sip.Request) bool {
	if !refreshesTarget(req.Method) {
		return false
	}
	interval, _ := sessionExpires(req)
	return interval > 0 && interval < minSessionInterval && supportsTimer(req)
}

// grantInterval completes our 2xx as RFC 4028 9 and its table 2 say. A Session-Expires already in it is taken as
// our wish, as far as the request leaves a choice.
func (d *Dialog) grantInterval(req *sip.Request, res *sip.Response) (interval time.Duration, weRefresh bool) {
	asked, demanded := sessionExpires(req)
	wished, preferred := sessionExpires(res)
	supported := supportsTimer(req)
	d.session.minimum = max(d.session.minimum, minSE(req))
	interval = cmp.Or(wished, asked, d.session.interval)
	if interval == 0 && supported && d.handler.Refresh != nil {
		interval = defaultSessionInterval
	}
	if interval == 0 {
		return 0, false
	}
	if interval = max(interval, minSE(req)); asked > 0 {
		interval = min(interval, asked)
	}
	switch refresher := cmp.Or(demanded, preferred); {
	case !supported:
		weRefresh = true
	case refresher != "":
		weRefresh = refresher == "uas"
	case d.session.interval > 0:
		weRefresh = d.session.weRefresh
	default:
		weRefresh = d.handler.Refresh != nil
	}
	if weRefresh {
		setSessionExpires(res, interval, "uas")
	} else {
		setSessionExpires(res, interval, "uac")
	}
	if supported && !sipsyntax.HasToken(res, "Require", "timer") {
		res.AppendHeader(sip.NewHeader("Require", "timer"))
	}
	return interval, weRefresh
}

// takeSessionInterval follows RFC 4028 7.2.
func (d *Dialog) takeSessionInterval(res *sip.Response) {
	interval, refresher := sessionExpires(res)
	d.startSession(interval, refresher != "uas")
}

// raiseInterval reports whether res is a 422 that another try can satisfy (RFC 4028 7.3).
func (d *Dialog) raiseInterval(res *sip.Response) bool {
	s := &d.session
	if res.StatusCode != statusIntervalTooSmall || minSE(res) <= s.minimum || s.raises == maxIntervalRaises {
		return false
	}
	s.minimum = minSE(res)
	s.raises++
	return true
}

// askForInterval keeps a request within what the dialog has learnt (RFC 4028 7.4).
func (d *Dialog) askForInterval(req *sip.Request) {
	interval, refresher := sessionExpires(req)
	if interval = max(cmp.Or(interval, d.session.interval), d.session.minimum); interval == 0 {
		return
	}
	setSessionExpires(req, interval, refresher)
	if d.session.minimum > 0 {
		sipsyntax.Set(req, "Min-SE", seconds(d.session.minimum))
	}
	if !supportsTimer(req) {
		req.AppendHeader(sip.NewHeader("Supported", "timer"))
	}
}

// markAsRefresh keeps the interval, and the role if it is ours.
func (d *Dialog) markAsRefresh(req *sip.Request) {
	if s := &d.session; s.interval > 0 && s.weRefresh {
		setSessionExpires(req, s.interval, "uac")
	} else if s.interval > 0 {
		setSessionExpires(req, s.interval, "")
	}
}

// startSession follows RFC 4028 10.
func (d *Dialog) startSession(interval time.Duration, weRefresh bool) {
	s := &d.session
	s.stop()
	if s.interval, s.weRefresh, s.raises = interval, weRefresh, 0; interval == 0 {
		return
	}
	lifetime := max(interval, 2*minRefreshGap)
	if weRefresh {
		d.agent.arm(&s.refresh, lifetime/2, d.refresh)
	} else {
		lifetime -= min(transactionTimeout, lifetime/3)
	}
	d.agent.arm(&s.expiry, lifetime, func() { d.drop(ErrSessionExpired) })
}

// Refresh refreshes the session now, to tell the peer of a new local address. A dialog that has stayed on a former
// connection has none.
func (d *Dialog) Refresh() {
	if d.kept == nil {
		d.refresh()
	}
}

func (d *Dialog) refresh() {
	switch {
	case d.state == ended:
	case d.handler.Refresh == nil:
		req := sip.NewRequest(sip.UPDATE, sip.Uri{})
		d.markAsRefresh(req)
		d.askForInterval(req)
		d.Send(req, d.refreshed)
	case !slices.ContainsFunc(d.queue, func(r *Reinvite) bool { return r.refresh && r.try == nil }):
		d.Reinvite(d.handler.Refresh, d.refreshed).refresh = true
	}
}

// refreshed takes the outcome of a refresh. One that was refused is tried again for as long as the session lasts.
func (d *Dialog) refreshed(res *sip.Response, err error) {
	s := &d.session
	switch gone := peerGone(res, err); {
	case d.state != established:
	case gone != nil:
		d.drop(fmt.Errorf("%w: %w", ErrSessionExpired, gone))
	case err == nil && res.IsSuccess():
		if d.handler.OnRefreshed != nil {
			d.handler.OnRefreshed(res)
		}
	case err == nil && d.raiseInterval(res):
		d.refresh()
	case s.weRefresh && s.expiry.armed() && !s.refresh.armed():
		d.agent.arm(&s.refresh, max((s.expiry.due-d.agent.now())/2, minRefreshGap), d.refresh)
	}
}
