package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// floorCase is one way from the button to permission to talk, over a network in memory.
type floorCase struct {
	name string
	// fewest is the round trips that the protocol needs: one for the request, one to revoke a talker, and one more
	// after joining a call, whose implicit request cannot pre-empt.
	fewest int
	// What stands before the press: a pre-established session, another user in the call, that user talking, and
	// the user in the call.
	session, other, talking, inCall bool
	// ordinary is a press of the talk button, and not of the red one.
	ordinary bool
}

var floorCases = []floorCase{
	{name: "a press in a call", fewest: 1, other: true, inCall: true, ordinary: true},
	{name: "a new emergency call", fewest: 1},
	{name: "a new emergency call by REFER", fewest: 1, session: true},
	{name: "an upgrade that pre-empts", fewest: 2, other: true, talking: true, inCall: true},
	{name: "joining a call, to pre-empt", fewest: 3, other: true, talking: true},
}

func (c floorCase) measure(ctx context.Context) (time.Duration, error) {
	network := simnet.New(1)
	host := network.Host("127.0.0.1")
	server := mcptttest.NewServer(&mcptttest.Options{Floor: true, Listen: host.Listen, ListenPacket: host.ListenPacket})
	defer server.Close()
	var clients [2]*mcptt.Client
	for n := range clients {
		host, config := network.Host(fmt.Sprint("127.1.0.", n+1)), server.Config(radioUser(n))
		config.Dial, config.Floor = host.Dial, floor.On(&floor.Options{ListenPacket: host.ListenPacket})
		client, err := mcptt.NewClient(config)
		if err != nil {
			return 0, err
		}
		defer client.Close()
		clients[n] = client
	}
	user := clients[0]
	call, err := c.prepare(ctx, user, clients[1])
	if err != nil {
		return 0, err
	}
	time.Sleep(roundTrip) // The last acknowledgements arrive.
	network.SetFaults(simnet.Faults{MinDelay: roundTrip / 2, MaxDelay: roundTrip / 2})

	events, start := user.Events(ctx), time.Now()
	if c.ordinary {
		err = call.PressTalk()
	} else {
		_, err = user.Call(ctx, radioGroup, &mcptt.CallOptions{Priority: mcptt.Emergency, Chat: true})
	}
	if err != nil {
		return 0, err
	}
	for event := range events {
		if change, ok := event.(mcptt.FloorChanged); ok && change.Status.Stage == mcptt.FloorGranted {
			return time.Since(start), nil
		}
	}
	return 0, errors.New(c.name + ": the floor was never granted")
}

func (c floorCase) prepare(ctx context.Context, user, other *mcptt.Client) (call *mcptt.Call, err error) {
	err = errors.Join(user.WaitReady(ctx), other.WaitReady(ctx))
	if err == nil && c.session {
		_, err = user.PreEstablish(ctx)
	}
	if err == nil && c.other {
		_, err = other.Call(ctx, radioGroup, &mcptt.CallOptions{Chat: true, NoFloorRequest: !c.talking})
	}
	if err == nil && c.inCall {
		call, err = user.Call(ctx, radioGroup, &mcptt.CallOptions{Chat: true, NoFloorRequest: true})
	}
	return call, err
}

func (b *bench) permissionToTalk() (figures []figure, _ error) {
	for _, c := range floorCases {
		took, err := c.measure(b.ctx)
		if err != nil {
			return nil, err
		}
		figures = append(figures, figure{
			name: ": " + c.name, ours: took.Seconds(), unit: seconds,
			remark: fmt.Sprintf("%.1f round trips; the fewest are %d", float64(took)/float64(roundTrip), c.fewest),
		})
	}
	return figures, nil
}
