// Handset is an MCPTT client that takes commands on standard input: to try by
// hand, or to script against a server. See docs/examples.md.
//
// commands.go shows how to call the library, and handset.go how to listen to it.
package main

import (
	"context"
	"errors"
	"flag"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
)

const usage = `Usage: handset -server URL -psi URI -user URI -group URI [flags]

An MCPTT handset. It answers incoming calls by itself. Secrets come from
MCPTT_PASSWORD and MCPTT_TOKEN.

` + help

func main() { cli.Main("handset", run) }

func run(ctx context.Context, args []string, std cli.Streams) error {
	h := &handset{printer: &report.Printer{Out: std.Out}, prose: std.Out}
	flags := flag.NewFlagSet("handset", flag.ContinueOnError)
	connection := connect.Register(flags)
	floorControl := registerFloor(flags)
	flags.BoolVar(&h.chat, "chat", false, "the group is a chat group")
	areaAlerts := flags.Bool("area-alerts", false, "raise an alert on entering an emergency alert area")
	accessNetwork := flags.String("access-network", "", "the `VALUE` of P-Access-Network-Info")
	flags.BoolVar(&h.printer.JSON, "json", false, "print one JSON object per line; everything else goes to standard error")
	flags.Func("position", "where the user is: `LAT,LON` in decimal degrees", func(text string) (err error) {
		h.position, err = cli.Position(text)
		return err
	})
	if err := cli.Parse(flags, args, usage, std.Out); err != nil {
		return err
	}
	if h.printer.JSON {
		h.prose = std.Err
	}

	config, closeStore, err := connection.Config()
	if err != nil {
		return err
	}
	defer closeStore()
	if len(config.Groups) == 0 {
		return errors.New("-group is required")
	}
	if h.group = config.Groups[0]; !h.position.IsZero() {
		config.Locator = h.position // A real handset gives its satellite receiver.
	}
	config.AreaAlerts, config.AccessNetwork = *areaAlerts, *accessNetwork
	config.Floor = floorControl()
	if h.client, err = mcptt.NewClient(config); err != nil {
		return err
	}
	h.serve(ctx, std.In)
	return nil
}
