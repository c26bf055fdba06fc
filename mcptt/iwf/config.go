package iwf

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Config describes a gateway. Server and Controlling are required.
type Config struct {
	// Controlling returns the public service identity of a group's controlling
	// function, or an error for a group that it does not know.
	Controlling func(group mcptt.URI) (mcptt.URI, error)
	// Policy is the local policy of 106.2.8.1.1. It returns nil to allow, and runs
	// on the goroutine that asks for the action. Without it all is allowed.
	Policy func(user mcptt.URI, action profile.Action, group mcptt.URI) error

	// These are as in [mcptt.Config], and hold for every user.
	Server, Proxy   string
	Fallbacks       []string
	TrustedHosts    []string
	Listen          func(network, address string) (net.Listener, error)
	NoListen        bool
	ListenPacket    func(network, address string) (net.PacketConn, error)
	TLS             *tls.Config
	Dial            func(ctx context.Context, network, address string) (net.Conn, error)
	KeepAlive       time.Duration
	Logger          *slog.Logger
	Trace           func(mcptt.Trace)
	ServiceConfig   *profile.ServiceConfig
	Priorities      sipmsg.Priorities
	Dialect         sipmsg.Dialect
	Store           mcptt.Store
	NoRetry         bool
	ConfirmTimeout  time.Duration
	ManualAnswer    bool
	AlertsByMessage bool

	// Protection needs a Key, since a gateway has no service authorisation to upload one
	// with. Set its Owner to the gateway's identity where the controlling function has
	// one key for the gateway, and not one for each user.
	Protection *mcptt.Protection
}

// User describes a radio user who is homed in the gateway. Only ID is required.
// The fields are as in [mcptt.Config].
type User struct {
	ID, Identity, Alias mcptt.URI
	// Locator is for a radio that can be polled. A position that came with the
	// radio's emergency goes in the options of the alert or call instead.
	Locator location.Locator
	Media   func(ctx context.Context, group mcptt.URI) (mcptt.Stream, error)
}

// validate checks now what would otherwise fail each [Gateway.Add].
func (config *Config) validate() error {
	if err := config.Priorities.Validate(); err != nil {
		return &mcptt.FieldError{Field: "Config.Priorities", Err: err}
	}
	switch {
	case config.Controlling == nil:
		return &mcptt.FieldError{Field: "Config.Controlling", Err: errors.New("is required")}
	case config.Dialect&^(sipmsg.EarlyDraft|sipmsg.PlainIndicators|sipmsg.AffiliationClientID) != 0:
		return &mcptt.FieldError{Field: "Config.Dialect", Err: errors.New("has an unknown flag")}
	case config.ConfirmTimeout < 0:
		return &mcptt.FieldError{Field: "Config.ConfirmTimeout", Err: errors.New("must not be negative")}
	}
	return validateProtection(config.Protection)
}

func validateProtection(p *mcptt.Protection) error {
	switch {
	case p == nil:
	case p.Key == nil || p.Key.Secret == xmlbody.Key{}.Secret || p.Source != nil:
		return &mcptt.FieldError{Field: "Config.Protection", Err: errors.New("needs a Key, and no Source")}
	case p.Owner != "" && p.Owner.Validate() != nil:
		return &mcptt.FieldError{Field: "Config.Protection.Owner", Err: p.Owner.Validate()}
	}
	return nil
}

func (config *Config) connection() mcptt.Config {
	return mcptt.Config{
		Server: config.Server, Proxy: config.Proxy, Fallbacks: config.Fallbacks, TLS: config.TLS,
		Dial: config.Dial, KeepAlive: config.KeepAlive, Logger: config.Logger, Trace: config.Trace,
		TrustedHosts: config.TrustedHosts, Listen: config.Listen, NoListen: config.NoListen, ListenPacket: config.ListenPacket,
	}
}

func (config *Config) client(user User, conn *mcptt.Conn) mcptt.Config {
	client := mcptt.Config{
		User: user.ID, Identity: user.Identity, Alias: user.Alias, Locator: user.Locator, Media: user.Media,
		Conn: conn, NoRegister: true, Controlling: config.Controlling,
		Priorities: config.Priorities, Dialect: config.Dialect, Store: config.Store,
		ServiceConfig: config.ServiceConfig, Protection: config.Protection,
		NoRetry: config.NoRetry, ConfirmTimeout: config.ConfirmTimeout, ManualAnswer: config.ManualAnswer,
		AlertsByMessage: config.AlertsByMessage,
	}
	if id := user.ID; config.Policy != nil {
		client.Policy = func(action profile.Action, group mcptt.URI) error { return config.Policy(id, action, group) }
	}
	return client
}

// inUserTerms renames a wrong field of a client's Config as that of the [User] it came from.
func inUserTerms(err error) error {
	wrong, ok := errors.AsType[*mcptt.FieldError](err)
	if !ok {
		return err
	}
	return &mcptt.FieldError{Field: userFields.Replace(wrong.Field), Err: wrong.Err}
}

var userFields = strings.NewReplacer("Config.User", "User.ID", "Config.", "User.")
