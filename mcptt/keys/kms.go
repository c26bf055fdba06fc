package keys

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey"
	"github.com/mcptt-go/sdk/internal/mikey/kmsdoc"
	"github.com/mcptt-go/sdk/internal/web"
	"github.com/mcptt-go/sdk/xmlbody"
)

// kms is the client of TS 33.180 annex D. Only the Source's goroutine uses it.
type kms struct {
	user      xmlbody.URI
	root      string
	name      string
	token     func(context.Context) (string, error)
	transport *kmsdoc.Transport // nil without transport keys
	client    *http.Client
	// skew is what this device's clock lacks of the KMS's, or zero if that is little.
	skew time.Duration
}

func newKMS(config Config) *kms {
	root, _, _ := strings.Cut(strings.TrimRight(config.URL, "/")+"/", kmsdoc.Path)
	k := &kms{user: config.User, root: strings.TrimRight(root, "/") + kmsdoc.Path, token: config.Token, client: web.Client(config.HTTPClient)}
	if keys := config.Transport; keys != nil {
		address, _ := url.Parse(config.URL) // It has been validated.
		k.name = cmp.Or(keys.KMS, address.Hostname())
		k.transport = &kmsdoc.Transport{
			User:       string(config.User),
			Encryption: kmsdoc.Key(keys.Transport),
			Integrity:  kmsdoc.Key(cmp.Or(keys.Integrity, keys.Transport)),
		}
	}
	return k
}

// certificate is the request init (D.2.3).
func (k *kms) certificate(ctx context.Context) (_ mikey.Domain, skew time.Duration, _ error) {
	k.skew = 0
	response, err := k.post(ctx, "init")
	if err != nil && k.skew != 0 {
		// The KMS may have refused a signed request for its time, which is now right.
		response, err = k.post(ctx, "init")
	}
	if err != nil && k.skew != 0 {
		return mikey.Domain{}, k.skew, fmt.Errorf("%w; %w", err, clockError(k.skew))
	}
	if err != nil {
		return mikey.Domain{}, 0, err
	}
	domain, err := response.Certificate(time.Now().Add(k.skew))
	return domain, k.skew, err
}

// keys is the request keyprov (D.2.4). For the present it has its plainest form, which
// every KMS knows.
func (k *kms) keys(ctx context.Context, domain mikey.Domain, now, wanted time.Time) (mikey.UserKeys, error) {
	path := "keyprov"
	if wanted.After(now) {
		path += fmt.Sprintf("/%s/%016X", url.QueryEscape(string(k.user)), mikey.Timestamp(wanted))
	}
	response, err := k.post(ctx, path)
	if err != nil {
		return mikey.UserKeys{}, err
	}
	return response.Keys(k.user, domain.PeriodAt(wanted), now)
}

func (k *kms) post(ctx context.Context, path string) (*kmsdoc.Response, error) {
	request, err := k.request(ctx, k.root+path)
	if err != nil {
		return nil, err
	}
	answer, err := k.client.Do(request)
	if web.OutOfDate(err) {
		return nil, fmt.Errorf("%w: renew that certificate, or else it is a %w", err, ErrClock)
	}
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	// One byte past the limit is enough for the parser to refuse it.
	body, err := io.ReadAll(io.LimitReader(answer.Body, kmsdoc.MaxSize+1))
	if err != nil {
		return nil, fmt.Errorf("read the answer of the KMS: %w", err)
	}
	response, err := kmsdoc.ParseResponse(body, k.transport)
	sent, _ := http.ParseTime(answer.Header.Get("Date"))
	if err == nil {
		sent = cmp.Or(response.Time(), sent)
	}
	k.compareClocks(sent)

	status := answer.StatusCode
	switch {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return nil, fmt.Errorf("the KMS answers HTTP %d: %w", status, k.refusal())
	case err == nil && response.Err() != nil:
		return nil, response.Err()
	case status != http.StatusOK:
		return nil, fmt.Errorf("the KMS answers HTTP %d %s", status, http.StatusText(status))
	}
	return response, err
}

func (k *kms) refusal() error {
	switch {
	case k.transport == nil:
		return ErrToken
	case k.token == nil:
		return errors.New("check the transport keys")
	}
	return fmt.Errorf("wrong transport keys, or %w", ErrToken)
}

func (k *kms) compareClocks(theirs time.Time) {
	k.skew = 0
	if skew := time.Until(theirs); !theirs.IsZero() && skew.Abs() > mikey.MaxClockError {
		k.skew = skew
	}
}

func (k *kms) request(ctx context.Context, address string) (_ *http.Request, err error) {
	var body []byte
	if k.transport != nil {
		if body, err = k.transport.Request(k.name, address, time.Now().Add(k.skew)); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/xml")
	}
	if k.token != nil {
		limited, cancel := context.WithTimeout(ctx, k.client.Timeout)
		defer cancel()
		token, err := k.token(limited)
		if err != nil {
			return nil, fmt.Errorf("get an access token: %w", err)
		}
		request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(token))
	}
	return request, nil
}
