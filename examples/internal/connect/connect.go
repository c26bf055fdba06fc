// Package connect turns the connection flags that the handset and the dispatcher
// share into an [mcptt.Config].
package connect

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Flags are the values of the connection flags.
type Flags struct {
	Server, User, PSI, Group, Alias string
	Profile, ServiceConfig          string
	Dialect, StateDir, CA           string
	NoRegister                      bool
}

// Register adds the connection flags to set.
func Register(set *flag.FlagSet) *Flags {
	f := new(Flags)
	set.StringVar(&f.Server, "server", "", "the next hop for every request, a `URL`: udp://, tcp:// or tls://host:port")
	set.StringVar(&f.User, "user", "", "the MCPTT ID and SIP identity, a `URI`")
	set.StringVar(&f.PSI, "psi", "", "the participating function's `URI`")
	set.StringVar(&f.Group, "group", "", "the selected group's `URI`")
	set.StringVar(&f.Alias, "alias", "", "the functional alias, a `URI`")
	set.StringVar(&f.Profile, "profile", "", "a `FILE` with the user profile (TS 24.484); without it the server decides")
	set.StringVar(&f.ServiceConfig, "service-config", "", "a `FILE` with the service configuration (TS 24.484)")
	set.StringVar(&f.Dialect, "dialect", "", "other wire forms, a `LIST` of: early, plain")
	set.StringVar(&f.StateDir, "state-dir", "", "keep state across restarts in this `DIR`")
	set.StringVar(&f.CA, "ca", "", "a PEM `FILE` of trusted roots for tls://")
	set.BoolVar(&f.NoRegister, "no-register", false, "skip registration, authorisation and affiliation (a trusted link)")
	return f
}

// Config checks the flags and reads the files that they name. The secrets come
// from MCPTT_PASSWORD and MCPTT_TOKEN. Groups has the -group, if one was given.
//
// Call closeStore after closing the client. A state directory that cannot be used
// is no error here, as it must not keep anyone from raising an alert: the client
// reports it as an [mcptt.Problem].
func (f *Flags) Config() (config mcptt.Config, closeStore func(), err error) {
	config = mcptt.Config{
		Server:     strings.TrimSpace(f.Server),
		NoRegister: f.NoRegister,
		Password:   os.Getenv("MCPTT_PASSWORD"),
	}
	if token := strings.TrimSpace(os.Getenv("MCPTT_TOKEN")); token != "" {
		config.Token = func(context.Context) (string, error) { return token, nil }
	}
	if err := f.readIdentities(&config); err != nil {
		return mcptt.Config{}, nil, err
	}
	if err := f.readDocuments(&config); err != nil {
		return mcptt.Config{}, nil, err
	}
	if config.Dialect, err = sipmsg.ParseDialect(f.Dialect); err != nil {
		return mcptt.Config{}, nil, fmt.Errorf("-dialect: %w", err)
	}
	if config.TLS, err = Roots(f.CA); err != nil {
		return mcptt.Config{}, nil, err
	}
	config.Store, closeStore = OpenStore(f.StateDir)
	return config, closeStore, nil
}

func (f *Flags) readIdentities(config *mcptt.Config) (err error) {
	if config.Server == "" {
		return errors.New("-server is required")
	}
	if config.User, err = URI("-user", f.User); err != nil {
		return err
	}
	if config.PSI, err = URI("-psi", f.PSI); err != nil {
		return err
	}
	if f.Alias != "" {
		if config.Alias, err = URI("-alias", f.Alias); err != nil {
			return err
		}
	}
	if f.Group != "" {
		config.Groups = make([]mcptt.URI, 1)
		config.Groups[0], err = URI("-group", f.Group)
	}
	return err
}

func (f *Flags) readDocuments(config *mcptt.Config) (err error) {
	if config.Profile, err = load("-profile", f.Profile, profile.ParseUser); err != nil {
		return err
	}
	config.ServiceConfig, err = load("-service-config", f.ServiceConfig, profile.ParseServiceConfig)
	return err
}

// URI reads a required URI. The error begins with name.
func URI(name, text string) (mcptt.URI, error) {
	uri := mcptt.URI(strings.TrimSpace(text))
	if uri == "" {
		return "", fmt.Errorf("%s is required", name)
	}
	if err := uri.Validate(); err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	return uri, nil
}
