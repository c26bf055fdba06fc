// Quickstart runs an emergency from start to end over real SIP on loopback, and
// draws what happens. It needs nothing else:
//
//	go run ./examples/quickstart [-v] [-protect]
//
// This file is the use of the library. The others only draw.
package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	unit7    mcptt.URI = "sip:unit7@fire.example"
	dispatch mcptt.URI = "sip:dispatch@fire.example"
	group    mcptt.URI = "sip:fire-1@fire.example"
)

const usage = `Usage: quickstart [-v] [-protect]

Runs an alert, an emergency call that takes the floor, and their cancellation between
a handset, a server and a dispatcher on loopback, and draws the SIP messages and the
changes of state.
`

func main() { cli.Main("quickstart", run) }

func run(ctx context.Context, args []string, std cli.Streams) error {
	ladder := newLadder(std.Out)
	flags := flag.NewFlagSet("quickstart", flag.ContinueOnError)
	flags.BoolVar(&ladder.verbose, "v", false, "print the whole messages too")
	protect := flags.Bool("protect", false, "encrypt and sign the XML, with a key that the server has already")
	if err := cli.Parse(flags, args, usage, std.Out); err != nil {
		return err
	}
	if *protect {
		ladder.key = &xmlbody.Key{ID: 0x20000001}
		_, _ = rand.Read(ladder.key.Secret[:]) // It never fails.
	}
	bounded, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if err := play(bounded, ladder); err != nil && ctx.Err() == nil {
		return err
	}
	return nil
}

func play(ctx context.Context, ladder *ladder) error {
	server, err := mcptttest.Start(&mcptttest.Options{
		Users:  []mcptttest.User{{ID: unit7, Organisation: "Fire Service"}},
		Groups: []mcptttest.Group{{ID: group, Chat: true, Members: []mcptt.URI{unit7, dispatch}}},
		Floor:  true,
		Trace:  ladder.count,

		Key: ladder.key, RequireProtection: ladder.key != nil,
	})
	if err != nil {
		return err
	}
	defer server.Close()

	handset, err := join(ctx, server, unit7, ladder.handset)
	if err != nil {
		return err
	}
	defer handset.Close()
	dispatcher, err := join(ctx, server, dispatch, ladder.dispatcher)
	if err != nil {
		return err
	}
	defer dispatcher.Close()

	s := story{ladder: ladder, handset: handset, dispatcher: dispatcher, console: dispatcher.Events(ctx)}
	ladder.begin()
	for _, step := range []struct {
		title string
		do    func(context.Context) (mcptt.Event, error)
	}{
		{"1. The dispatcher is talking in the group's call", s.talk},
		{"2. A firefighter presses the red button", s.alert},
		{"3. The handset joins with an emergency call (alert=false: no second alert, the first stands)", s.placeCall},
		{"4. The emergency takes the floor from the ordinary talker", s.takeFloor},
		{"5. The danger is over, and the call goes back to normal", s.cancelEmergency},
		{"6. The firefighter cancels the alert", s.cancelAlert},
	} {
		event, err := step.do(ctx)
		if err == nil {
			err = ladder.draw(ctx, server, step.title, event)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", step.title, err)
		}
	}
	ladder.end()
	return handset.Shutdown(ctx) // It hangs up and de-registers.
}

// join makes a client, which connects, registers and affiliates in the background.
func join(ctx context.Context, server *mcptttest.Server, user mcptt.URI, lane *lane) (*mcptt.Client, error) {
	client, err := mcptt.NewClient(mcptt.Config{
		User: user, Server: server.URL, PSI: server.PSI, Groups: []mcptt.URI{group},
		Protection: server.Config(user).Protection, Floor: floor.On(nil), Trace: lane.record,
	})
	if err != nil {
		return nil, err
	}
	lane.client, lane.events = client, client.Events(ctx)
	// An alert need not wait for this, but a dispatcher must be there to hear it.
	if err := client.WaitReady(ctx); err != nil {
		_ = client.Close()
		return nil, err
	}
	return client, nil
}

// story has a method for each step. It returns what the dispatcher's console learns.
type story struct {
	ladder              *ladder
	handset, dispatcher *mcptt.Client
	call                *mcptt.Call
	console             <-chan mcptt.Event
}

// talk needs no PressTalk, since placing a call counts as a press.
func (s *story) talk(ctx context.Context) (mcptt.Event, error) {
	if _, err := s.dispatcher.Call(ctx, group, &mcptt.CallOptions{Chat: true}); err != nil {
		return nil, err
	}
	return s.ladder.awaitFloor(s.ladder.dispatcher, mcptt.FloorGranted)
}

func (s *story) alert(ctx context.Context) (mcptt.Event, error) {
	options := &mcptt.AlertOptions{Position: location.At(52.5163, 13.3777)}
	if _, err := s.handset.SendAlert(ctx, group, options); err != nil {
		return nil, err
	}
	return next[mcptt.AlertRaised](s.console)
}

func (s *story) placeCall(ctx context.Context) (_ mcptt.Event, err error) {
	if s.call, err = s.handset.Call(ctx, group, &mcptt.CallOptions{Priority: mcptt.Emergency, Chat: true}); err != nil {
		return nil, err
	}
	return next[mcptt.PriorityNotice](s.console)
}

// takeFloor only watches: the emergency call has asked for the floor by itself.
func (s *story) takeFloor(context.Context) (mcptt.Event, error) {
	l := s.ladder
	_, asked := l.awaitFloor(l.handset, mcptt.FloorRequested)
	_, revoked := l.awaitFloor(l.dispatcher, mcptt.FloorRevoked)
	_, granted := l.awaitFloor(l.handset, mcptt.FloorGranted)
	event, taken := l.awaitFloor(l.dispatcher, mcptt.FloorTaken)
	return event, cmp.Or(asked, revoked, granted, taken)
}

func (s *story) cancelEmergency(ctx context.Context) (mcptt.Event, error) {
	if err := s.call.ReleaseTalk(); err != nil {
		return nil, err
	}
	if err := s.call.CancelEmergency(ctx, nil); err != nil {
		return nil, err
	}
	return next[mcptt.PriorityNotice](s.console)
}

func (s *story) cancelAlert(ctx context.Context) (mcptt.Event, error) {
	if err := s.handset.CancelAlert(ctx, group, nil); err != nil {
		return nil, err
	}
	return next[mcptt.AlertCancelled](s.console)
}

// next waits for an event of one type.
func next[E mcptt.Event](events <-chan mcptt.Event) (mcptt.Event, error) {
	for event := range events {
		if _, ok := event.(E); ok {
			return event, nil
		}
	}
	return nil, fmt.Errorf("the dispatcher got no %T", *new(E))
}
