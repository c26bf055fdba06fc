package main

import (
	"crypto/x509"
	"encoding/pem"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Every request goes to the test's own console. Only its headers name anything else.
func TestOnlyTheConsolesOwnPageIsServed(t *testing.T) {
	n := newNetwork(t, nil)
	c, p := n.console()
	n.alert(engine)
	shown := p.awaitCard(engine)
	set := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	for name, test := range map[string]struct {
		spoil func(*http.Request)
		want  int
	}{
		"no token":          {func(r *http.Request) { r.Header.Del("Authorization") }, http.StatusUnauthorized},
		"an empty token":    {set("Authorization", "Bearer "), http.StatusUnauthorized},
		"most of the token": {set("Authorization", "Bearer "+c.token[:len(c.token)-1]), http.StatusUnauthorized},
		"the token elsewhere": {func(r *http.Request) {
			r.Header.Del("Authorization")
			r.Header.Set("Cookie", "token="+c.token)
			r.URL.RawQuery = "token=" + c.token
		}, http.StatusUnauthorized},
		"another origin":   {set("Origin", "https://other.example"), http.StatusForbidden},
		"another port":     {set("Origin", c.origin+"0"), http.StatusForbidden},
		"an opaque origin": {set("Origin", "null"), http.StatusForbidden},
		"cross-site":       {set("Sec-Fetch-Site", "cross-site"), http.StatusForbidden},
		"same-site":        {set("Sec-Fetch-Site", "same-site"), http.StatusForbidden},
		"a rebound name": {func(r *http.Request) {
			r.Host = "localhost.other.example"
			r.Header.Set("Origin", "http://"+r.Host)
		}, http.StatusMisdirectedRequest},
	} {
		for _, r := range []*http.Request{
			c.request(http.MethodPost, "/api/cancel", encode(t, orderFor(shown))),
			c.request(http.MethodPost, "/api/acknowledge", encode(t, sightOf(shown))),
			c.request(http.MethodHead, "/api/events", ""),
		} {
			test.spoil(r)
			got := c.do(r)
			require.Equal(t, test.want, got.code, "%s: %s", name, r.URL.Path)
			assert.Empty(t, got.header.Get("Access-Control-Allow-Origin"))
		}
	}

	form := c.request(http.MethodPost, "/api/cancel", encode(t, orderFor(shown)))
	form.Header.Set("Content-Type", "text/plain")
	assert.Equal(t, http.StatusUnsupportedMediaType, c.do(form).code)
	assert.Equal(t, http.StatusMethodNotAllowed, c.do(c.request(http.MethodGet, "/api/cancel", encode(t, orderFor(shown)))).code)
	assert.Equal(t, shown, c.open().card(engine), "none of them changed anything")
	assert.Len(t, n.Alerts(), 1)
}

func TestAConsoleGoesByItsAddressesAndItsListedNames(t *testing.T) {
	handler := (&web{}).handler(access{hosts: []string{"console.fire.example"}})
	for host, want := range map[string]int{
		"127.0.0.1:8379": http.StatusOK, "[::1]:8379": http.StatusOK, "localhost": http.StatusOK, "Console.Fire.Example:8379": http.StatusOK,
		"fire.example": http.StatusMisdirectedRequest, "127.0.0.1.other.example": http.StatusMisdirectedRequest, "": http.StatusMisdirectedRequest,
	} {
		r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		r.Host = host
		handler.ServeHTTP(w, r)
		assert.Equal(t, want, w.Code, host)
	}
}

func TestThePageHoldsNoSecretAndLoadsNothingFromElsewhere(t *testing.T) {
	c, _ := newNetwork(t, nil).console()
	files, err := fs.ReadDir(page, "page")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		got := c.do(c.request(http.MethodGet, "/"+file.Name(), ""))
		assert.Equal(t, http.StatusOK, got.code, file.Name())
		assert.NotEmpty(t, got.header.Get("Content-Type"), file.Name())
		assert.NotContains(t, got.body, c.token, file.Name())
		assert.NotRegexp(t, `https?://`, strings.ReplaceAll(got.body, `xmlns="http://www.w3.org/2000/svg"`, ""), file.Name())
		policy := got.header.Get("Content-Security-Policy")
		for _, directive := range []string{"default-src 'none';", "script-src 'self';", "img-src 'self';", "frame-ancestors 'none';"} {
			assert.Contains(t, policy, directive)
		}
	}
	assert.Equal(t, http.StatusNotFound, c.do(c.request(http.MethodGet, "/..%2Fmain.go", "")).code)
}

func TestHTTPSAndTiles(t *testing.T) {
	n := newNetwork(t, nil)
	tiles := httptest.NewTLSServer(http.NotFoundHandler()) // It lends the console its certificate too.
	defer tiles.Close()
	key, err := x509.MarshalPKCS8PrivateKey(tiles.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	pair := filepath.Join(t.TempDir(), "pair.pem")
	require.NoError(t, os.WriteFile(pair, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: tiles.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))

	c := startConsole(t, n.flags("-cert", pair, "-key", pair, "-tiles", tiles.URL+"/{z}/{x}/{y}.png"))
	c.browser = tiles.Client()
	assert.Regexp(t, `^https://127\.0\.0\.1:\d+$`, c.origin)
	assert.Equal(t, tiles.URL+"/{z}/{x}/{y}.png", c.open().settings.Tiles)
	assert.Contains(t, c.do(c.request(http.MethodGet, "/", "")).header.Get("Content-Security-Policy"), "img-src 'self' "+tiles.URL+";")
}
