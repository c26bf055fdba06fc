package mcptt

import (
	"cmp"
	"context"
	"slices"

	"github.com/mcptt-go/sdk/internal/client/join"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Profile returns the user profile in force, or nil. Do not change it.
func (c *Client) Profile() (user *profile.User) {
	c.conn.locked(func() { user = c.config.Profile })
	return user
}

// DisplayName returns the name that the user profile gives a group or a user, or "".
// It is another party's text: escape it where you show it.
func (c *Client) DisplayName(id URI) string {
	if user := c.Profile(); user != nil {
		return user.Names[id.Canonical()]
	}
	return ""
}

// SetProfile replaces the user profile. With nil the server decides. A profile that
// is another user's, or that allows nothing, takes effect and gives a [Problem].
func (c *Client) SetProfile(user *profile.User) {
	c.conn.locked(func() { c.setProfile(user) })
}

func (c *Client) setProfile(user *profile.User) {
	c.config.Profile = user
	if err := c.profileTrouble(); err != nil {
		c.problem(err)
	}
}

// profileTrouble has nothing to say of a profile that decides nothing.
func (c *Client) profileTrouble() error {
	if c.config.ServerDecides || c.config.Policy != nil {
		return nil
	}
	return c.config.Profile.Check(c.config.User)
}

// SetServiceConfig replaces the service configuration. One that asks for protected XML
// gives a [Problem] if there is no Config.Protection.
func (c *Client) SetServiceConfig(service *profile.ServiceConfig) error {
	if err := join.PrioritiesOf(service).Validate(); err != nil {
		return &FieldError{Field: "service", Err: err}
	}
	c.conn.locked(func() { c.setServiceConfig(service) })
	return nil
}

func (c *Client) setServiceConfig(service *profile.ServiceConfig) {
	reported := c.protectionTrouble() != nil
	c.config.ServiceConfig = service
	c.setPriorities()
	c.member.ServiceConfigChanged(service)
	if err := c.protectionTrouble(); err != nil && !reported {
		c.problem(err)
	}
}

// documentTroubles returns what is wrong with the documents in force.
func (c *Client) documentTroubles() []error {
	return slices.DeleteFunc([]error{c.profileTrouble(), c.protectionTrouble()}, func(err error) bool { return err == nil })
}

func (c *Client) setPriorities() {
	own, network := c.config.Priorities, join.PrioritiesOf(c.config.ServiceConfig)
	c.priorities = sipmsg.Priorities{
		Emergency:     cmp.Or(own.Emergency, network.Emergency),
		ImminentPeril: cmp.Or(own.ImminentPeril, network.ImminentPeril),
		Normal:        cmp.Or(own.Normal, network.Normal),
	}
}

// RefreshDocuments fetches the user profile and the service configuration again
// through Config.XCAP. One that cannot be had leaves the old in force. ctx bounds
// only the wait.
func (c *Client) RefreshDocuments(ctx context.Context) error {
	if c.documents == nil {
		return &FieldError{Field: "Config.XCAP", Err: errRequired}
	}
	return c.perform(ctx, c.documents.Refresh, nil)
}
