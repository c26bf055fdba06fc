package sipsyntax

import "strings"

// WithoutParams returns a SIP URI without its parameters and headers, which proxies add and remove.
func WithoutParams(uri string) string {
	host := strings.IndexByte(uri, '@') + 1
	if end := strings.IndexAny(uri[host:], ";?"); end >= 0 {
		return uri[:host+end]
	}
	return uri
}
