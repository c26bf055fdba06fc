package profile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

// What a configuration management server can answer, for [errors.Is].
var (
	ErrToken    = errors.New("access token refused: renew it, and check its scope")
	ErrNotFound = errors.New("document not found: check the XCAP root, the MCPTT ID and the document's name")
)

const (
	fetchTimeout = 30 * time.Second
	maxRedirects = 5
)

// XCAP fetches documents from a configuration management server (TS 24.484
// 6.3, RFC 4825). It is safe for concurrent use.
//
// A redirect is followed only to the scheme, host and port of Root, so that the
// token goes nowhere else.
type XCAP struct {
	// Root is the XCAP root URI, such as "https://cms.fire.example/xcap-root".
	// With http: the token travels unprotected.
	Root string
	// HTTPClient makes the requests. With nil they time out after 30 seconds.
	HTTPClient *http.Client
	// UserDocument is the name of the user profile in the user's directory. If
	// it is empty, the first that exists of mcptt-user-profile-0.xml,
	// mcptt-user-profile-1.xml and user-profile is taken.
	UserDocument string
}

// Validate checks Root.
func (x XCAP) Validate() error {
	root, err := url.Parse(x.Root)
	switch {
	case err != nil || root.Hostname() == "" || root.Scheme != "https" && root.Scheme != "http":
		return errors.New("XCAP: Root is not an https: or http: URL with a host")
	case root.User != nil || strings.ContainsAny(x.Root, "?#"):
		return errors.New("XCAP: Root has a user name, a query or a fragment")
	}
	return nil
}

// User fetches a user's profile. An empty token sends no Authorization.
func (x XCAP) User(ctx context.Context, user xmlbody.URI, token string) (*User, error) {
	directory := "/org.3gpp.mcptt.user-profile/users/" + url.PathEscape(string(user)) + "/"
	paths := []string{directory + "mcptt-user-profile-0.xml", directory + "mcptt-user-profile-1.xml", directory + "user-profile"}
	if x.UserDocument != "" {
		paths = []string{directory + url.PathEscape(x.UserDocument)}
	}
	data, err := x.fetchFirst(ctx, user, token, "application/vnd.3gpp.mcptt-user-profile+xml", paths...)
	if err != nil {
		return nil, fmt.Errorf("fetching the user profile: %w", err)
	}
	return ParseUser(data)
}

// ServiceConfig fetches the service configuration from the global tree or, on a
// server that has none there, from the user's directory.
func (x XCAP) ServiceConfig(ctx context.Context, user xmlbody.URI, token string) (*ServiceConfig, error) {
	data, err := x.fetchFirst(ctx, user, token, "application/vnd.3gpp.mcptt-service-config+xml",
		"/org.3gpp.mcptt.service-config/global/service-config.xml",
		"/org.3gpp.mcptt.service-config/users/"+url.PathEscape(string(user))+"/service-config")
	if err != nil {
		return nil, fmt.Errorf("fetching the service configuration: %w", err)
	}
	return ParseServiceConfig(data)
}

// fetchFirst returns the first of the documents that exists.
func (x XCAP) fetchFirst(ctx context.Context, user xmlbody.URI, token, mediaType string, paths ...string) ([]byte, error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if err := user.Validate(); err != nil {
		return nil, fmt.Errorf("user: %w", err)
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("access token has a space, a line break or a character that is not ASCII")
	}
	for _, path := range paths {
		if data, err := x.fetch(ctx, path, token, mediaType); !errors.Is(err, ErrNotFound) {
			return data, err
		}
	}
	return nil, ErrNotFound
}

func (x XCAP) fetch(ctx context.Context, path, token, mediaType string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(x.Root, "/")+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", mediaType+", */*;q=0.1")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	client := x.client()
	if x.HTTPClient == nil {
		// Fetches are rare, and nobody could close what the default transport keeps. That
		// includes a connection that it goes on dialling after ctx has ended.
		client.Transport = &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}
		defer client.CloseIdleConnections()
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	switch status := response.StatusCode; status {
	case http.StatusOK:
		// One byte past the limit is enough for the parser to refuse it.
		return io.ReadAll(io.LimitReader(response.Body, xmldoc.MaxFileSize+1))
	case http.StatusUnauthorized, http.StatusForbidden:
		return nil, fmt.Errorf("HTTP %d: %w", status, ErrToken)
	case http.StatusNotFound:
		return nil, ErrNotFound
	default:
		return nil, fmt.Errorf("HTTP %d %s", status, http.StatusText(status))
	}
}

// client returns a copy of the caller's client that stays on one server. That
// of net/http would take the token to a subdomain, another port or plain HTTP.
func (x XCAP) client() *http.Client {
	client := http.Client{Timeout: fetchTimeout}
	if x.HTTPClient != nil {
		client = *x.HTTPClient
	}
	callersCheck := client.CheckRedirect
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		switch root := via[0].URL; {
		case next.URL.Scheme != root.Scheme || !strings.EqualFold(next.URL.Host, root.Host):
			return errors.New("redirect to another server refused: if it is trusted, make it the XCAP root")
		case len(via) > maxRedirects:
			return fmt.Errorf("more than %d redirects", maxRedirects)
		case callersCheck != nil:
			return callersCheck(next, via)
		}
		return nil
	}
	return &client
}
