package keys_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/server/kms"
	"github.com/mcptt-go/sdk/mcptt/keys"
)

// inBubble runs a test in virtual time, which starts at 2000-01-01.
func inBubble(t *testing.T, test func(*testing.T)) {
	t.Parallel()
	synctest.Test(t, test)
}

func TestUploadAndReplacement(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r := newRig(kms.Options{Form: mikey.Base64})
		r.config.URL += "/keymanagement/identity/v1"
		source := r.start(t)
		key, body, err := source.NewKey(t.Context(), psi)
		require.NoError(t, err)
		assert.EqualValues(t, 2, key.ID>>28)
		assert.Regexp(t, `^ARoFA[A-Za-z0-9+/=]+$`, string(body))

		replacement, body, err := r.NewDownload(psi, user)
		require.NoError(t, err)
		_, err = source.OpenKey(t.Context(), "sip:another@fire.example", body)
		require.ErrorIs(t, err, keys.ErrNotAuthentic)
		for range 2 { // The server may miss our answer.
			key, err = source.OpenKey(t.Context(), psi, body)
			require.NoError(t, err)
			assert.Equal(t, replacement, key)
		}
		r.assertUploads(t, source)
		_, err = source.OpenKey(t.Context(), psi, body)
		require.ErrorContains(t, err, "replay")
		time.Sleep(6 * time.Minute)
		_, err = source.OpenKey(t.Context(), psi, body)
		require.ErrorIs(t, err, keys.ErrClock)

		require.NoError(t, r.problem())
		var paths []string
		for _, e := range r.exchanges {
			paths = append(paths, strings.TrimPrefix(e.path, "/keymanagement/identity/v1/"))
		}
		// The time is 1218 periods of 30 days after 1900.
		assert.Equal(t, []string{"init", "keyprov", "keyprov/sip%3Aunit7%40fire.example/BC2CDA0000000000"}, paths)
	})
}

func TestSavedKeysServeTwoPeriodsWithNoKMS(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r := newRig(kms.Options{Period: time.Hour, Form: mikey.Hex})
		first := r.start(t)
		time.Sleep(time.Hour) // It fetches ahead unasked, here for the third hour.
		synctest.Wait()
		first.Close()
		r.goDown()
		time.Sleep(119 * time.Minute)

		source := r.start(t)
		r.assertUploads(t, source)
		time.Sleep(time.Minute)
		require.ErrorIs(t, r.problem(), errDown)
		err := newKeyError(t, source)
		require.ErrorIs(t, err, errDown)
		require.ErrorIs(t, err, keys.ErrExpired)
		require.ErrorContains(t, err, "ended at 2000-01-01T03:00:00Z")
		source.Close()

		for cause, spoil := range map[string]func(){
			"another user": func() { r.config.User = "sip:unit8@fire.example" },
			"damaged":      func() { r.saved = bytes.Replace(r.saved, []byte("3600"), []byte("3601"), 1) },
		} {
			config, saved := r.config, r.saved
			spoil()
			source = r.start(t)
			require.NotErrorIs(t, newKeyError(t, source), keys.ErrExpired)
			source.Close()
			require.ErrorContains(t, r.problem(), cause)
			r.config, r.saved = config, saved
		}
	})
}

func TestAKMSThatComesBackAndIssuesNothingAhead(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r := newRig(kms.Options{Period: time.Hour})
		r.goDown()
		r.config.Save = func([]byte) error { return errors.New("the disk is full") }
		source := r.start(t)
		require.ErrorIs(t, newKeyError(t, source), errDown)
		r.with(func() {
			r.fail = func(request *http.Request) error {
				if strings.Contains(request.URL.Path, "keyprov/") {
					return errors.New("not yet")
				}
				return nil
			}
		})
		time.Sleep(10 * time.Second)
		require.ErrorContains(t, r.problem(), "the disk is full")
		require.ErrorContains(t, r.problem(), "period that begins at 2000-01-01T01:00:00Z")
		require.NoError(t, newKeyError(t, source))

		r.rewrite("<Revoked>false", "<Revoked>true")
		time.Sleep(time.Hour)
		require.ErrorContains(t, newKeyError(t, source), "revoked it")
	})
}

func TestAWrongClockIsReportedAndStopsNothing(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r := newRig(kms.Options{Now: func() time.Time { return time.Now().Add(1000 * time.Hour) }})
		source := r.start(t)
		r.assertUploads(t, source)
		synctest.Wait()
		require.ErrorIs(t, r.problem(), keys.ErrClock)
		require.ErrorContains(t, r.problem(), "this device is 1000h0m0s behind the KMS")

		source.Close()
		r.goDown()
		require.ErrorIs(t, newKeyError(t, r.start(t)), keys.ErrClock)
	})
}

