package participating

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/sipmsg"
)

// Config sets up a [Function] or a [Relay]. Users and Routes are required, and a Function needs Trusted too.
type Config struct {
	Users  Users
	Routes Routes
	// Affiliations defaults to a new [Directory].
	Affiliations Affiliations
	// Aliases defaults to one in which no alias is active.
	Aliases Aliases
	// Keys turns XML protection on towards the users. Without it their XML is in clear.
	Keys Keys
	// ControllingProtection is that of the XML to and from the controlling functions. Without it that XML is in
	// clear, even if the user protected it.
	ControllingProtection *sipmsg.Protection

	// AdmitBeyondN2 accepts an alert from a user who already has N2 affiliations (12.1.2.1 NOTE 4).
	AdmitBeyondN2 bool
	// RetryAfter goes with every 500. The default is one second.
	RetryAfter time.Duration
	// Logger is silent by default. It is never given a body.
	Logger *slog.Logger

	// The rest is read only by [New].

	// Trusted lists the peers whose P-Asserted-Identity is believed. Any other peer gets 403.
	Trusted []netip.Prefix
	// AssertIdentities takes the identity of a trusted peer's request from P-Preferred-Identity or From when it
	// has no P-Asserted-Identity. Nothing checks that claim: it is for a lab without an IMS core.
	AssertIdentities bool
	// MaxPending is the number of requests in progress at which the function is overloaded. The default is 1,024.
	MaxPending int
	// EmergencyReserve is the number of further requests admitted under overload if they raise an alert or an
	// emergency (12.1.2.1 NOTE 1). The default is MaxPending; a negative value admits none.
	EmergencyReserve int
	// Timeout bounds the time from a request's arrival to its answer, which is then 504. The default of 10 seconds
	// is well inside the client's 32.
	Timeout time.Duration
	// TLS is used for tls:// routes. The default verifies against the system's roots.
	TLS *tls.Config
	// Dial connects to controlling functions. The default is a [net.Dialer].
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

func (c Config) withDefaults() (Config, error) {
	switch {
	case c.Users == nil:
		return c, errors.New("participating: Config.Users is nil")
	case c.Routes == nil:
		return c, errors.New("participating: Config.Routes is nil")
	case c.RetryAfter < 0:
		return c, errors.New("participating: Config.RetryAfter is negative")
	case c.MaxPending < 0:
		return c, errors.New("participating: Config.MaxPending is negative")
	case c.Timeout < 0:
		return c, errors.New("participating: Config.Timeout is negative")
	}
	for i, prefix := range c.Trusted {
		if !prefix.IsValid() {
			return c, fmt.Errorf("participating: Config.Trusted[%d] is not a valid prefix", i)
		}
	}
	if c.Affiliations == nil {
		c.Affiliations = new(Directory)
	}
	if c.Aliases == nil {
		c.Aliases = new(Directory)
	}
	c.Trusted = slices.Clone(c.Trusted)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.RetryAfter = cmp.Or(c.RetryAfter, time.Second)
	c.MaxPending = cmp.Or(c.MaxPending, 1024)
	c.EmergencyReserve = max(cmp.Or(c.EmergencyReserve, c.MaxPending), 0)
	c.Timeout = cmp.Or(c.Timeout, 10*time.Second)
	return c, nil
}

func (c *Config) trusts(peer netip.Addr) bool {
	peer = peer.Unmap().WithZone("")
	return slices.ContainsFunc(c.Trusted, func(p netip.Prefix) bool { return p.Contains(peer) })
}
