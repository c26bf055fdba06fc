package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func introduce(out io.Writer, server *mcptttest.Server, options *mcptttest.Options) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range [][2]string{
		{"TCP", server.URL}, {"UDP", server.UDPURL}, {"TLS", server.TLSURL}, {"XCAP", server.XCAPRoot}, {"KMS", server.KMSURL},
		{"PSI", string(server.PSI)}, {"Controlling PSI", string(server.ControllingPSI)},
	} {
		if row[1] != "" {
			fmt.Fprintf(table, "%s\t%s\n", row[0], row[1])
		}
	}
	for _, user := range options.Users {
		fmt.Fprintf(table, "User\t%s", user.ID)
		for _, action := range user.Deny {
			fmt.Fprintf(table, ", no %v", action)
		}
		fmt.Fprintln(table)
	}
	for _, group := range options.Groups {
		fmt.Fprintf(table, "Group\t%s", group.ID)
		if group.Chat {
			fmt.Fprint(table, ", chat")
		}
		fmt.Fprintln(table)
	}
	_ = table.Flush()
	if !options.ListedUsersOnly {
		fmt.Fprintln(out, "Any other user or group is welcome too.")
	}
	fmt.Fprintf(out, "\nTry:\n  go run ./examples/handset -server %s -psi %s -user %s -group %s -position 52.52,13.405\n\n",
		server.URL, server.PSI, unit7, fire1)
}

// watch prints alerts as they come and go, until ctx ends.
func watch(ctx context.Context, out io.Writer, server *mcptttest.Server) {
	var before []string
	_ = server.Wait(ctx, func() bool {
		var now []string
		for _, alert := range server.Alerts() {
			now = append(now, fmt.Sprintf("%s on %s", alert.User, alert.Group))
		}
		printMissing(out, "alert raised:", now, before)
		printMissing(out, "alert cancelled:", before, now)
		before = now
		return false
	})
}

func printMissing(out io.Writer, label string, these, from []string) {
	from = slices.Sorted(slices.Values(from))
	for _, alert := range these {
		if _, found := slices.BinarySearch(from, alert); !found {
			fmt.Fprintln(out, label, alert)
		}
	}
}

func trace(out io.Writer, m mcptttest.Message) {
	direction := "from"
	if m.Sent {
		direction = "to"
	}
	fmt.Fprintf(out, "--- %s %s://%v\n%s\n", direction, m.Transport, m.Peer, strings.Map(printable, string(m.Wire)))
}

// printable keeps a peer's bytes from steering the terminal.
func printable(r rune) rune {
	if unicode.IsControl(r) && r != '\n' && r != '\t' {
		return -1
	}
	return r
}
