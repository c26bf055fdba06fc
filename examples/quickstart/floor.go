package main

import (
	"fmt"

	"github.com/mcptt-go/sdk/mcptt"
)

// floorRung is a change of the floor, as one client saw it.
type floorRung struct {
	lane   *lane
	change mcptt.FloorChanged
}

// awaitFloor waits until a client's floor is at a stage, and has that drawn with the present step.
func (l *ladder) awaitFloor(in *lane, stage mcptt.FloorStage) (mcptt.Event, error) {
	for event := range in.events {
		if change, ok := event.(mcptt.FloorChanged); ok && change.Status.Stage == stage {
			l.floor = append(l.floor, floorRung{in, change})
			return change, nil
		}
	}
	return nil, fmt.Errorf("the floor of %s was never %s", in.client.User(), stage)
}

func (l *ladder) drawFloor() {
	for _, rung := range l.floor {
		text := "floor " + string(rung.change.Status.Stage)
		if reason := rung.change.Status.Reason; reason != "" {
			text += ": " + reason
		}
		l.row(rung.lane, " + "+text)
	}
	l.floor = nil
}
