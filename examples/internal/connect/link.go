package connect

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Link holds the flags that say how to reach a server and how to speak to it, whoever the user is.
type Link struct {
	Server, Proxy, Fallbacks, CA string
	KeyOwner                     string
	AcceptUnsigned               bool
	TrustedHosts                 string
	NoListen, AlertsByMessage    bool
	Dialect, Priorities          string
	KeepAlive, ConfirmTimeout    time.Duration
}

// Register adds the link's flags to set.
func (l *Link) Register(set *flag.FlagSet) {
	set.StringVar(&l.Server, "server", "", "the next hop for every request, a `URL`: udp://, tcp:// or tls://host:port")
	set.StringVar(&l.Proxy, "proxy", "", "the `URL` of an outbound proxy, which takes the place of -server as the next hop")
	set.StringVar(&l.Fallbacks, "fallbacks", "", "a `LIST` of next hops to try when the first fails")
	set.StringVar(&l.TrustedHosts, "trusted-hosts", "", "a `LIST` of further IP addresses or prefixes from which the network sends")
	set.BoolVar(&l.NoListen, "no-listen", false, "take no connections from the server")
	set.BoolVar(&l.AlertsByMessage, "alerts-by-message", false, "send every alert by MESSAGE, and none inside a call")
	set.StringVar(&l.CA, "ca", "", "a PEM `FILE` of trusted roots for tls://")
	set.StringVar(&l.Dialect, "dialect", "", "other wire forms, a `LIST` of: early, plain, client-id")
	set.StringVar(&l.Priorities, "priorities", "", "the network's Resource-Priority values, `EMERGENCY,PERIL[,NORMAL]`")
	set.StringVar(&l.KeyOwner, "key-owner", "", "the `URI` that MCPTT_CSK belongs to, if that is not each user")
	set.BoolVar(&l.AcceptUnsigned, "accept-unsigned", false, "with a key, still take XML that the server has not signed")
	set.DurationVar(&l.KeepAlive, "keep-alive", 0, "probe the server after this `TIME` of silence; negative is never (default 25s)")
	set.DurationVar(&l.ConfirmTimeout, "confirm-timeout", 0, "the `TIME` to wait for a receipt or an INFO (default 5s)")
}

// Config returns a configuration with the link's fields set.
func (l *Link) Config() (config mcptt.Config, err error) {
	config = mcptt.Config{
		Server: strings.TrimSpace(l.Server), Proxy: strings.TrimSpace(l.Proxy), Fallbacks: split(l.Fallbacks),
		KeepAlive: l.KeepAlive, ConfirmTimeout: l.ConfirmTimeout,
		TrustedHosts: split(l.TrustedHosts), NoListen: l.NoListen, AlertsByMessage: l.AlertsByMessage,
	}
	if config.Server == "" {
		return mcptt.Config{}, errors.New("-server is required")
	}
	if config.Dialect, err = sipmsg.ParseDialect(l.Dialect); err != nil {
		return mcptt.Config{}, fmt.Errorf("-dialect: %w", err)
	}
	if config.Priorities, err = parsePriorities(l.Priorities); err != nil {
		return mcptt.Config{}, fmt.Errorf("-priorities: %w", err)
	}
	if err = l.useKey(KeyVariable, &config); err != nil {
		return mcptt.Config{}, err
	}
	config.TLS, err = roots(l.CA)
	return config, err
}

func parsePriorities(list string) (p sipmsg.Priorities, _ error) {
	levels := []*sipmsg.ResourcePriority{&p.Emergency, &p.ImminentPeril, &p.Normal}
	values := strings.Split(list, ",")
	if len(values) > len(levels) {
		return p, errors.New("want at most three values, such as mcpttp.15,mcpttp.10,mcpttp.0")
	}
	for i, value := range values {
		*levels[i] = sipmsg.ResourcePriority(strings.TrimSpace(value))
	}
	return p, p.Validate()
}

// split reads a list with commas.
func split(list string) (items []string) {
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}
