package main

import (
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/sdk/examples/internal/lines"
	"github.com/mcptt-go/sdk/examples/internal/ordered"
	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

const (
	// How long the commands under way may take after the last line, and after quit.
	endOfInputPatience = 10 * time.Second
	quitPatience       = 3 * time.Second
	// shutdownPatience bounds hanging up and de-registering.
	shutdownPatience = time.Second
)

type handset struct {
	client   *mcptt.Client
	group    mcptt.URI
	chat     bool
	position location.Position
	session  atomic.Pointer[mcptt.Session]

	runner    *ordered.Runner
	events    *ordered.Follower
	quitting  bool
	printer   *report.Printer
	floorLine report.Line // the last one printed
	prose     io.Writer   // for what is never JSON
}

// serve obeys commands until they or ctx end, and then leaves the network.
func (h *handset) serve(ctx context.Context, in io.Reader) {
	// The events outlive ctx, so that those of the shutdown are printed too.
	lasting := context.WithoutCancel(ctx)
	h.events = ordered.Follow(h.client.Events(lasting), func(event mcptt.Event) { h.hear(ctx, event) })

	h.runner = ordered.NewRunner(ctx)
	h.runner.Finish(h.obey(ctx, in))

	leaving, cancel := context.WithTimeout(lasting, shutdownPatience)
	defer cancel()
	err := h.client.Shutdown(leaving)
	h.events.Wait()
	if err != nil {
		h.printer.Print(report.Problem(err))
	}
}

// obey starts each command, and returns how long to wait for those under way.
func (h *handset) obey(ctx context.Context, in io.Reader) (patience time.Duration) {
	ctx, stopReading := context.WithCancel(ctx)
	defer stopReading()
	for input := lines.Read(ctx, in); !h.quitting; {
		select {
		case <-ctx.Done():
			return 0
		case line, more := <-input:
			if !more {
				return endOfInputPatience
			}
			h.execute(line)
		}
	}
	return quitPatience
}

// say prints the outcome of a command.
func (h *handset) say(line report.Line) { h.events.Then(func() { h.printer.Print(line) }) }

// hear handles an event. The first ones are what stands already, such as the
// alerts that were on the board before a restart.
func (h *handset) hear(ctx context.Context, event mcptt.Event) {
	if change, ok := event.(mcptt.FloorChanged); ok {
		h.printFloor(change)
		return
	}
	h.printer.Print(report.Event(event))
	switch e := event.(type) {
	case mcptt.IncomingCall:
		answer(ctx, e.Call)
	case mcptt.SessionEnded:
		h.session.CompareAndSwap(e.Session, nil)
	case mcptt.Resynchronise: // Events were dropped, but the snapshots are complete.
		h.printBoard()
		for _, call := range h.client.Calls() {
			answer(ctx, call)
		}
	}
}

// answer takes a call that rings. If that fails, a CallChanged event says why.
func answer(ctx context.Context, call *mcptt.Call) {
	if call.Status().Stage == mcptt.CallRinging {
		go func() { _ = call.Answer(ctx) }()
	}
}

func (h *handset) printBoard() {
	for _, alert := range h.client.Alerts() {
		if alert.Status == mcptt.AlertReceived {
			h.printer.Print(report.Event(mcptt.AlertRaised{Alert: alert}))
		}
	}
}
