// Gateway is an interworking function (3GPP TR 24.883). It reads the emergency
// events of radio units as JSON lines, acts for each unit towards the controlling
// function, and prints the outcomes as JSON lines. See docs/examples.md.
//
//	go run ./examples/gateway -demo
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
	"github.com/mcptt-go/sdk/profile"
)

const usage = `Usage: gateway -server URL -controlling URI [flags]
       gateway -demo

An interworking function. It reads one event of a radio unit from each line, such as

  {"event":"alert","user":"sip:radio1@lmr.example","group":"sip:fire-1@fire.example","lat":52.52,"lon":13.405}

and prints the outcomes. The events are alert, cancel-alert, emergency-call,
cancel-emergency, call, hangup, dismiss, dismiss-emergency, clear, state, add and
remove. With "alert":true, a call raises an alert too, and cancel-emergency ends it.
`

type options struct {
	link                  connect.Link
	controlling, stateDir string
	barred                []mcptt.URI
	wait, demo            bool
}

func main() { cli.Main("gateway", run) }

func run(ctx context.Context, args []string, std cli.Streams) error {
	var o options
	if err := cli.Parse(o.flags(), args, usage, std.Out); err != nil {
		return err
	}
	b := &bridge{printer: &report.Printer{Out: std.Out, JSON: true}}
	if o.demo {
		server, err := startDemo(&o)
		if err != nil {
			return err
		}
		defer server.Close()
	}
	config, err := o.config()
	if err != nil {
		return err
	}
	store, closeStore := connect.OpenStore(o.stateDir)
	defer closeStore()
	b.units, b.oneAtATime = newRoster(store), o.wait
	if store != nil {
		config.Store = b.units
	}
	if b.gateway, err = iwf.New(config); err != nil {
		return err
	}
	if o.demo {
		std.In = orSample(std.In, std.Err)
	}
	b.serve(ctx, std.In)
	return nil
}

func (o *options) flags() *flag.FlagSet {
	flags := flag.NewFlagSet("gateway", flag.ContinueOnError)
	o.link.Register(flags)
	flags.StringVar(&o.controlling, "controlling", "", "the controlling function's `URI`")
	flags.StringVar(&o.stateDir, "state-dir", "", "keep state across restarts in this `DIR`")
	flags.BoolVar(&o.wait, "wait", false, "finish each event before reading the next, to replay a file")
	flags.BoolVar(&o.demo, "demo", false, "run against a test server, with -wait; with nothing piped in, play a sample")
	flags.Func("bar", "local policy: refuse the unit with this `URI` every alert, emergency and cancel (repeatable)", func(text string) error {
		user, err := connect.URI("the unit", text)
		o.barred = append(o.barred, user)
		return err
	})
	return flags
}

func (o *options) config() (iwf.Config, error) {
	if o.link.Server == "" {
		return iwf.Config{}, errors.New("-server is required, or else -demo")
	}
	controlling, err := connect.URI("-controlling", o.controlling)
	if err != nil {
		return iwf.Config{}, err
	}
	link, err := o.link.Config()
	return iwf.Config{
		Server: link.Server, Proxy: link.Proxy, Fallbacks: link.Fallbacks, TLS: link.TLS, KeepAlive: link.KeepAlive,
		Dialect: link.Dialect, Priorities: link.Priorities, ConfirmTimeout: link.ConfirmTimeout,
		TrustedHosts: link.TrustedHosts, NoListen: link.NoListen, AlertsByMessage: link.AlertsByMessage,
		Protection:  link.Protection,
		Controlling: func(mcptt.URI) (mcptt.URI, error) { return controlling, nil },
		Policy: func(user mcptt.URI, _ profile.Action, _ mcptt.URI) error {
			if slices.ContainsFunc(o.barred, user.Equal) {
				return fmt.Errorf("%s is barred", user)
			}
			return nil
		},
	}, err
}
