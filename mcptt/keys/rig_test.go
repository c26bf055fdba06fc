package keys_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/server/kms"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	user  xmlbody.URI = "sip:unit7@fire.example"
	psi   xmlbody.URI = "sip:mcptt@fire.example"
	token             = "the-token"
)

var errDown = errors.New("the KMS is down")

// rig is a KMS that needs no socket, so that it works in virtual time, and an app.
type rig struct {
	*kms.Server
	config keys.Config

	mu        sync.Mutex
	fail      func(*http.Request) error
	edit      func(answer []byte) []byte
	exchanges []exchange
	saved     []byte
	problems  []error
}

type exchange struct {
	path            string
	request, answer []byte
}

func newRig(options kms.Options) *rig {
	options.Authorise = func(given string) (xmlbody.URI, bool) { return user, given == token }
	r := &rig{Server: kms.New(options)}
	r.config = keys.Config{
		User: user, URL: "https://kms.fire.example", HTTPClient: &http.Client{Transport: r},
		Token: func(context.Context) (string, error) { return token + "\n", nil },
		Save: func(saved []byte) error {
			r.with(func() { r.saved = saved })
			return nil
		},
		Problem: func(err error) { r.with(func() { r.problems = append(r.problems, err) }) },
	}
	return r
}

func (r *rig) with(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *rig) RoundTrip(request *http.Request) (*http.Response, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fail != nil {
		if err := r.fail(request); err != nil {
			return nil, err
		}
	}
	body, err := io.ReadAll(request.Body)
	request.Body = io.NopCloser(bytes.NewReader(body))
	w := httptest.NewRecorder()
	r.ServeHTTP(w, request)
	if r.edit != nil {
		w.Body = bytes.NewBuffer(r.edit(w.Body.Bytes()))
	}
	r.exchanges = append(r.exchanges, exchange{request.URL.EscapedPath(), body, w.Body.Bytes()})
	return w.Result(), err
}

func (r *rig) goDown() { r.with(func() { r.fail = func(*http.Request) error { return errDown } }) }

// rewrite changes the KMS's answers from now on.
func (r *rig) rewrite(pattern, replacement string) {
	r.with(func() {
		r.edit = func(answer []byte) []byte { return regexp.MustCompile(pattern).ReplaceAll(answer, []byte(replacement)) }
	})
}

// problem returns all that the app has been told so far.
func (r *rig) problem() (err error) {
	r.with(func() { err = errors.Join(r.problems...) })
	return err
}

// start runs a source with what the last one saved.
func (r *rig) start(t testing.TB) *keys.Source {
	t.Helper()
	r.with(func() { r.config.Saved = r.saved })
	source, err := keys.NewSource(r.config)
	require.NoError(t, err)
	t.Cleanup(source.Close)
	return source
}

func (r *rig) assertUploads(t *testing.T, source *keys.Source) {
	t.Helper()
	key, body, err := source.NewKey(t.Context(), psi)
	require.NoError(t, err)
	sender, opened, err := r.OpenUpload("", psi, body)
	require.NoError(t, err)
	assert.Equal(t, user, sender)
	assert.Equal(t, key, opened)
}

func newKeyError(t *testing.T, source *keys.Source) error {
	t.Helper()
	_, _, err := source.NewKey(t.Context(), psi)
	return err
}
