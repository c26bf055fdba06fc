package mobile

import (
	"context"

	"github.com/mcptt-go/sdk/mcptt"
)

// AdHocGroup is the group under which the user's own ad hoc alert is shown and cancelled.
const AdHocGroup = string(mcptt.AdHocGroup)

// SelectGroup tells the client which group the user has selected. Until then it is the
// first of Config.Groups.
func (c *Client) SelectGroup(group string) *Result {
	return resultOf(c.client.SelectGroup(mcptt.URI(group)))
}

// RedButton is [Client.SendAlert] to the profile's dedicated group, or else the selected one.
func (c *Client) RedButton() *Result {
	return c.do(func(ctx context.Context) error {
		_, err := c.client.RedButton(ctx, nil)
		return err
	})
}

// SendAdHocAlert is [Client.SendAlert] to whomever the server finds by the criteria.
func (c *Client) SendAdHocAlert(criteria string) *Result {
	return c.do(func(ctx context.Context) error {
		_, err := c.client.SendAlert(ctx, mcptt.AdHocGroup, &mcptt.AlertOptions{Criteria: criteria})
		return err
	})
}
