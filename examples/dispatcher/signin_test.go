package main

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// operator serves a login, and passes on what is meant for the key management server.
func operator(kms *url.URL, token string) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /authorize", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<form method=post><input name=user><input type=password name=password></form>`)
	})
	mux.HandleFunc("POST /authorize", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("user") == "control" && r.FormValue("password") == "secret" {
			http.Redirect(w, r, r.FormValue("redirect_uri")+"?code=1&state="+r.FormValue("state"), http.StatusFound)
		}
	})
	mux.HandleFunc("POST /token", func(w http.ResponseWriter, _ *http.Request) {
		encode := base64.RawURLEncoding.EncodeToString
		id := encode([]byte(`{"alg":"RS256"}`)) + "." + encode(fmt.Appendf(nil, `{"aud":"console","exp":9999999999,"mcptt_id":%q}`, control)) + ".AA"
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":%q,"id_token":%q,"expires_in":3600}`, token, id)
	})
	mux.Handle("/keymanagement/", httputil.NewSingleHostReverseProxy(kms))
	return mux
}

func TestAnOperatorsFileAndALoginAreEnough(t *testing.T) {
	const token = "token-of-control"
	t.Setenv("MCPTT_LOGIN_PASSWORD", "secret")
	n := network{t: t, Server: mcptttest.NewServer(&mcptttest.Options{
		PSI: "sip:mcptt@127.0.0.1", KMS: true, XCAP: true, RequireProtection: true, RequireAuthorisation: true,
		Users: []mcptttest.User{{ID: control, Token: token}},
	})}
	defer n.Close()
	kms, err := url.Parse(n.KMSURL)
	require.NoError(t, err)
	web := httptest.NewServer(operator(kms, token))
	defer web.Close()
	file, secrets := filepath.Join(t.TempDir(), "initial.xml"), t.TempDir()
	require.NoError(t, os.WriteFile(file, fmt.Appendf(nil, `<mcptt-UE-initial-configuration><on-network>
		<App-Server-Info>
			<idms-auth-endpoint>%[1]s/authorize</idms-auth-endpoint><idms-token-endpoint>%[1]s/token</idms-token-endpoint>
			<kms>%[1]s</kms><anyExt><Idm-Client-Id>console</Idm-Client-Id></anyExt>
		</App-Server-Info>
		<CMS-XCAP-root-URI>%s</CMS-XCAP-root-URI>
		<anyExt><MCPTT-Service-Details><Server-URI>%s</Server-URI></MCPTT-Service-Details></anyExt>
	</on-network></mcptt-UE-initial-configuration>`, web.URL, n.XCAPRoot, n.PSI), 0o600))

	for range 2 {
		// The test server chose its port after its PSI, so the file cannot lead to it.
		c := startConsole(t, []string{
			"-initial", file, "-login", "control", "-server", n.URL, "-secrets-dir", secrets, "-group", string(fireground), "-listen", "127.0.0.1:0",
		})
		p := c.open()
		p.await(func() bool { return p.link.Status == mcptt.Ready && !p.groups[0].Deaf })
		assert.Equal(t, control, p.settings.User)
		n.notify(engine, fireground)
		assert.Zero(t, c.cancel(orderFor(p.awaitCard(engine))))
		c.stop()
		web.Close() // The restart needs neither the provider nor the key management server.
	}
	for _, request := range n.Requests("MESSAGE") {
		assert.NotContains(t, string(request.Wire), string(engine))
	}
}
