package signin_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"time"
)

const (
	clientID = "handset"
	user     = "sip:unit7@fire.example"
	password = "p&ss wörd"
)

var encode = base64.RawURLEncoding.EncodeToString

// provider is an OpenID provider, written from RFC 6749, RFC 7636 and TS 33.180 B.4.
type provider struct {
	*http.ServeMux
	url     string
	signing ed25519.PrivateKey

	mu        sync.Mutex
	request   url.Values // of the authorisation
	claims    map[string]any
	issued    int
	posts     int
	action    string
	outage    int           // an HTTP status for the token endpoint
	delay     time.Duration // of the token endpoint
	noRenewal bool
}

func newProvider(address string) *provider {
	p := &provider{ServeMux: http.NewServeMux(), url: address, signing: ed25519.NewKeyFromSeed(make([]byte, 32)), action: "login?step=1"}
	p.claims = map[string]any{"iss": address, "aud": clientID, "sub": "7", "exp": time.Now().Unix() + 60, "mcptt_id": user}
	public := encode(p.signing.Public().(ed25519.PublicKey))
	p.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"issuer":%q,"authorization_endpoint":"%[1]s/authorize","token_endpoint":"%[1]s/token","jwks_uri":"%[1]s/keys",
			"id_token_signing_alg_values_supported":["EdDSA"]}`, address)
	})
	p.HandleFunc("GET /keys", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"keys":[{"kty":"OKP","crv":"Ed25519","x":%q}]}`, public)
	})
	p.HandleFunc("GET /authorize", p.authorise)
	p.HandleFunc("POST /login", p.login)
	p.HandleFunc("POST /token", p.token)
	return p
}

func listen() (*provider, *httptest.Server) {
	server := httptest.NewUnstartedServer(nil)
	p := newProvider("http://" + server.Listener.Addr().String())
	server.Config.Handler = p
	server.Start()
	return p, server
}

// RoundTrip serves with no socket, for tests in virtual time.
func (p *provider) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	p.ServeHTTP(w, r)
	response := w.Result()
	response.Request = r
	return response, nil
}

func (p *provider) with(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

func (p *provider) authorise(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.request = r.URL.Query()
	if _, set := p.claims["nonce"]; !set {
		p.claims["nonce"] = p.request.Get("nonce")
	}
	http.SetCookie(w, &http.Cookie{Name: "visit", Value: "1"})
	fmt.Fprintf(w, `<!DOCTYPE html><script>if (1 < 2) "<form>"</script><form><input name=search></form>
		<FORM method=post action=%q><input type=hidden name=csrf value="a&amp;b"><p><input name=who>
		<input type=PASSWORD name=secret><input type=checkbox name=remember><input type=submit name=cancel></FORM>`, p.action)
}

func (p *provider) login(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.posts++
	_, err := r.Cookie("visit")
	want := url.Values{"who": {"unit7"}, "secret": {password}, "csrf": {"a&b"}}
	if err != nil || r.ParseForm() != nil || r.PostForm.Encode() != want.Encode() {
		fmt.Fprint(w, `<form method=post><input name=who><input type=password name=secret></form>`)
		return
	}
	http.Redirect(w, r, p.request.Get("redirect_uri")+"?code=the-code&state="+p.request.Get("state"), http.StatusFound)
}

func (p *provider) token(w http.ResponseWriter, r *http.Request) {
	var delay time.Duration
	p.with(func() { delay = p.delay })
	time.Sleep(delay)
	p.mu.Lock()
	defer p.mu.Unlock()
	form := r.PostFormValue
	challenge := sha256.Sum256([]byte(form("code_verifier")))
	byCode := form("grant_type") == "authorization_code" && form("code") == "the-code" &&
		encode(challenge[:]) == p.request.Get("code_challenge") && form("redirect_uri") == p.request.Get("redirect_uri")
	byRefresh := form("grant_type") == "refresh_token" && form("refresh_token") == fmt.Sprint("refresh-", p.issued)
	w.Header().Set("Content-Type", "application/json")
	switch {
	case p.outage != 0:
		http.Error(w, "cannot take "+r.PostForm.Encode(), p.outage)
	case form("client_id") != clientID || !byCode && !byRefresh:
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprintf(w, `{"error":"invalid_grant","error_description":%q}`, r.PostForm.Encode())
	case p.noRenewal:
		fmt.Fprintf(w, `{"access_token":"only","id_token":%q,"token_type":"Bearer","expires_in":3600}`, p.idToken())
	default:
		p.issued++
		fmt.Fprintf(w, `{"access_token":"access-%d","refresh_token":"refresh-%[1]d","id_token":%q,"token_type":"Bearer","expires_in":"3600"}`,
			p.issued, p.idToken())
	}
}

func (p *provider) idToken() string {
	claims, _ := json.Marshal(p.claims)
	signed := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode(claims)
	return signed + "." + encode(ed25519.Sign(p.signing, []byte(signed)))
}
