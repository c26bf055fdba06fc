package sipua

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

const (
	allowedMethods = "INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE, INFO, UPDATE, NOTIFY, PRACK"
	acceptedTypes  = "application/sdp, multipart/mixed, application/vnd.3gpp.mcptt-info+xml"

	statusUnsupportedURIScheme = 416
	// maxQuoted limits how much of a method or an option tag an error repeats.
	maxQuoted = 64
)

var (
	// extensions are the option tags that a request may require.
	extensions = []string{"timer", "norefersub", "multiple-refer", "resource-priority", "tdialog", "100rel", "answermode"}
	schemes    = []string{"sip", "sips", "tel"}
	originSeed = maphash.MakeSeed()

	errScheme       = errors.New("the Request-URI is not a sip:, sips: or tel: URI")
	errMerged       = errors.New("it has already arrived by another path")
	errShortSession = fmt.Errorf("its session interval is below %v", minSessionInterval)
	errNoDialog     = errors.New("it belongs to a call that is unknown here")
	errNoHandler    = errors.New("nothing here takes that method")
	errPanic        = errors.New("handling it caused a panic")
)

// inspect makes the checks of RFC 3261 8.2.2, and answers what no handler needs to see. It reports whether the
// request is for a handler.
func (tx *ServerTx) inspect() bool {
	a, req := tx.Flow.agent, tx.Request
	unknown := slices.DeleteFunc(sipsyntax.List(req, "Require"), func(tag string) bool {
		return slices.Contains(extensions, strings.ToLower(tag))
	})
	switch limit := a.limitReached(); {
	case !slices.Contains(schemes, req.Recipient.Scheme):
		tx.refuseOnce(statusUnsupportedURIScheme, errScheme)
	case len(unknown) > 0:
		tags := strings.Join(unknown, ", ")
		tx.refuseOnce(sip.StatusBadExtension, fmt.Errorf("it requires the unsupported extension %.*q", maxQuoted, tags), sip.NewHeader("Unsupported", tags))
	case req.Method == sip.OPTIONS && sipsyntax.Tag(req, "To") == "":
		tx.Flow.respondOnce(req, capabilities(req))
	case limit != nil && req.Method != sip.BYE:
		tx.refuseOnce(sip.StatusServiceUnavailable, limit, sip.NewHeader("Retry-After", "1"))
	case intervalTooSmall(req):
		tx.refuseOnce(statusIntervalTooSmall, errShortSession, sip.NewHeader("Min-SE", seconds(minSessionInterval)))
	case !tx.claimOrigin():
		tx.refuseOnce(sip.StatusLoopDetected, errMerged)
	default:
		return true
	}
	return false
}

// capabilities answers OPTIONS (RFC 3261 11.2).
func capabilities(req *sip.Request) *sip.Response {
	return newResponse(req, sip.StatusOK, sip.NewHeader("Allow", allowedMethods), sip.NewHeader("Accept", acceptedTypes),
		sip.NewHeader("Supported", strings.Join(extensions, ", ")))
}

func (a *Agent) limitReached() error {
	switch {
	case len(a.servers) >= a.config.MaxPending:
		return fmt.Errorf("the limit of %d pending requests is reached", a.config.MaxPending)
	case a.pendingBytes >= maxPendingBytes:
		return fmt.Errorf("the limit of %d bytes of pending requests is reached", maxPendingBytes)
	}
	return nil
}

// claimOrigin reports false for a request that a proxy has forked, and that has reached us twice (RFC 3261
// 8.2.2.2). The body counts too, so that a peer that reuses its identifiers cannot have an alert taken for a copy.
// Over a stream, only the transaction of an INVITE outlasts its answer.
func (tx *ServerTx) claimOrigin() bool {
	a, req := tx.Flow.agent, tx.Request
	if tx.Flow.reliable() && !req.IsInvite() || sipsyntax.Tag(req, "To") != "" {
		return true
	}
	body := strconv.FormatUint(maphash.Bytes(originSeed, req.Body()), 36)
	origin := newServerKey(req, via{hop: sipsyntax.Tag(req, "From") + "\n" + body}, req.Method)
	if _, seen := a.answers.responses[origin]; seen {
		return false
	}
	tx.origin = origin
	a.remember(origin, nil)
	return true
}

// refuse answers in the handler's place, and reports why.
func (tx *ServerTx) refuse(status int, cause error, headers ...sip.Header) {
	if !tx.answered {
		tx.Respond(newResponse(tx.Request, status, append(headers, tx.Flow.warning(cause.Error()))...))
	}
	tx.Flow.agent.report(tx.Request, refusal(tx.Request, status, cause))
}

// refuseOnce is refuse without a transaction.
func (tx *ServerTx) refuseOnce(status int, cause error, headers ...sip.Header) {
	tx.Flow.replyOnce(tx.Request, status, append(headers, tx.Flow.warning(cause.Error()))...)
	tx.Flow.agent.report(tx.Request, refusal(tx.Request, status, cause))
}

func refusal(req *sip.Request, status int, cause error) error {
	return fmt.Errorf("refused a request %.*q with %d: %w", maxQuoted, req.Method, status, cause)
}

// retrySoon is the Retry-After of RFC 3261 14.2.
func (a *Agent) retrySoon() sip.Header {
	return sip.NewHeader("Retry-After", seconds(a.Between(0, 11*time.Second)))
}

func (a *Agent) report(req *sip.Request, err error) {
	a.config.Logger.Debug("SIP problem", "error", err)
	if a.config.OnProblem != nil {
		a.protect(func() { a.config.OnProblem(req, err) })
	}
}
