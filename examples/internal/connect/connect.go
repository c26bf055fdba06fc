// Package connect turns the connection flags that the example programs share into
// an [mcptt.Config].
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
)

// Flags are the values of the connection flags.
type Flags struct {
	Link
	Account
	Security
	PSI, PreEstablishedPSI, Group   string
	ServiceConfig, XCAP, StateDir   string
	NoRegister, AuthoriseByRegister bool
}

// Account holds the flags that differ from user to user.
type Account struct {
	User, Identity, Username, Alias, Profile, Login string

	prefix string
}

// Register adds the connection flags to set.
func Register(set *flag.FlagSet) *Flags {
	f := new(Flags)
	f.Link.Register(set)
	f.Account.Register(set, "")
	f.Security.Register(set)
	set.StringVar(&f.PSI, "psi", "", "the participating function's `URI`")
	set.StringVar(&f.PreEstablishedPSI, "preestablished-psi", "", "the `URI` for pre-established sessions, if it is not -psi")
	set.StringVar(&f.Group, "group", "", "the selected group's `URI`")
	set.StringVar(&f.ServiceConfig, "service-config", "", "a `FILE` with the service configuration (TS 24.484)")
	set.StringVar(&f.XCAP, "xcap", "", "the XCAP root `URL` from which to fetch the profile and the service configuration")
	set.StringVar(&f.StateDir, "state-dir", "", "keep state across restarts in this `DIR`")
	set.BoolVar(&f.NoRegister, "no-register", false, "skip registration, authorisation and affiliation (a trusted link)")
	set.BoolVar(&f.AuthoriseByRegister, "authorise-by-register", false, "give the access token in REGISTER, and not in PUBLISH")
	return f
}

// Register adds an account's flags to set. A prefix such as "second-" goes before the name of each, and of the
// variables with the account's secrets: MCPTT_SECOND_PASSWORD.
func (a *Account) Register(set *flag.FlagSet, prefix string) {
	a.prefix = prefix
	set.StringVar(&a.User, prefix+"user", "", "the MCPTT ID, a `URI`")
	set.StringVar(&a.Identity, prefix+"identity", "", "the SIP identity, a `URI`, if it is not the MCPTT ID")
	set.StringVar(&a.Username, prefix+"username", "", "the `NAME` for digest challenges, if it is not the identity's user part")
	set.StringVar(&a.Login, prefix+"login", "", "the `NAME` with which to sign in at the identity provider of -initial, which gives the user and the token")
	set.StringVar(&a.Alias, prefix+"alias", "", "the functional alias, a `URI`")
	set.StringVar(&a.Profile, prefix+"profile", "", "a `FILE` with the user profile (TS 24.484); without it the server decides")
}

// Config checks the flags and reads the files that they name. The secrets come
// from MCPTT_PASSWORD, MCPTT_TOKEN and MCPTT_CSK. Groups has the -group, if one was given.
//
// Call release after closing the client. A state directory that cannot be used
// is no error here, as it must not keep anyone from raising an alert: the client
// reports it as an [mcptt.Problem].
func (f *Flags) Config() (config mcptt.Config, release func(), err error) {
	if config, err = f.ConfigFor(f.Account); err != nil {
		return mcptt.Config{}, nil, err
	}
	store, closeStore := OpenStore(f.StateDir)
	config.Store = store
	return config, func() {
		Release(config)
		closeStore()
	}, nil
}

// ConfigFor is [Flags.Config] for any account, without a store. Call [Release] after closing the client.
func (f *Flags) ConfigFor(account Account) (mcptt.Config, error) {
	f, initial, err := f.withInitial()
	if err != nil {
		return mcptt.Config{}, err
	}
	config, err := f.Link.Config()
	if err != nil {
		return mcptt.Config{}, err
	}
	if err := f.signIn(&account, initial, &config); err != nil {
		return mcptt.Config{}, err
	}
	if err := account.read(&config); err != nil {
		return mcptt.Config{}, err
	}
	if err := f.useKey(account.variable("CSK"), &config); err != nil { // in place of the link's
		return mcptt.Config{}, err
	}
	if err := f.readService(&config); err != nil {
		return mcptt.Config{}, err
	}
	err = f.fetchKeys(&config, f.AcceptUnsigned)
	if err == nil && initial != nil && initial.Protected && config.Protection == nil {
		warn(errors.New("-initial asks for protected XML and names no key server, so it goes in clear: give -kms, or " + account.variable("CSK")))
	}
	return config, err
}

func (a *Account) read(config *mcptt.Config) (err error) {
	config.Username, config.Password = strings.TrimSpace(a.Username), a.secret("PASSWORD")
	if token := strings.TrimSpace(a.secret("TOKEN")); token != "" && config.Token == nil {
		config.Token = func(context.Context) (string, error) { return token, nil }
	}
	if config.User, err = URI(a.flag("user"), a.User); err != nil {
		return err
	}
	if config.Identity, err = optionalURI(a.flag("identity"), a.Identity); err != nil {
		return err
	}
	if config.Alias, err = optionalURI(a.flag("alias"), a.Alias); err != nil {
		return err
	}
	config.Profile, err = load(a.flag("profile"), a.Profile, profile.ParseUser)
	return err
}

func (a *Account) flag(name string) string { return "-" + a.prefix + name }

func (a *Account) secret(name string) string { return os.Getenv(a.variable(name)) }

func (a *Account) variable(name string) string {
	return "MCPTT_" + strings.ToUpper(strings.ReplaceAll(a.prefix, "-", "_")) + name
}

func (f *Flags) readService(config *mcptt.Config) (err error) {
	config.NoRegister, config.AuthoriseByRegister = f.NoRegister, f.AuthoriseByRegister
	if root := strings.TrimSpace(f.XCAP); root != "" {
		config.XCAP = &profile.XCAP{Root: root, HTTPClient: httpClient(config)}
	}
	if config.PSI, err = URI("-psi", f.PSI); err != nil {
		return err
	}
	if config.PreEstablishedPSI, err = optionalURI("-preestablished-psi", f.PreEstablishedPSI); err != nil {
		return err
	}
	if f.Group != "" {
		config.Groups = make([]mcptt.URI, 1)
		if config.Groups[0], err = URI("-group", f.Group); err != nil {
			return err
		}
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

func optionalURI(name, text string) (mcptt.URI, error) {
	if text == "" {
		return "", nil
	}
	return URI(name, text)
}
