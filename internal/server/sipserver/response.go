package sipserver

import (
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Refuse returns a response with a status and a warning.
func Refuse(req *sip.Request, status int, code sipmsg.WarningCode) *sip.Response {
	res := sipsyntax.NewResponse(req, status)
	Warn(res, req, sipmsg.Warning{Code: code})
	return res
}

// Warn adds a warning to the response to req, in the name of the host that req addressed. A warning without a
// code is left out.
func Warn(res *sip.Response, req *sip.Request, warning sipmsg.Warning) {
	if warning.Code != 0 {
		res.AppendHeader(warning.Header(req.Recipient.Host))
	}
}

// Seconds writes a duration as delta-seconds, rounded up.
func Seconds(d time.Duration) string {
	return strconv.FormatInt(int64((d+time.Second-1)/time.Second), 10)
}
