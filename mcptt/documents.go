package mcptt

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/profile"
)

const xcapLimit = time.Minute

type documents struct {
	user    *profile.User
	service *profile.ServiceConfig
}

// RefreshDocuments fetches the user profile and the service configuration again
// through Config.XCAP. One that cannot be had leaves the old in force.
func (c *Client) RefreshDocuments(ctx context.Context) error {
	if c.config.XCAP == nil {
		return &FieldError{Field: "Config.XCAP", Err: errRequired}
	}
	fetched, err := c.download(ctx)
	c.conn.locked(func() { c.adopt(fetched) })
	return err
}

func (c *Client) download(ctx context.Context) (fetched documents, err error) {
	var token string
	if c.config.Token != nil {
		if token, err = c.config.Token(ctx); err != nil {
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
	return fetched, errors.Join(userErr, serviceErr)
}

func noToken(cause error) error {
	return &causedError{fmt.Errorf("get an access token: %w", cause), ErrToken}
}

func (c *Client) adopt(fetched documents) {
	if fetched.user != nil {
		c.config.Profile = fetched.user
	}
	if fetched.service != nil {
		c.setServiceConfig(fetched.service)
	}
	if fetched != (documents{}) {
		c.emit(DocumentsChanged{})
	}
}

// fetchDocuments fetches them in the background, and tries again, slowly, for as
// long as the connection lasts.
func (c *Client) fetchDocuments() {
	if c.config.XCAP == nil {
		return
	}
	flow, failures := c.conn.flow, 0
	var try func()
	try = func() {
		if c.conn.flow != flow {
			return
		}
		ask(c, xcapLimit, c.download, func(fetched documents, err error) {
			if c.adopt(fetched); err == nil {
				return
			}
			c.problem(fmt.Errorf("fetch the configuration: %w", err))
			if failures++; !errors.Is(err, profile.ErrNotFound) {
				c.after(c.backOff(firstRefusedBackOff, maxRefusedBackOff, failures), try)
			}
		}, nil)
	}
	try()
}
