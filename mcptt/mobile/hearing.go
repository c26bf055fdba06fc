package mobile

import (
	"errors"

	"github.com/mcptt-go/sdk/mcptt"
)

var errNotOwnGroup = errors.New("is not one of the client's groups")

// Hearing says whether a group's alerts and calls will reach this client and, if
// that is not confirmed, why.
func (c *Client) Hearing(group string) *Result {
	reason, own := c.client.Hearing()[mcptt.URI(group).Canonical()]
	if !own {
		reason = &mcptt.FieldError{Field: "group", Err: errNotOwnGroup}
	}
	return resultOf(reason)
}
