package profile_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	token         = "s3cret.token"
	userDirectory = "/xcap-root/org.3gpp.mcptt.user-profile/users/sip:unit7@fire.example/"
)

func serve(t *testing.T, handler http.HandlerFunc) profile.XCAP {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return profile.XCAP{Root: server.URL + "/xcap-root/"}
}

// only serves one document at one request target, to the holder of the token.
func only(target, mediaType string, doc []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "Bearer "+token:
			w.WriteHeader(http.StatusUnauthorized)
		case r.Method != http.MethodGet || !strings.HasPrefix(r.Header.Get("Accept"), mediaType):
			w.WriteHeader(http.StatusNotAcceptable)
		case r.RequestURI != target:
			w.WriteHeader(http.StatusNotFound)
		default:
			_, _ = w.Write(doc)
		}
	}
}

func profileAt(t *testing.T, target string) http.HandlerFunc {
	t.Helper()
	return only(target, "application/vnd.3gpp.mcptt-user-profile+xml", document(t, "user-profile.xml"))
}

func TestXCAPFetchesTheUserProfile(t *testing.T) {
	for name, configured := range map[string]string{
		"mcptt-user-profile-0.xml": "", "mcptt-user-profile-1.xml": "", "user-profile": "", "night%20shift.xml": "night shift.xml",
	} {
		xcap := serve(t, profileAt(t, userDirectory+name))
		xcap.UserDocument = configured
		user, err := xcap.User(t.Context(), unit7, token)
		require.NoError(t, err, name)
		assert.Equal(t, unit7Profile, user)
	}
}

func TestXCAPFetchesTheServiceConfiguration(t *testing.T) {
	for _, path := range []string{"global/service-config.xml", "users/" + unit7 + "/service-config"} {
		server := httptest.NewTLSServer(only("/org.3gpp.mcptt.service-config/"+path,
			"application/vnd.3gpp.mcptt-service-config+xml", document(t, "service-config.xml")))
		t.Cleanup(server.Close)
		config, err := profile.XCAP{Root: server.URL, HTTPClient: server.Client()}.ServiceConfig(t.Context(), unit7, token)
		require.NoError(t, err)
		assert.Equal(t, profile.ResourcePriority("mcpttp.13"), config.Emergency)
		assert.Nil(t, server.Client().CheckRedirect, "the caller's client is not changed")
	}
}

func TestXCAPKeepsTheUserInOnePathSegment(t *testing.T) {
	xcap := serve(t, profileAt(t, "/xcap-root/org.3gpp.mcptt.user-profile/users/sip:a%2F..%2Fb%3F@x/user-profile"))
	_, err := xcap.User(t.Context(), "sip:a/../b?@x", token)
	assert.NoError(t, err)
}

func TestXCAPFailuresAreDistinct(t *testing.T) {
	answering := func(status int) error {
		_, err := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "about "+token, status)
		}).ServiceConfig(t.Context(), unit7, token)
		require.Error(t, err)
		assert.NotContains(t, err.Error(), token)
		return err
	}
	require.ErrorIs(t, answering(http.StatusUnauthorized), profile.ErrToken)
	require.ErrorIs(t, answering(http.StatusForbidden), profile.ErrToken)
	require.ErrorIs(t, answering(http.StatusNotFound), profile.ErrNotFound)
	require.EqualError(t, answering(http.StatusBadGateway), "fetching the service configuration: HTTP 502 Bad Gateway")
	require.ErrorAs(t, answering(http.StatusOK), new(*xmlbody.ParseError))
}

func TestXCAPFollowsRedirectsOnlyOnItsOwnServer(t *testing.T) {
	var visits atomic.Int32
	other := serve(t, func(http.ResponseWriter, *http.Request) { visits.Add(1) })
	moved := profileAt(t, "/moved")
	redirectedTo := func(target string) error {
		_, err := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/moved" {
				moved(w, r)
			} else {
				http.Redirect(w, r, target, http.StatusFound)
			}
		}).User(t.Context(), unit7, token)
		return err
	}
	require.NoError(t, redirectedTo("/moved"))
	require.ErrorContains(t, redirectedTo("/again"), "more than 5 redirects")
	require.ErrorContains(t, redirectedTo(other.Root), "redirect to another server refused")
	assert.Zero(t, visits.Load())
}

func TestXCAPStopsReadingAnEndlessDocument(t *testing.T) {
	padding := strings.Repeat(" ", 1<<16)
	_, err := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for {
			if _, err := io.WriteString(w, padding); err != nil {
				return
			}
		}
	}).User(t.Context(), unit7, token)
	require.ErrorIs(t, err, xmlbody.ErrLimit)
	require.ErrorContains(t, err, "4194304 bytes")
}

func TestXCAPEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	}).User(ctx, unit7, token)
	require.ErrorIs(t, err, context.Canceled)
}

func TestXCAPChecksItsInputBeforeSending(t *testing.T) {
	for _, root := range []string{"", "cms.example", "ftp://cms.example", "https://", "https://u:s3cret@cms.example", "https://cms.example/?a", "https://a\nb"} {
		err := profile.XCAP{Root: root}.Validate()
		require.ErrorContains(t, err, "Root", root)
		assert.NotContains(t, err.Error(), "s3cret")
	}
	xcap := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a request was sent") })
	_, err := xcap.User(t.Context(), "unit7", token)
	require.ErrorContains(t, err, "user: URI has no scheme")
	_, err = xcap.User(t.Context(), unit7, token+"\r\nHost: x")
	require.ErrorContains(t, err, "access token")
	assert.NotContains(t, err.Error(), token)
}
