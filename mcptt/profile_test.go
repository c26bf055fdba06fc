package mcptt_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

// xcapDocument serves one user profile, and no service configuration.
type xcapDocument string

func (d xcapDocument) RoundTrip(r *http.Request) (*http.Response, error) {
	if strings.Contains(r.URL.Path, "service-config") {
		return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody}, nil
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(string(d)))}, nil
}

func userProfile(user mcptt.URI, ruleset string) string {
	return `<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy" XUI-URI="` +
		string(user) + `">` + ruleset + `</mcptt-user-profile>`
}

const mayAlert = `<cp:ruleset><cp:rule id="1"><cp:actions><allow-activate-emergency-alert>true</allow-activate-emergency-alert>` +
	`</cp:actions></cp:rule></cp:ruleset>`

func TestUnfitProfileIsReportedWhenItIsLoaded(t *testing.T) {
	for cause, document := range map[string]string{"<ruleset>": userProfile(unit7, ""), string(unit8): userProfile(unit8, mayAlert)} {
		unfit, err := profile.ParseUser([]byte(document))
		require.NoError(t, err)
		for way, load := range map[string]func(*lab) *device{
			"Config": func(l *lab) *device { return l.start(unit7, func(c *mcptt.Config) { c.Profile = unfit }) },
			"SetProfile": func(l *lab) *device {
				d := l.join(unit7)
				d.SetProfile(unfit)
				return d
			},
			"XCAP": func(l *lab) *device {
				return l.start(unit7, func(c *mcptt.Config) {
					c.XCAP = &profile.XCAP{Root: "http://127.0.0.1/", UserDocument: "profile", HTTPClient: &http.Client{Transport: xcapDocument(document)}}
				})
			},
		} {
			inLab(t, mcptttest.Options{}, func(l *lab) {
				d := load(l)
				problems := func() (text string) {
					l.settle()
					for _, problem := range only[mcptt.Problem](d.drain()) {
						text += problem.Err.Error()
					}
					return text
				}
				assert.Equal(l, 1, strings.Count(problems(), cause), way)
				d.events = d.Events(l.ctx)
				assert.Contains(l, problems(), cause, "%s, to a late reader", way)

				fit, err := profile.ParseUser([]byte(userProfile(unit7, mayAlert)))
				require.NoError(l, err)
				d.SetProfile(fit)
				assert.Empty(l, problems())
				d.events = d.Events(l.ctx)
				assert.Empty(l, problems())
			})
		}
	}
}

func TestProfileThatDecidesNothingNeedsNoRights(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		d := l.start(unit7, func(c *mcptt.Config) { c.Profile, c.ServerDecides = &profile.User{}, true })
		l.settle()
		assert.Empty(l, only[mcptt.Problem](d.drain()))
	})
}