func TestABadAnswerSaysWhatToMend(t *testing.T) {
	r := newRig(kms.Options{})
	for _, c := range []struct {
		pattern, replacement, cause string
		is                          error
	}{
		{`(<PubEncKey>04).{16}`, "${1}0000000000000000", "PubEncKey: the point is not on the curve", keys.ErrInvalidKey},
		{`(<PubAuthKey>04).{16}`, "${1}0000000000000000", "PubAuthKey: the point is not on the curve", keys.ErrInvalidKey},
		{`.{16}(</UserDecryptKey)`, "0000000000000000$1", "receiver secret key: the point is not on the curve", keys.ErrInvalidKey},
		{`.{16}(</UserSigningKeySSK)`, "0000000000000000$1", "signing key is not that of this identity", keys.ErrInvalidKey},
		{`..(</UserPubTokenPVT)`, "xx$1", "<UserPubTokenPVT>: not hexadecimal", keys.ErrInvalidKey},
		{`<UserKeyPeriod>\d+`, "<UserKeyPeriod>0", "period or its offset is out of range", keys.ErrInvalidKey},
		{`unit7`, "unit8", `no keys for "sip:unit7@fire.example"`, keys.ErrInvalidKey},
		{`<KeyPeriodNo>\d+`, "<KeyPeriodNo>9", "keys for period 9, and not for", keys.ErrExpired},
		{`<Revoked>`, "<ValidTo>2020-01-01T00:00:00</ValidTo><Revoked>", "ended at 2020-01-01", keys.ErrExpired},
		{`<UserIdFormat>2`, "<UserIdFormat>1", `<UserIdFormat>: "1", where only 2 is known`, nil},
		{`<KmsMessage>.*</KmsMessage>`, "<KmsError><ErrorCode>500</ErrorCode><ErrorMsg>a\nb</ErrorMsg></KmsError>", `error "500": "a\nb"`, nil},
		{`^.*$`, "<html/>", "root element is <html>", nil},
		{`$`, strings.Repeat(" ", 1<<20), "larger than", nil},
	} {
		r.rewrite(c.pattern, c.replacement)
		source := r.start(t)
		err := newKeyError(t, source)
		source.Close()
		require.ErrorContains(t, err, c.cause)
		if c.is != nil {
			require.ErrorIs(t, err, c.is)
		}
		assert.NotRegexp(t, "[0-9a-f]{32}", err.Error())
	}
	r.config.Token = func(context.Context) (string, error) { return "stale", nil }
	require.ErrorIs(t, newKeyError(t, r.start(t)), keys.ErrToken)
}

func TestNewKeyReturnsWhenItsContextOrTheSourceEnds(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r := newRig(kms.Options{})
		r.config.Token = func(ctx context.Context) (string, error) {
			<-ctx.Done()
			return "", ctx.Err()
		}
		source := r.start(t)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, _, err := source.NewKey(ctx, psi)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		time.AfterFunc(time.Second, source.Close)
		require.ErrorContains(t, newKeyError(t, source), "closed")
	})
}

// element stands for a secure element, whose signatures are easy to know.
type element struct{ keys.Vault }

func (element) Import(keys.KeySet) ([]byte, error) { return []byte("slot"), nil }

func (element) Sign(handle, _ []byte) ([]byte, error) { return fmt.Appendf(nil, "%129s", handle), nil }

func TestAVaultKeepsTheSecrets(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r := newRig(kms.Options{})
		r.config.Vault, r.config.Binary, r.config.ServerIdentity = element{}, true, "sip:domain.example"
		_, body, err := r.start(t).NewKey(t.Context(), psi)
		require.NoError(t, err)
		assert.Regexp(t, `(?s)^\x01\x1a.*sip:domain.example.* slot$`, string(body))
		synctest.Wait()
		assert.Contains(t, string(r.saved), `"Handles":{"1217":"c2xvdA==","1218":"c2xvdA=="}`)
	})
}

func TestABadConfigNamesTheField(t *testing.T) {
	for cause, config := range map[string]keys.Config{
		"User: URI is empty":       {},
		"URL: not an https: URL":   {User: user, URL: "kms.fire.example"},
		"URL: http: would send":    {User: user, URL: "http://kms.fire.example"},
		"needs Token or Transport": {User: user, URL: "http://127.0.0.1:1"},
		"has no transport key":     {User: user, URL: "http://127.0.0.1:1", Transport: &keys.TransportKeys{}},
	} {
		_, err := keys.NewSource(config)
		require.ErrorContains(t, err, cause)
	}
}

func BenchmarkKeyUpload(b *testing.B) {
	r := newRig(kms.Options{})
	saves := make(chan []byte, 2)
	r.config.Save = func(saved []byte) error {
		saves <- saved
		return nil
	}
	source := r.start(b)
	<-saves
	<-saves
	for b.Loop() {
		_, _, err := source.NewKey(b.Context(), psi)
		require.NoError(b, err)
	}
}
