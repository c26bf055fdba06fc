package report

import (
	"cmp"
	"fmt"

	"github.com/mcptt-go/sdk/mcptt"
)

// floor gives the zero Line for the end of floor control, which the end of the call tells.
func floor(e mcptt.FloorChanged) Line {
	s := e.Status
	if s.Stage == mcptt.FloorOff {
		return Line{}
	}
	text := fmt.Sprintf("%s: floor %s", where(e.Group, e.Peer), s.Stage)
	switch {
	case s.Stage == mcptt.FloorTaken:
		text += " by " + string(cmp.Or(s.Talker, "another user"))
	case s.Position != 0:
		text += fmt.Sprintf(" in place %d", s.Position)
	}
	return Line{
		Type: "floor", Group: e.Group, Peer: e.Peer, Stage: string(s.Stage), User: s.Talker, Alias: s.Alias,
		Cause: s.Cause, Reason: s.Reason, Place: s.Position, Text: text + phrase(": ", s.Reason),
	}
}
