package signin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

const (
	maxPageSize = 1 << 20
	maxPages    = 10
)

// LoginWithPassword is [Login] for a program with no browser. It fills in the first
// form that asks for a password, whatever its fields are called, and posts it once.
// It visits no server but that of AuthURL, and runs no script.
func LoginWithPassword(ctx context.Context, config Config, username, password string) (*Session, error) {
	config = config.withDefaults()
	b := browser{client: *config.HTTPClient, end: config.RedirectURL, username: username, password: password}
	b.client.Jar, _ = cookiejar.New(nil) // It gives no error.
	return Login(ctx, config, b.visit)
}

type browser struct {
	client             http.Client
	end                string
	username, password string
	posted             bool
}

// step is the next request: a GET, or the POST of a form.
type step struct {
	url  *url.URL
	form url.Values
}

func (b *browser) visit(ctx context.Context, address string) (string, error) {
	start, err := url.Parse(address)
	if err != nil {
		return "", err
	}
	next := step{url: start}
	for range maxPages {
		switch {
		case next.form == nil && strings.HasPrefix(next.url.String(), b.end) && next.url.Query().Has("state") && next.url != start:
			return next.url.String(), nil
		case next.url.Scheme != start.Scheme || !strings.EqualFold(next.url.Host, start.Host):
			return "", fmt.Errorf("the provider leads to another server, %.100q: log in with a browser", next.url.Host)
		}
		if next, err = b.take(ctx, next); err != nil {
			return "", err
		}
	}
	return "", fmt.Errorf("the provider leads through more than %d pages", maxPages)
}

func (b *browser) take(ctx context.Context, s step) (next step, _ error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url.String(), strings.NewReader(s.form.Encode()))
	if err != nil {
		return step{}, err
	}
	if s.form != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		b.posted = true
	}
	response, err := b.client.Do(request)
	if err != nil {
		return step{}, err
	}
	defer response.Body.Close()
	switch status := response.StatusCode; {
	case status/100 == 3:
		next.url, err = response.Location()
		return next, err
	case b.posted && status < http.StatusInternalServerError:
		return step{}, fmt.Errorf("the provider refuses the user name or the password, or asks for more: %w", ErrLoginNeeded)
	case status != http.StatusOK:
		return step{}, fmt.Errorf("the login page answers HTTP %d: check AuthURL, ClientID and RedirectURL", status)
	}
	return b.fillIn(s.url, io.LimitReader(response.Body, maxPageSize))
}

func (b *browser) fillIn(address *url.URL, page io.Reader) (next step, err error) {
	document, err := html.Parse(page)
	if err != nil {
		return step{}, fmt.Errorf("login page: %w", err)
	}
	for node := range document.Descendants() {
		if !isElement(node, "form") {
			continue
		}
		if next.form = b.answers(node); next.form != nil {
			next.url, err = address.Parse(attribute(node, "action"))
			return next, err
		}
	}
	return step{}, errors.New("the login page has no form for a user name and a password: log in with a browser")
}

// answers is nil unless the form asks for a user name and a password.
func (b *browser) answers(form *html.Node) url.Values {
	values := url.Values{}
	var named, hasPassword bool
	for input := range form.Descendants() {
		name := attribute(input, "name")
		if !isElement(input, "input") || name == "" {
			continue
		}
		switch kind := strings.ToLower(attribute(input, "type")); {
		case kind == "password" || strings.EqualFold(name, "password"):
			values.Set(name, b.password)
			hasPassword = true
		case kind == "hidden":
			values.Add(name, attribute(input, "value"))
		case !named && (kind == "" || kind == "text" || kind == "email" || kind == "tel"):
			values.Set(name, b.username)
			named = true
		}
	}
	if !named || !hasPassword {
		return nil
	}
	return values
}

func isElement(node *html.Node, name string) bool {
	return node.Type == html.ElementNode && node.Data == name
}

func attribute(node *html.Node, name string) string {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}
