package mcptt

import (
	"context"
	"time"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// settings is what a client keeps of its [Config] once it has been made. The whole would
// be half of an idle client, of which a gateway has thousands.
type settings struct {
	User, Identity, Alias   URI
	PSI, PreEstablishedPSI  URI
	ClientID, AccessNetwork string
	Groups                  []URI

	// The documents are those in force.
	Profile       *profile.User
	ServiceConfig *profile.ServiceConfig
	Priorities    sipmsg.Priorities

	Policy      func(action profile.Action, group URI) error
	Controlling func(group URI) (URI, error)
	Locator     location.Locator
	Media       func(ctx context.Context, group URI) (Stream, error)
	Floor       FloorControl

	LocateTimeout, ConfirmTimeout, SessionExpires time.Duration
	MaxAlerts, MaxCalls                           int

	Dialect                                            sipmsg.Dialect
	NoRegister, ServerDecides, Protected               bool
	ManualAnswer, NoRetry, AlertsByMessage, AreaAlerts bool
}

func settingsOf(c *Config) settings {
	return settings{
		User: c.User, Identity: c.Identity, Alias: c.Alias, PSI: c.PSI, PreEstablishedPSI: c.PreEstablishedPSI,
		ClientID: c.ClientID, AccessNetwork: c.AccessNetwork, Groups: c.Groups,
		Profile: c.Profile, ServiceConfig: c.ServiceConfig, Priorities: c.Priorities,
		Policy: c.Policy, Controlling: c.Controlling, Locator: c.Locator, Media: c.Media, Floor: c.Floor,
		LocateTimeout: c.LocateTimeout, ConfirmTimeout: c.ConfirmTimeout, SessionExpires: c.SessionExpires,
		MaxAlerts: c.MaxAlerts, MaxCalls: c.MaxCalls,
		Dialect: c.Dialect, NoRegister: c.NoRegister, ServerDecides: c.ServerDecides, Protected: c.Protection != nil,
		ManualAnswer: c.ManualAnswer, NoRetry: c.NoRetry, AlertsByMessage: c.AlertsByMessage, AreaAlerts: c.AreaAlerts,
	}
}
