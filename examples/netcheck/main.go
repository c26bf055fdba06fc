// Netcheck finds out whether an emergency reaches a person on a network. It joins
// as two users, raises real alerts and calls, and passes a step only if the second
// user heard it. See docs/examples.md.
//
//	go run ./examples/netcheck -demo
//
// steps.go lists what is tried, and check.go how a step is judged.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

const usage = `Usage: netcheck -server URL -psi URI -user URI -second-user URI -test-group URI [flags]
       netcheck -demo

Checks that alerts and priority calls reach a second user. IT RAISES REAL ALERTS on
the test group, and cancels them. Secrets come from MCPTT_PASSWORD, MCPTT_TOKEN and
MCPTT_CSK, and the second user's from MCPTT_SECOND_PASSWORD and so on.
`

type options struct {
	connection       *connect.Flags
	second           connect.Account
	group            string
	patience         time.Duration
	chat, json, demo bool
	extras
}

func main() { cli.Main("netcheck", run) }

func run(ctx context.Context, args []string, std cli.Streams) error {
	var o options
	if err := cli.Parse(o.flags(), args, usage, std.Out); err != nil {
		return err
	}
	if o.demo {
		server, err := o.startDemo()
		if err != nil {
			return err
		}
		defer server.Close()
	}
	p, err := o.plan()
	if err != nil {
		return err
	}
	defer connect.Release(p.first)
	defer connect.Release(p.second)
	out := &table{out: std.Out, json: o.json}
	c, err := newCheck(p, out.add)
	if err != nil {
		return err
	}
	fmt.Fprintf(std.Err, "netcheck raises REAL emergency alerts and calls on %s. Everyone in that group will see them.\n", p.group)
	if p.criteria != "" {
		fmt.Fprintf(std.Err, "It also alerts everyone who meets the criteria %q.\n", p.criteria)
	}
	c.run(ctx)
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return out.verdict()
}

func (o *options) flags() *flag.FlagSet {
	flags := flag.NewFlagSet("netcheck", flag.ContinueOnError)
	o.connection = connect.Register(flags)
	o.second.Register(flags, "second-")
	flags.Lookup("group").Usage = "not for netcheck: name the `URI` with -test-group"
	flags.Lookup("state-dir").Usage = "not for netcheck, which keeps nothing in a `DIR`"
	flags.StringVar(&o.group, "test-group", "", "the `URI` of a group on which real alerts alarm nobody")
	flags.BoolVar(&o.chat, "chat", false, "the group is a chat group")
	flags.BoolVar(&o.private, "private", false, "also try an emergency private call between the two users")
	flags.StringVar(&o.criteria, "adhoc", "", "also send an ad hoc alert, to EVERYONE who meets these `CRITERIA`")
	flags.BoolVar(&o.follow, "follow", false, "also try whether the second user sees an alert move")
	flags.Func("area", "also move the second user to `LAT,LON`, inside one of the server's areas", func(text string) (err error) {
		o.area, err = cli.Position(text)
		return err
	})
	flags.DurationVar(&o.patience, "timeout", 10*time.Second, "the `TIME` to wait for the network's answer, and then for the second user to hear")
	flags.BoolVar(&o.json, "json", false, "print one JSON object for each step")
	flags.BoolVar(&o.demo, "demo", false, "run every step against a test server")
	return flags
}

func (o *options) startDemo() (*mcptttest.Server, error) {
	if o.connection.Server+o.connection.Proxy+o.connection.Fallbacks != "" {
		return nil, errors.New("-demo has its own network, and takes no -server, -proxy or -fallbacks")
	}
	key, err := connect.Key(connect.KeyVariable)
	if err != nil {
		return nil, err
	}
	network, all := demoNetwork()
	network.Key, network.RequireProtection = key, key != nil
	server, err := mcptttest.Start(&network)
	if err != nil {
		return nil, err
	}
	o.connection.Server, o.connection.PSI, o.group = server.URL, string(server.PSI), demoGroup
	o.connection.User, o.second.User = "sip:tester1@fire.example", "sip:tester2@fire.example"
	o.extras = all
	return server, nil
}

const demoGroup = "sip:test@fire.example"

// demoNetwork returns a network that offers every extra, and the extras that fit it.
func demoNetwork() (mcptttest.Options, extras) {
	isNorth := func(point location.Point) bool { return point.Latitude > 1 }
	return mcptttest.Options{
		Groups: []mcptttest.Group{{ID: demoGroup, AlertArea: isNorth}}, ForwardLocations: true,
		Location: &location.Configuration{Triggers: []location.Trigger{{ID: "moved", Kind: location.Distance, Metres: 100}}},
	}, extras{private: true, follow: true, criteria: "affiliated:" + demoGroup, area: location.At(2, 0.5)}
}

func (o *options) plan() (p plan, err error) {
	p.chat, p.patience, p.extras = o.chat, o.patience, o.extras
	if p.group, err = connect.URI("-test-group", o.group); err != nil {
		return plan{}, fmt.Errorf("%w: netcheck raises real alerts, so name a group on which they alarm nobody", err)
	}
	if p.first, err = o.connection.ConfigFor(o.connection.Account); err != nil {
		return plan{}, err
	}
	if p.second, err = o.connection.ConfigFor(o.second); err != nil {
		return plan{}, err
	}
	switch {
	case o.connection.Group != "":
		return plan{}, errors.New("-group is not for netcheck, which uses -test-group alone")
	case o.connection.StateDir != "":
		return plan{}, errors.New("-state-dir is not for netcheck: a test alert must not resume later")
	case p.first.User.Equal(p.second.User):
		return plan{}, errors.New("-second-user must not be -user")
	case p.patience <= 0:
		return plan{}, errors.New("-timeout must be positive")
	}
	return p, nil
}

// plan says whom to check with, and where.
type plan struct {
	first, second mcptt.Config
	group         mcptt.URI
	chat          bool
	patience      time.Duration
	extras
}
