// Package web holds the rules for HTTP requests that carry a password, a token or keys.
package web

import (
	"crypto/x509"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"time"
)

const timeout = 30 * time.Second

// CheckURL accepts an https: URL, and an http: one that stays on this machine.
func CheckURL(address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return errors.New("not an https: URL with a host")
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	switch {
	case u.User != nil:
		return errors.New("the URL has a user name")
	case u.Scheme == "http" && u.Hostname() != "localhost" && !ip.IsLoopback():
		return errors.New("http: would send secrets in clear, so use https")
	}
	return nil
}

// Client returns a copy of the app's client, or a default one, that follows no
// redirect and that does not wait for ever.
func Client(app *http.Client) *http.Client {
	// Requests are rare, and nobody could close the connections that a transport keeps.
	client := http.Client{Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}}
	if app != nil {
		client = *app
	}
	if client.Timeout == 0 {
		client.Timeout = timeout
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client
}

// OutOfDate reports whether TLS failed for the dates of a certificate, which is the
// first thing that a wrong clock breaks.
func OutOfDate(err error) bool {
	invalid, ok := errors.AsType[x509.CertificateInvalidError](err)
	return ok && invalid.Reason == x509.Expired
}
