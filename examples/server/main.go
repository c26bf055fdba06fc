// Server runs the test server as a program, to try the handset, the dispatcher and the gateway against.
//
// It is for a lab: it believes any user who has no password, and anyone who addresses the controlling function.
package main

import (
	"context"
	"encoding/pem"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

const (
	unit7    = "sip:unit7@fire.example"
	unit8    = "sip:unit8@fire.example"
	trainee  = "sip:trainee@fire.example"
	dispatch = "sip:dispatch@fire.example"

	fire1   = "sip:fire-1@fire.example"
	fire2   = "sip:fire-2@fire.example"
	command = "sip:command@fire.example"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "server:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	options := directory(os.Getenv("MCPTT_PASSWORD"), os.Getenv("MCPTT_TOKEN"))
	certificateFile, err := parseFlags(args, options, out)
	if err != nil {
		return err
	}
	if options.Key, err = connect.Key(connect.KeyVariable); err != nil {
		return err
	}
	options.RequireProtection = options.Key != nil || options.KMS
	server, err := mcptttest.Start(options)
	if err != nil {
		return err
	}
	defer server.Close()
	if certificateFile != "" {
		certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate.Raw})
		if err := os.WriteFile(certificateFile, certificate, 0o644); err != nil {
			return fmt.Errorf("-tls: %w", err)
		}
	}
	introduce(out, server, options)
	watch(ctx, out, server)
	return nil
}

// directory lists a few users and groups. With a password or a token, the listed users have to give it.
func directory(password, token string) *mcptttest.Options {
	user := func(id mcptt.URI, denied ...profile.Action) mcptttest.User {
		return mcptttest.User{ID: id, Organisation: "Fire Service", Password: password, Token: token, Deny: denied}
	}
	options := &mcptttest.Options{
		Users: []mcptttest.User{
			user(unit7), user(unit8), user(dispatch), user(trainee, profile.SendAlert, profile.CancelEmergency),
		},
		Groups: []mcptttest.Group{
			{ID: fire1, Members: []mcptt.URI{unit7, unit8, trainee, dispatch}},
			{ID: fire2, Members: []mcptt.URI{dispatch}},
			{ID: command, Members: []mcptt.URI{dispatch}, Chat: true},
		},
		RequireAuthorisation: token != "",
	}
	if password != "" {
		options.Challenge = 407
	}
	return options
}

func parseFlags(args []string, o *mcptttest.Options, out io.Writer) (certificateFile string, err error) {
	flags := flag.NewFlagSet("server", flag.ContinueOnError)
	flags.StringVar(&o.Address, "listen", "127.0.0.1:5060", "`address` for UDP and TCP; port 0 picks a free one")
	flags.StringVar(&certificateFile, "tls", "", "serve TLS on the next port, and write the certificate to this `file` for -ca")
	flags.BoolVar(&o.Floor, "floor", false, "arbitrate the floor, relay speech and send Connect, on further UDP ports")
	flags.BoolVar(&o.XCAP, "xcap", false, "serve profiles and the service configuration by HTTP, two ports up")
	flags.BoolVar(&o.KMS, "kms", false, "serve identity keys by HTTP, two ports up, and demand protected XML")
	flags.BoolVar(&o.ListedUsersOnly, "listed", false, "refuse users and groups that are not listed")
	flags.DurationVar(&o.EmergencyTimeout, "emergency-timeout", 0, "end a group's emergency after this long")
	flags.Func("dialect", "`list` of early and plain", func(list string) (err error) {
		o.Dialect, err = sipmsg.ParseDialect(list)
		return err
	})
	verbose := flags.Bool("v", false, "print every SIP message on standard error, tokens and positions included")

	flags.SetOutput(io.Discard)
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprintln(out, "Usage: server [flags]\n\nAn MCPTT network for a lab. Listed users must give MCPTT_PASSWORD and MCPTT_TOKEN, if they are set.\nWith MCPTT_CSK it demands XML that is protected with that key.")
		flags.SetOutput(out)
		flags.PrintDefaults()
		return "", err
	case err != nil:
		return "", err
	case flags.NArg() > 0:
		return "", fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	o.TLS, o.ListedGroupsOnly = certificateFile != "", o.ListedUsersOnly
	if *verbose {
		o.Trace = func(m mcptttest.Message) { trace(os.Stderr, m) }
	}
	return certificateFile, nil
}
