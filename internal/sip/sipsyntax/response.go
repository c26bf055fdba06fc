package sipsyntax

import "github.com/emiago/sipgo/sip"

// NewResponse returns a response to req without a body (RFC 3261 8.2.6). It shares header values with req.
// Above 100, a To without a tag gets one; a response that can set up a dialog echoes Record-Route (12.1.1).
func NewResponse(req *sip.Request, status int) *sip.Response {
	res := sip.NewResponse(status, Reason(status))
	routed := status > 100 && status < 300 &&
		(req.Method == sip.INVITE || req.Method == sip.SUBSCRIBE || req.Method == sip.REFER || req.Method == sip.NOTIFY)
	for _, h := range req.Headers() {
		switch name := h.Name(); {
		case status > 100 && SameName(name, "To") && Tag(req, "To") == "":
			res.AppendHeader(sip.NewHeader("To", h.Value()+";tag="+NewToken()))
		case isEchoed(name), routed && SameName(name, "Record-Route"), status == 100 && SameName(name, "Timestamp"):
			res.AppendHeader(h)
		}
	}
	res.SetBody(nil)
	return res
}

func isEchoed(name string) bool {
	return SameName(name, "Via") || SameName(name, "From") || SameName(name, "To") ||
		SameName(name, "Call-ID") || SameName(name, "CSeq")
}

// Reason returns the usual reason phrase of a status code, or the name of its class.
func Reason(status int) string {
	if reason, known := reasons[status]; known {
		return reason
	}
	switch status / 100 {
	case 1:
		return "Provisional"
	case 2:
		return "Success"
	case 3:
		return "Redirection"
	case 4:
		return "Request Failure"
	case 5:
		return "Server Failure"
	default:
		return "Global Failure"
	}
}

var reasons = map[int]string{
	100: "Trying", 180: "Ringing", 181: "Call Is Being Forwarded", 182: "Queued", 183: "Session Progress",
	200: "OK", 202: "Accepted",
	300: "Multiple Choices", 301: "Moved Permanently", 302: "Moved Temporarily", 305: "Use Proxy",
	380: "Alternative Service",
	400: "Bad Request", 401: "Unauthorized", 402: "Payment Required", 403: "Forbidden", 404: "Not Found",
	405: "Method Not Allowed", 406: "Not Acceptable", 407: "Proxy Authentication Required", 408: "Request Timeout",
	410: "Gone", 412: "Conditional Request Failed", 413: "Request Entity Too Large", 414: "Request-URI Too Long",
	415: "Unsupported Media Type", 416: "Unsupported URI Scheme", 417: "Unknown Resource-Priority",
	420: "Bad Extension", 421: "Extension Required", 422: "Session Interval Too Small", 423: "Interval Too Brief",
	469: "Bad Info Package", 480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist",
	482: "Loop Detected", 483: "Too Many Hops", 484: "Address Incomplete", 485: "Ambiguous", 486: "Busy Here",
	487: "Request Terminated", 488: "Not Acceptable Here", 489: "Bad Event", 491: "Request Pending",
	493: "Undecipherable",
	500: "Server Internal Error", 501: "Not Implemented", 502: "Bad Gateway", 503: "Service Unavailable",
	504: "Server Time-out", 505: "Version Not Supported", 513: "Message Too Large",
	600: "Busy Everywhere", 603: "Decline", 604: "Does Not Exist Anywhere", 606: "Not Acceptable",
}
