package mcptt

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/profile"
)

const xcapLimit = time.Minute

type documents struct {
	user    *profile.User
	service *profile.ServiceConfig
	settled bool // each was either fetched or does not exist
}

// fetching is a background fetch of the documents, through all its tries.
type fetching struct {
	failures int
	retry    *sipua.Timer
}

// RefreshDocuments fetches the user profile and the service configuration again
// through Config.XCAP. One that cannot be had leaves the old in force. ctx bounds
// only the wait.
func (c *Client) RefreshDocuments(ctx context.Context) error {
	if c.config.XCAP == nil {
		return &FieldError{Field: "Config.XCAP", Err: errRequired}
	}
	return c.perform(ctx, func(done func(error)) {
		ask(c, xcapLimit, c.download, func(fetched documents, err error) {
			c.adopt(fetched)
			done(err)
		}, nil)
	}, nil)
}

func (c *Client) download(ctx context.Context) (fetched documents, err error) {
	var token string
	if c.config.Token != nil {
		if token, err = c.token(ctx); err != nil {
			return fetched, noToken(err)
		}
	}
	var userErr, serviceErr error
	fetched.user, userErr = c.config.XCAP.User(ctx, c.config.User, token)
	fetched.service, serviceErr = c.config.XCAP.ServiceConfig(ctx, c.config.User, token)
	if serviceErr == nil {
		if serviceErr = prioritiesOf(fetched.service).Validate(); serviceErr != nil {
			fetched.service = nil
		}
	}
	final := func(err error) bool { return err == nil || errors.Is(err, profile.ErrNotFound) }
	fetched.settled = final(userErr) && final(serviceErr)
	return fetched, errors.Join(userErr, serviceErr)
}

func (c *Client) adopt(fetched documents) {
	if fetched.user != nil {
		c.config.Profile = fetched.user
	}
	if fetched.service != nil {
		c.setServiceConfig(fetched.service)
	}
	if fetched.user != nil || fetched.service != nil {
		c.emit(DocumentsChanged{})
	}
}

// fetchDocuments fetches them in the background, in place of any earlier fetch.
func (c *Client) fetchDocuments() {
	if c.config.XCAP == nil {
		return
	}
	if c.fetching != nil {
		c.fetching.retry.Stop()
	}
	c.fetching = &fetching{}
	c.tryFetch(c.fetching)
}

// tryFetch tries again, slowly, for as long as the connection lasts.
func (c *Client) tryFetch(f *fetching) {
	if !c.conn.up() {
		return
	}
	ask(c, xcapLimit, c.download, func(fetched documents, err error) {
		if c.fetching != f {
			return
		}
		if c.adopt(fetched); err != nil {
			c.problem(fmt.Errorf("fetch the configuration: %w", err))
		}
		if fetched.settled {
			c.fetching = nil
			return
		}
		f.failures++
		f.retry = c.after(c.backOff(firstRefusedBackOff, maxRefusedBackOff, f.failures), func() { c.tryFetch(f) })
	}, nil)
}
