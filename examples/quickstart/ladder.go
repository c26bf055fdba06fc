package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The room on each side of the server's line.
const handsetWidth, dispatcherWidth = 51, 37

// short drops what all the URIs here have in common.
var short = strings.NewReplacer("sip:", "", "@fire.example", "")

// ladder draws the traces of both clients. In each step the handset's come first,
// so the picture does not depend on which client was quicker.
type ladder struct {
	out                 io.Writer
	verbose             bool
	key                 *xmlbody.Key // that protects the XML, if any
	handset, dispatcher *lane
	floor               []floorRung // of the present step

	// As the server saw them:
	messages, unacknowledged atomic.Int64
	drawn                    int64
}

// lane is the space between a client and the server.
type lane struct {
	width  int
	client *mcptt.Client
	events <-chan mcptt.Event
	traces chan mcptt.Trace
	step   []mcptt.Trace
	state  mcptt.State // after the latest transition in step
}

func newLadder(out io.Writer) *ladder {
	const ample = 256
	return &ladder{
		out:        out,
		handset:    &lane{width: handsetWidth, traces: make(chan mcptt.Trace, ample)},
		dispatcher: &lane{width: dispatcherWidth, traces: make(chan mcptt.Trace, ample)},
	}
}

func (l *lane) record(trace mcptt.Trace) {
	if trace.Message == nil && trace.Transition.Changed() || caption(trace.Message, nil) != "" {
		l.traces <- trace
	}
}

func (l *ladder) count(message mcptttest.Message) {
	name, _, _ := strings.Cut(caption(message.Wire, nil), " ")
	switch name {
	case "":
		return
	case "INVITE", "re-INVITE":
		l.unacknowledged.Add(1)
	case "ACK":
		l.unacknowledged.Add(-1)
	}
	l.messages.Add(1)
}

// collect waits until the network is quiet and the traces have caught up with it.
func (l *ladder) collect(ctx context.Context, server *mcptttest.Server) error {
	if err := server.Wait(ctx, func() bool { return server.Undelivered() == 0 && l.unacknowledged.Load() == 0 }); err != nil {
		return err
	}
	for l.drawn < l.messages.Load() || l.handset.lags() || l.dispatcher.lags() {
		select {
		case trace := <-l.handset.traces:
			l.take(l.handset, trace)
		case trace := <-l.dispatcher.traces:
			l.take(l.dispatcher, trace)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (l *lane) lags() bool { return l.state != mcptt.State{} && l.state != l.client.State(group) }

func (l *ladder) take(into *lane, trace mcptt.Trace) {
	if into.step = append(into.step, trace); trace.Message != nil {
		l.drawn++
	} else {
		into.state = trace.Transition.After
	}
}

func (l *ladder) begin() {
	fmt.Fprintf(l.out, "An emergency on %s, in real SIP over TCP on loopback.\n", group)
	fmt.Fprintf(l.out, "Each * is a change of state, with its clause of 3GPP TS 24.379:\n")
	fmt.Fprintf(l.out, "MEA is the user's alert, MEG the group's emergency, and MEGC the emergency call.\n")
	fmt.Fprintf(l.out, "Each + is a change of the floor, the right to talk, which is settled over UDP (TS 24.380).\n")
	if l.key != nil {
		fmt.Fprintf(l.out, "Each ## arrow has its XML encrypted and signed (6.6). Its caption was read with the key.\n")
	}
	fmt.Fprintln(l.out)
	fmt.Fprintf(l.out, "%-*s%-*s%s\n", handsetWidth-2, "handset", dispatcherWidth-5, "server", "dispatcher")
}

func (l *ladder) end() {
	if !l.verbose {
		fmt.Fprintln(l.out, "\nAdd -v for the whole messages. The code is in examples/quickstart/main.go.")
	}
}

func (l *ladder) draw(ctx context.Context, server *mcptttest.Server, title string, learnt mcptt.Event) error {
	if err := l.collect(ctx, server); err != nil {
		return err
	}
	fmt.Fprintf(l.out, "\n%s\n", title)
	for _, lane := range []*lane{l.handset, l.dispatcher} {
		for _, trace := range lane.step {
			l.drawTrace(lane, trace)
		}
		lane.step = nil
	}
	l.drawFloor()
	fmt.Fprintf(l.out, "=> The dispatcher sees: %s\n", short.Replace(report.Event(learnt).Text))
	return nil
}

func (l *ladder) drawTrace(in *lane, trace mcptt.Trace) {
	if t := trace.Transition; trace.Message == nil {
		clause := string(t.Clause)
		for _, change := range report.Changes(t.Before, t.After) {
			l.row(in, fmt.Sprintf(" * %-*s %s", in.width-5-len(clause), change, clause))
			clause = ""
		}
		return
	}
	var protection *sipmsg.Protection
	if l.key != nil {
		protection = &sipmsg.Protection{User: in.client.User(), Key: *l.key}
	}
	stroke := "-"
	if bytes.Contains(trace.Message, []byte(sipmsg.SignedType)) {
		stroke = "#"
	}
	l.row(in, arrow(caption(trace.Message, protection), stroke, in.width, trace.Sent == (in == l.handset)))
	if l.verbose {
		fmt.Fprintln(l.out)
		for line := range strings.Lines(strings.TrimSpace(string(trace.Message))) {
			fmt.Fprintln(l.out, strings.TrimRight("    "+line, " \r\n"))
		}
		fmt.Fprintln(l.out)
	}
}

func (l *ladder) row(in *lane, text string) {
	left, right := text, ""
	if in == l.dispatcher {
		left, right = right, left
	}
	fmt.Fprintf(l.out, "|%-*s|%-*s|\n", handsetWidth, left, dispatcherWidth, right)
}

func arrow(label, stroke string, width int, rightwards bool) string {
	shaft := strings.Repeat(stroke, max(width-len(label)-5, 0))
	if rightwards {
		return stroke + stroke + " " + label + " " + shaft + ">"
	}
	return "<" + stroke + " " + label + " " + shaft + stroke
}
