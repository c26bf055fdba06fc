package main

import (
	"context"
	"flag"

	"github.com/mcptt-go/sdk/examples/internal/ordered"
	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
)

// registerFloor adds the flags of floor control, and returns how to get the setting that they make.
func registerFloor(flags *flag.FlagSet) func() mcptt.FloorControl {
	var options floor.Options
	on := flags.Bool("floor", false, "run floor control and the Connect of pre-established sessions, on ports of its own")
	flags.IntVar(&options.Priority, "floor-priority", 1, "with -floor, the floor priority to ask for, from 1 to 255")
	flags.DurationVar(&options.KeepAlive, "floor-keep-alive", 0, "with -floor, how often to hold a NAT open, such as 15s")
	flags.BoolVar(&options.Unprotected, "floor-in-clear", false, "with -floor and a key, use no SRTCP")
	return func() mcptt.FloorControl {
		if !*on {
			return nil
		}
		return floor.On(&options)
	}
}

// talkButton presses or releases the button. The answer comes as an event, on which a
// real handset opens and closes its microphone.
func (h *handset) talkButton(move func(*mcptt.Call) error) ordered.Step {
	return func(context.Context) error {
		call := h.currentCall()
		if call == nil {
			return errNoCall
		}
		return move(call)
	}
}

// printFloor names the group only if it is not the selected one. It leaves out a change
// that the line would not show, such as the time limit that follows a grant.
func (h *handset) printFloor(change mcptt.FloorChanged) {
	line := report.Event(change)
	if change.Group.Equal(h.group) {
		line.Group = ""
	}
	if line != h.floorLine {
		h.floorLine = line
		h.printer.Print(line)
	}
}
